"""Flags that several commands share. Each group reaches its command as one object."""

import functools
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from infield.cli.console import BAD_INPUT, SERVER_TROUBLE, Bar, Failure, plain, say

if TYPE_CHECKING:
    from infield.client import Client
    from infield.formats.inspection import Reading
    from infield.model import Farm, Result

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

FILE = click.Path(path_type=Path)


@dataclass(frozen=True)
class FarmFiles:
    farm: Path
    overlays: tuple[Path, ...]

    def read(self, output: "Output") -> "Reading":
        """Says in a line what was read. Refuses an output that cannot be written, or that the farm draws on."""
        from infield.formats import check_output, inspect_farm

        output.check()
        reading = inspect_farm(self.farm, overlays=self.overlays, outputs=output.files, whole=True)
        say(reading.line())
        for path in output.files:
            check_output(path, reading.farm)
        return reading


@dataclass(frozen=True)
class Server:
    address: str | None
    token: str | None
    tls: bool
    ca: Path | None
    cert: Path | None
    key: Path | None
    insecure: bool

    def require(self, purpose: str) -> None:
        if not self.address:
            raise click.UsageError(f"{purpose} needs a running server: give --server ADDRESS or set INFIELD_SERVER")

    @contextmanager
    def connect(self) -> Iterator["Client"]:
        """With no address, to a private server."""
        os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # Our own error gives the cause of a failed handshake.
        from infield.client import Client, JobFailedError, ServiceError

        try:
            with Client(**vars(self)) if self.address else Client.private() as client:
                yield client
        except (ServiceError, JobFailedError) as error:
            raise Failure(error, SERVER_TROUBLE) from None


@dataclass(frozen=True)
class Output:
    as_json: bool
    files: tuple[Path, ...]

    def check(self) -> None:
        """Before any work, so that none is lost."""
        from infield.formats import check_output

        for path in self.files:
            check_output(path)

    def give(self, farm: "Farm", result: "Result", about: dict[str, Any] | None = None) -> None:
        """Prints the result and writes the files. With `about`, the JSON is that, with the result inside."""
        from infield.cli.summary import summary
        from infield.formats import result_to_mapping, write_result
        from infield.model import InputError

        if self.as_json:
            mapping = result_to_mapping(result, farm)
            text = json.dumps({**about, "result": mapping} if about else mapping)
        else:
            text = plain(summary(farm, result))
        # Neither a closed pipe nor one file that cannot be written may cost the other outputs.
        errors = []
        Bar.close()
        try:
            click.echo(text)
        finally:
            for path in self.files:
                try:
                    write_result(path, farm, result)
                    say(f"Wrote {path}")
                except InputError as error:
                    errors.append(str(error))
        if errors:
            raise Failure("\n".join(errors), BAD_INPUT)


def _group(name: str, kind: type, *flags: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def gathered(**values: Any) -> Any:
            group = kind(**{field.name: values.pop(field.name) for field in fields(kind)})
            return command(**values, **{name: group})

        decorated: Callable[..., Any] = gathered
        for flag in reversed(flags):
            decorated = flag(decorated)
        return decorated

    return decorate


def _server_flag(name: str, *names: str, **settings: Any) -> Decorator:
    return click.option(f"--{name}", *names, envvar=f"INFIELD_{name.upper()}", show_envvar=True, **settings)


json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on standard output.")

farm_flags = _group(
    "farm_files",
    FarmFiles,
    click.argument("farm", type=FILE),
    click.option("--with", "overlays", type=FILE, multiple=True, help="A partial farm laid over FARM. Repeatable."),
)
output_flags = _group(
    "output",
    Output,
    json_flag,
    click.option(
        "--out",
        "files",
        type=FILE,
        multiple=True,
        help="Write by suffix: .json .html .png .svg .xlsx .csv .bom.csv .geojson .gpkg .kml .dxf .yaml. Repeatable.",
    ),
)
server_flags = _group(
    "server",
    Server,
    _server_flag("server", "address", metavar="ADDRESS", help="HOST:PORT of a running server."),
    _server_flag("token", help="Bearer token. Other users can see a command line: prefer the variable."),
    _server_flag("tls", is_flag=True, help="Use TLS, trusting the public authorities."),
    _server_flag("ca", type=FILE, help="Use TLS, trusting this authority."),
    _server_flag("cert", type=FILE, help="Certificate for mutual TLS."),
    _server_flag("key", type=FILE, help="Private key of --cert."),
    _server_flag("insecure", is_flag=True, help="Send the token to another machine without TLS."),
)
