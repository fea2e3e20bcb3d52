import numpy as np
import pytest

from infield.model import InputError, limits
from infield.v1 import service_pb2 as pb
from infield.wire.addresses import is_local
from infield.wire.arrays import pack
from infield.wire.requests import parse_request


def largest_request():
    request = pb.EvaluateRequest()
    farm = request.farm
    for entries, count in ((farm.turbines, limits.TURBINES), (farm.substations, limits.SUBSTATIONS)):
        for i in range(count):
            entries.add(id=str(i), x=1, y=2)
    for _ in range(2 * limits.TURBINES):
        farm.existing.add(from_id="a", to_id="b", cable="c", removal_cost=1)
        for _ in range(2):
            request.links.add(from_id="a", to_id="b", cable="c", load=1, length_m=2, kept=True, route={"xy": [0] * 4})
    pack(farm.boundary, np.zeros((4, 2)))
    for _ in range((limits.POLYGON_VERTICES - 4) // 3):
        farm.obstacles.add(xy=[0] * 6)
    return request


def test_a_request_at_every_limit_at_once_is_parsed_and_one_vertex_more_is_not():
    request = largest_request()
    assert parse_request(pb.EvaluateRequest, request.SerializeToString()) == request
    request.farm.boundary.xy.extend([0, 0])
    with pytest.raises(InputError, match="polygon vertices than the limit of 100,000"):
        parse_request(pb.EvaluateRequest, request.SerializeToString())


def test_a_large_request_that_is_cut_off_is_bad_input():
    request = pb.EstimateBatchRequest(placements={"xy": [0] * 20_000})
    with pytest.raises(InputError, match=r"not a valid infield\.v1\.EstimateBatchRequest"):
        parse_request(pb.EstimateBatchRequest, request.SerializeToString()[:-3])


def test_only_loopback_and_sockets_count_as_local():
    assert all(map(is_local, ["127.0.0.1:1", "127.8.8.8:1", "[::1]:1", "localhost:1", "unix:/run/x"]))
    assert not any(map(is_local, ["0.0.0.0:1", "[::]:1", ":1", "localhost.example:1", "127.0.0.1.example:1"]))
