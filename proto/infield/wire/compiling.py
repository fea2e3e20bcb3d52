"""Word of a first run, which the command, the server and its workers all give."""

import threading
from collections.abc import Callable

FIRST_RUN = "Compiling the kernels. This takes a few minutes, once on each machine."


def when_compiling(notify: Callable[[], None]) -> threading.Event:
    """Calls `notify` the first time that one of Infield's kernels is not in numba's cache, and sets the event."""
    from numba.core import event

    compiled = threading.Event()

    class Listener(event.Listener):
        def on_start(self, happening: event.Event) -> None:
            if not compiled.is_set() and happening.data["dispatcher"].py_func.__module__.startswith("infield."):
                compiled.set()
                notify()

        def on_end(self, happening: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())
    return compiled
