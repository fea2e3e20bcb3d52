"""The calls that hold no state: estimates and Evaluate."""

import hashlib
import math
import threading
import time
from dataclasses import dataclass
from typing import Any

import grpc
from cachetools import LRUCache
from numpy.typing import NDArray

from infield.costing.evaluation import evaluate
from infield.heuristics import Estimator
from infield.model import Effort, Estimate, Farm, InputError, limits
from infield.model.estimate import checked_positions
from infield.server.calls.compute import CORES, Compute
from infield.server.metrics import Metrics
from infield.v1 import service_pb2 as pb
from infield.v1.arrays_pb2 import Points
from infield.wire.arrays import unpack_pairs
from infield.wire.enums import EFFORT
from infield.wire.errors import UNKNOWN_ESTIMATOR, ServiceError, inside
from infield.wire.estimates import batch_bytes_per_placement, batch_to_message, estimate_to_message
from infield.wire.farms import farm_from_message
from infield.wire.results import links_from_messages, result_to_message

# The trip to a thread and back would add much to a small estimate, so a lone one runs on the event loop.
_INLINE_S = 0.003
# A batch looks this often whether its caller is still there.
_SLICE_S = 0.1
_CACHE_BYTES = 2**30
_LEAST_ENTRY_BYTES = _CACHE_BYTES // 256


@dataclass
class _Entry:
    key: str
    farm: Farm
    effort: Effort
    estimator: Estimator
    size: int
    seconds_each: float = math.inf


class EstimateService:
    def __init__(self, compute: Compute, metrics: Metrics) -> None:
        self._compute = compute
        self._metrics = metrics
        self._entries: LRUCache[tuple[str, str], _Entry] = LRUCache(_CACHE_BYTES, lambda entry: entry.size)

    async def estimate(self, request: pb.EstimateRequest, owner: str) -> pb.EstimateResponse:
        entry = await self._entry(request, owner)
        small = entry.effort == "instant" and entry.seconds_each < _INLINE_S and not request.want_result
        if small and self._compute.has_one_call:
            response = _estimate(entry, request)
        else:
            response = await self._compute.run(lambda: _estimate(entry, request))
        response.estimator_key = entry.key
        self._metrics.estimates.labels(entry.effort).inc()
        return response

    async def estimate_stream(self, request: pb.EstimateStreamRequest, owner: str) -> pb.EstimateStreamResponse:
        return pb.EstimateStreamResponse(response=await self.estimate(request.request, owner))

    async def estimate_batch(self, request: pb.EstimateBatchRequest, owner: str) -> pb.EstimateBatchResponse:
        entry = await self._entry(request, owner)
        abandoned = threading.Event()
        try:
            response = await self._compute.run(lambda: batch_to_message(self._batch(entry, request, abandoned)))
        finally:
            abandoned.set()
        response.estimator_key = entry.key
        return response

    async def evaluate(self, request: pb.EvaluateRequest, owner: str) -> pb.EvaluateResponse:
        def work() -> pb.EvaluateResponse:
            with inside("farm"):
                farm = farm_from_message(request.farm)
            result = evaluate(farm, links_from_messages("links", request.links))
            return pb.EvaluateResponse(result=result_to_message(result))

        return await self._compute.run(work)

    async def _entry(self, request: pb.EstimateRequest | pb.EstimateBatchRequest, owner: str) -> _Entry:
        """Entries are kept by owner, so that a key tells nobody what farms others have sent."""
        if request.HasField("estimator"):
            key = await self._compute.run(lambda: _digest(request.estimator))
            if (owner, key) not in self._entries:
                self._entries[owner, key] = await self._compute.run(lambda: _build(key, request.estimator))
        elif not (key := request.estimator_key):
            raise InputError("estimator", "give an estimator, or the estimator_key of an earlier response")
        if (entry := self._entries.get((owner, key))) is None:
            message = "this server does not hold that estimator_key; send the estimator again"
            raise ServiceError(grpc.StatusCode.NOT_FOUND, UNKNOWN_ESTIMATOR, message)
        return entry

    def _batch(self, entry: _Entry, request: pb.EstimateBatchRequest, abandoned: threading.Event) -> list[Estimate]:
        placements, substations = _batch_positions(entry.farm, request)
        if request.threads < 0:
            raise InputError("threads", f"must be 0 or more, not {request.threads}")
        threads = min(request.threads or CORES, CORES)
        start = _start(request)
        estimates: list[Estimate] = []
        seconds_each = entry.seconds_each
        while len(estimates) < len(placements) and not abandoned.is_set():
            rounds = max(1, int(_SLICE_S / max(seconds_each, 1e-5)))
            part = slice(len(estimates), len(estimates) + rounds * threads)
            moved = substations[part] if substations is not None and substations.ndim == 3 else substations
            began = time.perf_counter()
            found = entry.estimator.batch(placements[part], moved, start=start, threads=threads)
            seconds_each = entry.seconds_each = (time.perf_counter() - began) / math.ceil(len(found) / threads)
            estimates += found
            self._metrics.estimates.labels(entry.effort).inc(len(found))
        return estimates


def _digest(message: pb.Estimator) -> str:
    return hashlib.sha256(message.SerializeToString(deterministic=True)).hexdigest()[:32]


def _build(key: str, message: pb.Estimator) -> _Entry:
    with inside("estimator"):
        with inside("farm"):
            farm = farm_from_message(message.farm)
        effort: Effort = EFFORT.word(message.effort, "effort") or "quick"
        estimator = Estimator(farm, effort=effort, seed=message.seed)
    # A guess at what the farm and its estimator hold.
    size = min(_LEAST_ENTRY_BYTES + 4 * message.ByteSize() + 10_000 * len(farm.turbines), _CACHE_BYTES)
    return _Entry(key, farm, effort, estimator, size)


def _estimate(entry: _Entry, request: pb.EstimateRequest) -> pb.EstimateResponse:
    turbines = _points("turbines", request.turbines)
    substations = _points("substations", request.substations)
    try:
        if request.want_result:
            result = entry.estimator.layout(turbines, substations, start=_start(request))
            cost = result.cost.total if result.cost else 0.0
            return pb.EstimateResponse(cost=cost, valid=result.valid, result=result_to_message(result))
        began = time.thread_time()
        estimate = entry.estimator(turbines, substations, start=_start(request))
        entry.seconds_each = time.thread_time() - began
    except InputError as error:
        # The estimator's arguments are turbines_xy and substations_xy.
        raise InputError(error.field.replace("_xy", ""), error.reason) from None
    return estimate_to_message(estimate)


def _batch_positions(farm: Farm, request: pb.EstimateBatchRequest) -> tuple[NDArray[Any], NDArray[Any] | None]:
    turbines, substations = len(farm.turbines), len(farm.substations)
    count, rest = divmod(len(request.placements.xy), 2 * turbines)
    limits.check_limit("placements", count, limits.BATCH_PLACEMENTS, "placements")
    if rest:
        raise InputError("placements", f"must hold x and y of the farm's {turbines} turbines for each placement")
    answer_bytes = count * batch_bytes_per_placement(turbines + substations)
    limits.check_limit("placements", answer_bytes, limits.MESSAGE_BYTES, "bytes of response")
    placements = unpack_pairs("placements", request.placements).reshape(count, turbines, 2)
    placements = checked_positions("placements", placements, farm.turbines, batch=True)
    moved = _points("substations", request.substations)
    if moved is None:
        return placements, None
    if len(moved) != substations and len(moved) == count * substations:
        moved = moved.reshape(count, substations, 2)
    return placements, checked_positions("substations", moved, farm.substations, batch=moved.ndim == 3)


def _points(field: str, message: Points) -> NDArray[Any] | None:
    return unpack_pairs(field, message) if message.xy else None


def _start(request: pb.EstimateRequest | pb.EstimateBatchRequest) -> NDArray[Any] | None:
    return unpack_pairs("start", request.start) if request.start.stations else None
