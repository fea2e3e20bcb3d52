"""A channel to a server: its security, and what happens to a call that fails."""

import contextlib
import logging
import os
import time
from dataclasses import dataclass, field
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


@dataclass(frozen=True)
class Tls:
    """PEM files, as they were read."""

    ca: bytes | None
    key: bytes | None
    cert: bytes | None


@dataclass(eq=False)
class Connection:
    """It travels to another process, by pickling or by a fork, as its settings, and connects anew there."""

    address: str
    tls: Tls | None
    token: str | None = field(repr=False)
    timeout: float | None
    reconnect: float

    def __post_init__(self) -> None:
        self.metadata = (("authorization", f"Bearer {self.token}"),) if self.token else None
        self.answered = False
        # By process. Those of a parent are kept but never touched, since closing one would disturb it.
        self._channels: dict[int, tuple[grpc.Channel, InfieldServiceStub]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Connection, (self.address, self.tls, self.token, self.timeout, self.reconnect)

    @property
    def stub(self) -> InfieldServiceStub:
        return self._own_channel()[1]

    def close(self) -> None:
        self._own_channel()[0].close()

    def _own_channel(self) -> tuple[grpc.Channel, InfieldServiceStub]:
        if os.getpid() not in self._channels:
            options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not is_local(self.address)))]
            if self.tls:
                credentials = grpc.ssl_channel_credentials(self.tls.ca, self.tls.key, self.tls.cert)
                channel = grpc.secure_channel(self.address, credentials, options)
            else:
                channel = grpc.insecure_channel(self.address, options)
            self._channels.setdefault(os.getpid(), (channel, InfieldServiceStub(channel)))
        return self._channels[os.getpid()]

    def call(self, method: "grpc.UnaryUnaryMultiCallable[Any, Response]", request: Any) -> Response:
        """Every call is safe to repeat. A server that has answered before gets a few seconds to come back."""
        give_up = None
        while True:
            try:
                response = method(request, timeout=self.timeout, metadata=self.metadata)
            except grpc.RpcError as failure:
                give_up = give_up or time.monotonic() + min(self.reconnect, _RETRY_CALL_S)
                if failure.code() != grpc.StatusCode.UNAVAILABLE or not self.answered or time.monotonic() >= give_up:
                    raise self.error(failure) from None
                time.sleep(RETRY_PAUSE_S)
            else:
                self.answered = True
                return response

    def error(self, failure: grpc.RpcError) -> InputError | ServiceError:
        error = error_from_call(failure)
        if isinstance(error, ServiceError) and error.code == grpc.StatusCode.UNAVAILABLE and not error.reason:
            cause = error.message.rpartition("last error: ")[2]
            return ServiceError(error.code, "", f"cannot reach the server at {self.address} ({cause})")
        return error


def check_token(token: str, address: str, *, protected: bool) -> None:
    if not (token.isascii() and token.isprintable()) or " " in token:
        raise InputError("token", "must be one word of printable ASCII")
    if not (protected or is_local(address)):
        raise InputError("token", f"would travel to {address} in the clear: use TLS, or allow it with insecure")


def read_tls(ca: File | None, cert: File | None, key: File | None) -> Tls:
    if (cert is None) != (key is None):
        raise InputError("key", "give both cert and key, or neither")
    return Tls(_pem("ca", ca), _pem("key", key), _pem("cert", cert))


def _pem(argument: str, path: File | None) -> bytes | None:
    if path is None:
        return None
    with contextlib.suppress(OSError):
        if b"-----BEGIN" in (content := Path(path).read_bytes()):
            return content
    raise InputError(argument, f"{path} is not a readable PEM file")
