"""Word of a first run, which the command, the server and its workers all give."""

from collections.abc import Callable

FIRST_RUN = "compiling the kernels: this takes a minute or two, once on each machine"


def when_compiling(notify: Callable[[], None]) -> None:
    """Calls `notify` the first time that one of Infield's kernels is not found in numba's cache."""
    from numba.core import event

    class Listener(event.Listener):
        notified = False

        def on_start(self, happening: event.Event) -> None:
            if not self.notified and happening.data["dispatcher"].py_func.__module__.startswith("infield."):
                self.notified = True
                notify()

        def on_end(self, happening: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())
