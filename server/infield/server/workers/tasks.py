"""What a server and a worker say to each other, wherever the worker runs."""

from dataclasses import dataclass
from typing import Protocol

from infield.model import Options
from infield.v1 import job_pb2, result_pb2


@dataclass(frozen=True)
class Task:
    """One run of a job. `options.time_limit` is the time that it has left, and `best` what it has so far."""

    farm: bytes
    options: Options
    best: result_pb2.Result
    siting: bool = False


@dataclass(frozen=True)
class Ready:
    """The worker has loaded its solvers and kernels."""


@dataclass(frozen=True)
class Started:
    """The job's clock runs from here, in the process `pid`."""

    pid: int


@dataclass(frozen=True)
class Improved:
    phase: str
    lower_bound: float | None
    result: result_pb2.Result | None


@dataclass(frozen=True)
class Finished:
    result: result_pb2.Result


@dataclass(frozen=True)
class Failed:
    """Running the task again would not help. `details` is for the log alone."""

    failure: job_pb2.Failure.ValueType
    error: str
    details: str = ""


@dataclass(frozen=True)
class Lost:
    """The worker died, or fell silent."""

    reason: str


Outcome = Finished | Failed | Lost
Event = Ready | Started | Improved | Outcome


class Worker(Protocol):
    """A place where tasks run, one at a time. One long-lived thread makes all the calls."""

    @property
    def ready(self) -> bool:
        """Whether a task would start without waiting for the worker to warm up."""

    def prepare(self) -> None:
        """Begins to get ready, unless it has."""

    def start(self, task: Task) -> None: ...

    def receive(self, timeout: float) -> list[Event]:
        """What has happened since the last call. An outcome is the last event of its task."""

    def stop(self) -> None:
        """Asks the task to finish soon."""

    def kill(self) -> None:
        """Ends the task and its process without asking. No more of its events arrive."""
