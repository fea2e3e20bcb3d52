"""One farm from a file and the partial farms that are laid over it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from infield.formats.documents import load_document, locate
from infield.formats.source import Source
from infield.formats.text import PathLike, fault
from infield.model import Farm, InputError


def read_farm(path: PathLike, *, overlays: Sequence[PathLike] = ()) -> Farm:
    """Read a farm, laying each overlay over it key by key."""
    sources = [_source(Path(file)) for file in (path, *overlays)]
    data: dict[str, Any] = {}
    for source in sources:
        for key, value in source.data.items():
            both = isinstance(value, dict) and isinstance(data.get(key), dict)
            data[key] = data[key] | value if both else value
    try:
        return Farm.from_mapping(data)
    except InputError as error:
        key = error.field.split(".")[0].split("[")[0]
        source = next((source for source in reversed(sources) if key in source.data), sources[0])
        raise InputError(error.field, f"{error.reason} ({locate(source.path, error.field)})") from None


def _source(path: Path) -> Source:
    data = load_document(path)
    if not isinstance(data, dict):
        raise fault(path, "is not a farm: it must be a mapping of keys to values")
    return Source(path, data, native=True)
