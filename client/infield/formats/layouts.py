"""A layout that a planner already has."""

from pathlib import Path

from infield.formats.documents import load_document
from infield.formats.results import links_from_mapping
from infield.formats.text import PathLike
from infield.model import Farm, Link


def read_layout(path: PathLike, farm: Farm) -> tuple[Link, ...]:
    """The links in a file, between the stations of `farm`."""
    return tuple(links_from_mapping(Path(path), load_document(Path(path))))
