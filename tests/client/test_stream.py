from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.servers import wait_for
from infield.heuristics import Estimator
from infield.model import InputError
from infield.v1 import service_pb2 as pb
from tests.support import make_farm

FARM = make_farm()
PLACEMENTS = FARM.positions()[:6] + np.random.default_rng(0).normal(0, 200, (40, 6, 2))
COSTS = [estimate.cost for estimate in Estimator(FARM, effort="instant").batch(PLACEMENTS)]


def test_threads_that_share_an_estimator_each_get_their_own_answer(client):
    with ThreadPoolExecutor(4) as pool:
        assert [estimate.cost for estimate in pool.map(client.estimator(FARM, effort="instant"), PLACEMENTS)] == COSTS


def test_estimates_go_on_after_the_server_has_ended_a_stream(server, client):
    def ended():
        return server.metric("rpcs_total", method="EstimateStream", code="OK")

    estimator, before = client.estimator(FARM, effort="instant"), ended()
    assert [estimator(xy).cost for xy in PLACEMENTS[:3]] == COSTS[:3]
    wait_for(lambda: ended() > before and estimator._stream._call.done())
    assert [estimator(xy).cost for xy in PLACEMENTS[3:6]] == COSTS[3:6]


def test_an_error_in_a_stream_is_that_of_a_plain_call(client):
    estimator = client.estimator(FARM, effort="instant")
    estimator()
    request = pb.EstimateRequest(turbines={"xy": [0, 0]})
    with pytest.raises(InputError, match="shape"):
        estimator._estimate(request, None, None, None)
    assert estimator(PLACEMENTS[0]).cost == COSTS[0]
