import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from infield.heuristics import Estimator
from infield.kernels import Interrupted, Stoppable
from infield.routing.checks import routes_cross
from tests.support import make_farm


def test_a_stop_ends_its_own_kernel_and_no_other():
    to_and_fro = np.column_stack([np.arange(1_000_000) % 2 * 90.0, np.zeros(1_000_000)])  # Hours of work.
    estimator, stoppable, begun = Estimator(make_farm()), Stoppable(), threading.Event()
    cost = estimator().cost
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(stoppable.run, lambda: begun.set() or routes_cross(to_and_fro, to_and_fro + 1e-4))
        begun.wait()
        stoppable.stop()
        assert estimator().cost == cost
        assert isinstance(running.exception(60), Interrupted)
