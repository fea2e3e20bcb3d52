"""Following a job to its end."""

import contextlib
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from infield.cli.console import NO_VALID_LAYOUT, Bar, has_terminal, say
from infield.cli.options import Output

if TYPE_CHECKING:
    from infield.client import Job
    from infield.model import Farm

# In a log, a line for each change would bury the rest, and no line at all would look like a hang.
_LEAST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 10.0


def follow(job: "Job") -> None:
    """Shows progress on standard error: a live line on a terminal, plain lines otherwise."""
    from infield.cli.summary import progress_line

    said_at, said_stage, said_figures = -math.inf, None, None
    for progress in job.watch():
        line = progress_line(job.state, progress)
        stage, figures = (job.state, progress.phase), (progress.cost, progress.lower_bound)
        pause = 0 if stage != said_stage else _LEAST_PAUSE_S if figures != said_figures else _LONGEST_PAUSE_S
        if has_terminal() and not job.ended:
            # A job that is queued may be waiting for the kernels, whose bar says more.
            if job.state == "running" or not Bar.shown:
                Bar.show(line, progress.seconds, job.options.time_limit)
        elif time.monotonic() >= said_at + pause:
            say(line)
            said_at, said_stage, said_figures = time.monotonic(), stage, figures


def conclude(job: "Job", farm: "Farm", output: Output) -> None:
    """Gives the result of a job that has ended. One whose worker failed still has a layout worth keeping."""
    from infield.client import JobFailedError

    try:
        result = job.wait()
    except JobFailedError as error:
        output.give(farm, job.result)
        raise JobFailedError(f"the job failed, and this is its best layout until then: {error}") from None
    output.give(farm, result)
    if not result.valid:
        sys.exit(NO_VALID_LAYOUT)


@contextlib.contextmanager
def cancel_on_interrupt(job: "Job") -> Iterator[None]:
    """The first Ctrl-C cancels the job, so that its watch ends with the best layout. A second one gives up."""
    from infield.client import ServiceError

    def cancel() -> None:
        say("Stopping the search. Ctrl-C again gives up its layout.")
        try:
            job.cancel()
        except ServiceError as error:
            say(f"Cannot cancel job {job.id}: {error}")

    canceller = threading.Thread(target=cancel, daemon=True)

    def interrupted(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        canceller.start()

    before = signal.signal(signal.SIGINT, interrupted)
    try:
        yield
        if canceller.is_alive():
            canceller.join()
    finally:
        signal.signal(signal.SIGINT, before)
