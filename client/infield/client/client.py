"""The entry point of the client."""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Self

from infield.client.connection import Connection, File, check_token, read_tls
from infield.client.estimator import RemoteEstimator
from infield.client.job import Job
from infield.client.private import private_server
from infield.model import Effort, Farm, InputError, Link, Options, Result, Solver
from infield.v1 import service_pb2 as pb
from infield.wire.farms import farm_to_message
from infield.wire.results import links_to_messages, options_to_message, result_from_message

# A private server never comes back. But the connection to it times out while a command is suspended.
_PRIVATE_RECONNECT_S = 3.0


class Client:
    """A connection to the server at `address`, HOST:PORT or unix:PATH. Safe to share between threads.

    `ca`, or `cert` with `key`, are PEM files and turn on TLS; `tls` alone trusts the public authorities. `insecure`
    lets `token` leave this machine without TLS. `timeout` is the deadline of each call, and `reconnect` how long a
    watch waits for a server that has gone, both in seconds.
    """

    def __init__(
        self,
        address: str,
        *,
        token: str | None = None,
        tls: bool = False,
        ca: File | None = None,
        cert: File | None = None,
        key: File | None = None,
        insecure: bool = False,
        timeout: float | None = None,
        reconnect: float = 120.0,
    ) -> None:
        if not address or address.startswith(("http://", "https://")):
            raise InputError("address", f"must be HOST:PORT or unix:PATH, not {address!r}")
        credentials = read_tls(ca, cert, key) if tls or ca or cert or key else None
        if token:
            check_token(token, address, protected=credentials is not None or insecure)
        self._connection = Connection(address, credentials, token, timeout, reconnect)

    @classmethod
    @contextmanager
    def private(cls) -> Iterator[Self]:
        """A client of a server of its own, which only this user can reach and which ends with the `with` block."""
        with private_server() as address, cls(address, reconnect=_PRIVATE_RECONNECT_S) as client:
            client._connection.answered = True  # It is listening.
            yield client

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def estimator(self, farm: Farm, *, effort: Effort = "quick", seed: int = 0) -> RemoteEstimator:
        return RemoteEstimator(self._connection, farm, effort, seed)

    def evaluate(self, farm: Farm, links: Sequence[Link]) -> Result:
        request = pb.EvaluateRequest(farm=farm_to_message(farm), links=links_to_messages(links))
        return result_from_message(self._connection.call(self._connection.stub.Evaluate, request).result)

    def optimise(
        self,
        farm: Farm,
        *,
        time_limit: float = Options.time_limit,
        gap: float = Options.gap,
        solver: Solver = Options.solver,
        threads: int = Options.threads,
        seed: int = Options.seed,
        start: Sequence[Link] = (),
        request_id: str | None = None,
    ) -> Job:
        """Returns once the job is stored, holding a first layout. Repeating a `request_id` gives the same job."""
        options = Options(time_limit=time_limit, gap=gap, solver=solver, threads=threads, seed=seed)
        request = pb.OptimiseRequest(
            farm=farm_to_message(farm),
            options=options_to_message(options),
            start=links_to_messages(start),
            request_id=_text("request_id", request_id or str(uuid.uuid4())),
        )
        return Job(self._connection, self._connection.call(self._connection.stub.Optimise, request).job)

    def job(self, job_id: str) -> Job:
        request = pb.GetJobRequest(id=_text("id", job_id))
        return Job(self._connection, self._connection.call(self._connection.stub.GetJob, request).job)

    def jobs(self) -> Iterator[Job]:
        """The caller's jobs, newest first."""
        request = pb.ListJobsRequest(page_size=200)
        while True:
            page = self._connection.call(self._connection.stub.ListJobs, request)
            yield from (Job(self._connection, job) for job in page.jobs)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token


def _text(field: str, value: str) -> str:
    if not value.isprintable():
        raise InputError(field, "must be printable text")
    return value
