"""A channel to a server: its security, and what happens to a call that fails."""

import contextlib
import logging
import os
import time
from pathlib import Path
from typing import Any, TypeVar

import grpc

from infield.model import InputError, limits
from infield.v1.service_pb2_grpc import InfieldServiceStub
from infield.wire.addresses import is_local
from infield.wire.errors import ServiceError, error_from_call

Response = TypeVar("Response")
File = str | os.PathLike[str]

log = logging.getLogger("infield.client")

RETRY_PAUSE_S = 0.2
_RETRY_CALL_S = 5.0
_OPTIONS = (
    ("grpc.max_receive_message_length", limits.MESSAGE_BYTES),
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    # Pings find a server that has vanished without closing the connection.
    ("grpc.keepalive_time_ms", 15_000),
    ("grpc.keepalive_timeout_ms", 15_000),
    ("grpc.http2.ping_timeout_ms", 15_000),
    ("grpc.http2.max_pings_without_data", 0),
    # A new client must not inherit the back-off of an earlier one whose server was away.
    ("grpc.use_local_subchannel_pool", 1),
)


class Connection:
    def __init__(
        self,
        address: str,
        credentials: grpc.ChannelCredentials | None,
        token: str | None,
        timeout: float | None,
        reconnect: float,
    ) -> None:
        options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not is_local(address)))]
        if credentials:
            self._channel = grpc.secure_channel(address, credentials, options)
        else:
            self._channel = grpc.insecure_channel(address, options)
        self._address = address
        self.timeout = timeout
        self._answered = False
        self.stub = InfieldServiceStub(self._channel)
        self.metadata = (("authorization", f"Bearer {token}"),) if token else None
        self.reconnect = reconnect

    def close(self) -> None:
        self._channel.close()

    def call(self, method: "grpc.UnaryUnaryMultiCallable[Any, Response]", request: Any) -> Response:
        """Every call is safe to repeat. A server that has answered before gets a few seconds to come back."""
        give_up = None
        while True:
            try:
                response = method(request, timeout=self.timeout, metadata=self.metadata)
            except grpc.RpcError as failure:
                give_up = give_up or time.monotonic() + min(self.reconnect, _RETRY_CALL_S)
                if failure.code() != grpc.StatusCode.UNAVAILABLE or not self._answered or time.monotonic() >= give_up:
                    raise self.error(failure) from None
                time.sleep(RETRY_PAUSE_S)
            else:
                self._answered = True
                return response

    def error(self, failure: grpc.RpcError) -> InputError | ServiceError:
        error = error_from_call(failure)
        if isinstance(error, ServiceError) and error.code == grpc.StatusCode.UNAVAILABLE and not error.reason:
            cause = error.message.rpartition("last error: ")[2]
            return ServiceError(error.code, "", f"cannot reach the server at {self._address} ({cause})")
        return error


def check_token(token: str, address: str, *, protected: bool) -> None:
    if not (token.isascii() and token.isprintable()) or " " in token:
        raise InputError("token", "must be one word of printable ASCII")
    if not (protected or is_local(address)):
        raise InputError("token", f"would travel to {address} in the clear: use TLS, or allow it with insecure")


def tls_credentials(ca: File | None, cert: File | None, key: File | None) -> grpc.ChannelCredentials:
    if (cert is None) != (key is None):
        raise InputError("key", "give both cert and key, or neither")
    return grpc.ssl_channel_credentials(_pem("ca", ca), _pem("key", key), _pem("cert", cert))


def _pem(field: str, path: File | None) -> bytes | None:
    if path is None:
        return None
    with contextlib.suppress(OSError):
        if b"-----BEGIN" in (content := Path(path).read_bytes()):
            return content
    raise InputError(field, f"{path} is not a readable PEM file")
