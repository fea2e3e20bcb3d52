"""The server behind `infield optimise`: one job, a socket in a folder that only its user can enter, and no caps.

It ends, and removes the folder, when its standard input closes, which happens however the command ends.
"""

import logging
import math
import os
import signal
import sys
import tempfile
import threading
from pathlib import Path

from infield.server.app import exit_now, run
from infield.server.logs import log_to_stderr
from infield.server.settings import Settings

# The path of a socket has room for about 100 bytes.
_LONGEST_FOLDER = 60


def _end_with_input() -> None:
    sys.stdin.buffer.read()
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> None:
    log_to_stderr(logging.INFO)
    parent = None if len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(prefix="infield-", dir=parent) as folder:
        settings = Settings(
            listen=f"unix:{folder}/socket",
            metrics="off",
            state=Path(folder),
            workers=1,
            max_call_seconds=0,
            max_connection_age=0,
            max_time_limit=math.inf,
            job_memory_mb=0,
            job_nice=0,
            drain_seconds=0,
        )
        # Its one farm need not wait for the kernels of features that it lacks.
        status = run(settings, threading.Thread(target=_end_with_input, daemon=True).start, compile_ahead=False)
    exit_now(status)


if __name__ == "__main__":
    main()
