"""Estimates over one open call, which spares each the cost of a call of its own."""

import os
import queue
import threading
import time
from collections.abc import Iterator
from typing import Any
from weakref import WeakSet

import grpc

from infield.client.connection import Connection
from infield.v1 import service_pb2 as pb

# After a stream has failed, plain calls are used for this long.
_PAUSE_S = 1.0
_CLOSING_S = 1.0

_streams: "WeakSet[EstimateStream]" = WeakSet()


class EstimateStream:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._lock = threading.Lock()
        self._call: Any = None
        self._requests: queue.SimpleQueue[pb.EstimateStreamRequest | None] = queue.SimpleQueue()
        self._sender: threading.Thread | None = None
        self._paused_until = 0.0
        _streams.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return EstimateStream, (self._connection,)

    def ask(self, request: pb.EstimateRequest) -> pb.EstimateResponse | None:
        """None if the stream is busy, has ended or has failed. A plain call then gives the answer or the error."""
        if time.monotonic() < self._paused_until or not self._lock.acquire(blocking=False):
            return None
        response = None
        try:
            if self._call is None or self._call.done():
                self._open()
            self._requests.put(pb.EstimateStreamRequest(request=request))
            response = next(self._call).response
        except StopIteration:
            pass
        except grpc.RpcError:
            self._paused_until = time.monotonic() + _PAUSE_S
        finally:
            # Also after Ctrl-C, or the answer on its way would be taken for that of the next request.
            if response is None:
                self._close()
            self._lock.release()
        return response

    def rest(self) -> None:
        """Closes the call, and waits until gRPC has no thread for it. The next request opens another."""
        if self._lock.acquire(timeout=_CLOSING_S):
            self._close()
            if self._sender:
                self._sender.join(_CLOSING_S)
            self._lock.release()

    def _open(self) -> None:
        requests = self._requests = queue.SimpleQueue()

        def each_request() -> Iterator[pb.EstimateStreamRequest]:
            self._sender = threading.current_thread()
            yield from iter(requests.get, None)

        self._call = self._connection.stub.EstimateStream(each_request(), metadata=self._connection.metadata)
        # Ends the thread that gRPC keeps waiting for the next request.
        self._call.add_done_callback(lambda _: requests.put(None))

    def _close(self) -> None:
        if self._call is not None:
            self._call.cancel()
            self._call = None


def _before_fork() -> None:
    """gRPC works in a forked child only if it had no call open."""
    for stream in list(_streams):
        stream.rest()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork)
