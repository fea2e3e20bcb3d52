"""Room on the disk that is kept back. SQLite needs some even to delete."""

import contextlib
import os
import shutil
from pathlib import Path

_MOST_BYTES, _BLOCK = 4 * 2**20, 2**16


class Reserve:
    def __init__(self, path: Path) -> None:
        self._path = path

    def fill(self) -> None:
        """As far as there is room."""
        with contextlib.suppress(OSError), self._path.open("ab", buffering=0) as file:
            wanted = min(_MOST_BYTES, shutil.disk_usage(self._path).total // 8)
            while file.tell() < wanted:
                file.write(os.urandom(_BLOCK))  # A file system may keep zeros in no space.

    def release(self) -> None:
        with contextlib.suppress(OSError):
            os.truncate(self._path, 0)
