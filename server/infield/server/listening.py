"""Taking the server's address, and only if it is free."""

import contextlib
import errno
import socket

import grpc

from infield.model import InputError
from infield.server.calls.access import server_credentials
from infield.server.logs import log
from infield.server.settings import Settings
from infield.wire.addresses import is_local


def bind(server: grpc.aio.Server, settings: Settings) -> str:
    """Returns the address with its real port."""
    credentials = server_credentials(settings)
    if not credentials and not is_local(settings.listen):
        log.warning("without --tls-cert, farms and tokens cross the network in the clear")
    try:
        _check_free(settings.listen)
        if credentials:
            port = server.add_secure_port(settings.listen, credentials)
        else:
            port = server.add_insecure_port(settings.listen)
    except RuntimeError:
        raise InputError("--listen", f"cannot listen on {settings.listen}: is another server there?") from None
    return settings.listen if settings.listen.startswith("unix:") else f"{settings.listen.rpartition(':')[0]}:{port}"


def _check_free(address: str) -> None:
    """gRPC replaces a Unix socket that is in use, and is content with any one of a name's addresses."""
    if address.startswith("unix:"):
        with socket.socket(socket.AF_UNIX) as probe, contextlib.suppress(OSError):
            probe.settimeout(1)
            probe.connect(address.removeprefix("unix:").removeprefix("//"))
            raise RuntimeError
        return
    host, _, port = address.rpartition(":")
    # gRPC knows both addresses of localhost, whatever the system says.
    for name in ("127.0.0.1", "::1") if host.lower() == "localhost" else (host.strip("[]"),):
        with contextlib.suppress(socket.gaierror):
            for family, *_, place in socket.getaddrinfo(name, port, type=socket.SOCK_STREAM):
                try:
                    socket.create_server(place, family=family).close()
                except OSError as error:
                    if error.errno == errno.EADDRINUSE:
                        raise RuntimeError from None
