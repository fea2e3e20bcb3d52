"""Logs, as one JSON object on each line of standard error."""

import logging
import os

from pythonjsonlogger.json import JsonFormatter

log = logging.getLogger("infield")


def log_to_stderr(level: int) -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # gRPC writes its own lines, which are not JSON.
    handler = logging.StreamHandler()
    handler.setFormatter(
        JsonFormatter("%(levelname)s %(message)s", rename_fields={"levelname": "level"}, timestamp=True)
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.captureWarnings(True)
    log.setLevel(level)
