"""The threads that run kernels for calls, and the bounds on what may wait for them."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import grpc

from infield.heuristics import warm_up
from infield.kernels import usable_cores
from infield.model import limits
from infield.server.metrics import Metrics
from infield.server.startup import loading
from infield.wire.errors import ServiceError

Value = TypeVar("Value")

CORES = usable_cores()
_MOST_BYTES_IN_HAND = 4 * limits.MESSAGE_BYTES


class Compute:
    """Used from the event loop only."""

    def __init__(self, most_calls: int, metrics: Metrics) -> None:
        # More threads than cores, so that a quick estimate need not wait for thorough ones to end.
        self._pool = ThreadPoolExecutor(4 * CORES, "compute")
        self._warm = asyncio.Event()
        self._most_calls = most_calls
        self._calls = self._streams = self._bytes = 0
        metrics.calls_in_hand.set_function(lambda: self._calls)

    async def warm_up(self, *, kernels: bool) -> None:
        if kernels:
            await asyncio.wrap_future(self._pool.submit(_load_kernels))
        self._warm.set()

    async def run(self, work: Callable[[], Value]) -> Value:
        """If the call is cancelled or its deadline passes while `work` waits for a thread, it never starts."""
        await self._warm.wait()
        return await asyncio.wrap_future(self._pool.submit(work))

    @property
    def has_one_call(self) -> bool:
        return self._calls == 1

    @property
    def has_one_stream(self) -> bool:
        """And nothing else to do."""
        return (self._streams, self._calls) == (1, 0)

    @contextmanager
    def admit(self, *, calls: int = 0, streams: int = 0, size: int = 0) -> Iterator[None]:
        most = max(self._calls + calls, self._streams + streams)
        if most > self._most_calls or self._bytes + size > _MOST_BYTES_IN_HAND:
            raise ServiceError(
                grpc.StatusCode.RESOURCE_EXHAUSTED,
                "BUSY",
                f"the server has {self._calls} requests of {self._bytes / 2**20:.0f} MB "
                f"and {self._streams} streams in hand, which is its limit; try again shortly",
            )
        self._calls += calls
        self._streams += streams
        self._bytes += size
        try:
            yield
        finally:
            self._calls -= calls
            self._streams -= streams
            self._bytes -= size


def _load_kernels() -> None:
    with loading():
        warm_up()
