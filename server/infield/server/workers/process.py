"""A worker process, given SOCKET PARENT NICE LOG_LEVEL. It runs tasks until its socket closes."""

import ctypes
import os
import signal
import sys
from multiprocessing.connection import Connection

from infield.server.logs import log_to_stderr
from infield.server.startup import loading

_PR_SET_PDEATHSIG = 1


def main() -> None:
    socket, parent, nice, log_level = map(int, sys.argv[1:])
    if sys.platform == "linux":
        # A closed socket also ends the worker, but only the kernel can end one whose solver holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        return
    os.nice(nice)  # Before any library starts a thread: on Linux a thread takes the niceness of its creator.
    log_to_stderr(log_level)
    with loading():
        from infield.server.workers.solving import serve_tasks

    serve_tasks(Connection(socket))


if __name__ == "__main__":
    main()
