"""Runs where the folder `state` is a small volume of its own."""

import contextlib
from pathlib import Path

import numpy as np

from benchmarks.servers import Server
from tests.serving import ENDLESS, HARD_FARM, refusal
from tests.support import make_farm

SEABED = {"x0": 0, "y0": 0, "dx": 20, "dy": 20, "depth": np.full((250, 250), 30.0)}
LARGE = make_farm(substations=[(0, 0, {"max_feeders": 1})], seabed=SEABED)


def fill(path):
    with contextlib.suppress(OSError), path.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def run(folder):
    filler = Path(folder, "state", "filler")
    with Server(folder, "--workers", 1) as server, server.client() as client:
        jobs = [client.optimise(LARGE) for _ in range(4)]
        jobs += [client.optimise(HARD_FARM, **ENDLESS) for _ in range(2)]
        fill(filler)
        assert refusal(lambda: [client.optimise(LARGE) for _ in range(20)]).reason == "DISK_FULL"
        for stop in (lambda: None, server.kill, lambda: server.process.terminate() or server.process.wait()):
            stop()
            fill(filler)
            if server.process.poll() is not None:
                server.start(until="listening")
            for job in (jobs.pop(), jobs.pop(0)):
                job.delete()
                assert refusal(client.job, job.id).reason == "UNKNOWN_JOB"
        assert client.optimise(make_farm()).result.valid
