"""A package with one small unit, run in processes of its own."""

import os
import subprocess
import sys

from benchmarks.servers import clean_environment

CALLEE = """
from infield.kernels import inlined

FACTOR = 2

@inlined
def scaled(value: float) -> float:
    return FACTOR * value + 1
"""
CALLER = """
from infield.kernels import Floats, Unit
from toy.callee import scaled

TOY = Unit("toy", "toy.caller")

@TOY.entry
def answer(values: Floats, row: int) -> float:
    return scaled(values[row])
"""
_PROGRAM = """
import logging, numpy
from toy.caller import answer
logging.basicConfig(level="INFO", format="%(message)s")
{before}
print(answer(numpy.array([20.0]), {row}))
"""


class Toy:
    def __init__(self, folder, cache):
        self.folder, self.cache = folder, cache
        (folder / "toy").mkdir(parents=True)
        (folder / "tmp").mkdir()
        self.write("callee", CALLEE)
        self.write("caller", CALLER)

    def write(self, module, text):
        (self.folder / "toy" / f"{module}.py").write_text(text)

    def start(self, before="", row=0, within=(), **variables):
        places = {"INFIELD_CACHE_DIR": self.cache, "TMPDIR": self.folder / "tmp", "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.Popen(
            [*within, sys.executable, "-c", _PROGRAM.format(before=before, row=row)],
            cwd=self.folder,
            env=clean_environment(**{key: os.fspath(value) for key, value in places.items()} | variables),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, *arguments, **keywords):
        return outcome(self.start(*arguments, **keywords))


def outcome(process):
    """The answer, and whether it was compiled, cached or left to plain numba."""
    answer, log = process.communicate(timeout=120)
    assert process.returncode == 0, log
    return float(answer), "plain numba" if "plain numba" in log else "compiled" if "Compiling" in log else "cached"
