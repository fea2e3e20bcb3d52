"""Writing a result, by the suffix of the file and whole or not at all."""

import json
import os
import secrets
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

from infield.formats.results import result_to_mapping
from infield.formats.text import PathLike, fault, library
from infield.formats.writers import dxf, layers, spreadsheets, windio
from infield.model import Farm, Result
from infield.report import page, picture

Writer = Callable[[Farm, Result], bytes]


def _json(farm: Farm, result: Result) -> bytes:
    return (json.dumps(result_to_mapping(result, farm), indent=1) + "\n").encode()


def _html(farm: Farm, result: Result) -> bytes:
    return page(farm, result).encode()


# The first suffix that fits is taken.
_WRITERS: dict[str, Writer] = {
    ".bom.csv": spreadsheets.bill_csv,
    ".csv": spreadsheets.schedule_csv,
    ".xlsx": spreadsheets.workbook,
    ".geojson": layers.geojson,
    ".gpkg": layers.geopackage,
    ".kml": layers.kml,
    ".dxf": dxf.dxf,
    ".yaml": windio.windio,
    ".yml": windio.windio,
    ".html": _html,
    ".htm": _html,
    ".json": _json,
    ".png": partial(picture, kind="png"),
    ".svg": partial(picture, kind="svg"),
}


def check_output(path: PathLike, farm: Farm | None = None) -> None:
    """Raise `InputError` if `write_result` is bound to fail, so that a long search is not run in vain."""
    writer = _writer(Path(path))
    if writer is layers.geopackage:
        library("pyogrio", "gis", path)
    if writer is layers.kml and farm:
        layers.check_placed(farm)
    check_writable(Path(path))


def write_result(path: PathLike, farm: Farm, result: Result) -> None:
    check_output(path)
    write_whole(Path(path), _writer(Path(path))(farm, result))


def _writer(path: Path) -> Writer:
    for suffix, writer in _WRITERS.items():
        if path.name.lower().endswith(suffix):
            return writer
    raise fault(path, f"cannot be written: the name must end in one of {', '.join(sorted(_WRITERS))}")


def check_writable(path: Path) -> None:
    target = Path(os.path.realpath(path))
    if not os.path.isdir(target.parent):
        raise fault(path, f"cannot be written: there is no folder {path.parent}")
    if os.path.exists(target) and not os.path.isfile(target):
        raise fault(path, "cannot be written: it is a folder or a device")
    if not os.access(target.parent, os.W_OK) or (os.path.exists(target) and not os.access(target, os.W_OK)):
        raise fault(path, "cannot be written: permission denied")


def write_whole(path: Path, content: bytes) -> None:
    """A reader sees the old file or the new one, even if the disk fills or the process is killed."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".infield-{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise fault(path, f"cannot be written: {error.strerror}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def check_map(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg"):
        raise fault(path, "cannot be written: the map of a site must end in .png or .svg")
    check_writable(path)


def write_map(path: Path, farm: Farm) -> None:
    check_map(path)
    write_whole(path, picture(farm, None, kind="png" if path.suffix.lower() == ".png" else "svg"))
