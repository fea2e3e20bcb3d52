"""What any reader makes of one file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

STATION_KEYS = ("turbines", "substations")


@dataclass
class Source:
    """Part of a farm, in the keys of our own format and the coordinates of its file.

    `crs` is the system of those coordinates, where the file says so. `places` tells where an entry such as
    `turbines[3]` stands in a file of another format. `doubts` are warnings, each due only if its key is used.
    """

    path: Path
    data: dict[str, Any]
    crs: str = ""
    native: bool = False
    places: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
