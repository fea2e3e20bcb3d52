"""Standard error, and the exit status."""

import logging
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

BAD_INPUT, NO_VALID_LAYOUT, SERVER_TROUBLE, INTERRUPTED = 2, 3, 4, 130

_CLEAR_LINE = "\r\x1b[K"


class Failure(click.ClickException):
    def __init__(self, message: object, status: int) -> None:
        super().__init__(plain(str(message)))
        self.exit_code = status  # type: ignore[misc]


def plain(text: str) -> str:
    """A name from a file or a server must not move the cursor or retitle the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text)


def say(message: str) -> None:
    click.echo((_CLEAR_LINE if sys.stderr.isatty() else "") + plain(message), err=True, color=True)


def show_live(line: str) -> None:
    """Replaces the terminal's last line."""
    click.echo(_CLEAR_LINE + line[: shutil.get_terminal_size().columns - 1], nl=False, err=True, color=True)


class _Sayer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def reporting() -> Iterator[None]:
    """Turns warnings into lines and errors into exit statuses, with no traceback."""
    log, sayer = logging.getLogger("infield.client"), _Sayer(logging.WARNING)
    log.addHandler(sayer)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            yield
    except KeyboardInterrupt:
        raise Failure("interrupted", INTERRUPTED) from None
    except (ValueError, RuntimeError) as error:
        from infield.model import InputError, SolverError

        if isinstance(error, InputError | SolverError):
            raise Failure(error, BAD_INPUT) from None
        raise
    finally:
        log.removeHandler(sayer)
