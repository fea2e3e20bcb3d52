"""Fixtures and helpers for the tests that need a server. Starting one takes seconds, so most tests share one."""

import grpc
import pytest

from benchmarks.servers import Server, lattice_farm
from infield.client import ServiceError
from infield.v1.service_pb2_grpc import InfieldServiceStub

# A search of this farm does not close its gap within a test.
HARD_FARM = lattice_farm(100, seed=0)
ENDLESS = {"time_limit": 600, "gap": 0, "solver": "ortools", "threads": 1}


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Its Gurobi has no licence."""
    folder = tmp_path_factory.mktemp("server")
    (folder / "gurobi.lic").write_text("not a licence\n")
    flags = "--workers", 2, "--retries", 1, "--job-nice", 0
    with Server(folder, *flags, GRB_LICENSE_FILE=str(folder / "gurobi.lic")) as started:
        yield started


@pytest.fixture
def client(server):
    """Leaves no job running for the next test."""
    with server.client() as connected:
        yield connected
        for job in connected.jobs():
            if not job.ended:
                job.cancel()


@pytest.fixture
def channel(server):
    with plain_channel(server) as opened:
        yield opened


@pytest.fixture
def stub(channel):
    return InfieldServiceStub(channel)


def plain_channel(server):
    return grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)])


def watch_until(job, condition):
    """The first progress for which `condition(progress)` holds."""
    for progress in job.watch():
        if condition(progress):
            return progress
    raise AssertionError(f"the job is {job.state}, and never got there: {job.error}")


def bounded_job(client, **options):
    """An endless job that is running and has a bound."""
    job = client.optimise(HARD_FARM, **ENDLESS | options)
    watch_until(job, lambda progress: progress.lower_bound)
    return job


def refusal(call, *arguments, **keywords):
    with pytest.raises(ServiceError) as caught:
        call(*arguments, **keywords)
    return caught.value
