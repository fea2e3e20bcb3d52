"""What the command shows while kernels compile."""

from collections.abc import Iterator
from contextlib import contextmanager

from infield.cli.console import say


@contextmanager
def showing_compilation() -> Iterator[None]:
    """A run that has to compile says so, and compiles what other farms need too, so that no later run must."""
    from infield.wire.compiling import FIRST_RUN, when_compiling

    compiled = when_compiling(lambda: say(FIRST_RUN))
    yield
    if compiled.is_set():
        from infield.heuristics import warm_up

        warm_up()
