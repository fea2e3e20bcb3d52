"""The key `read`, by which a farm says what the columns, layers and rows of another file mean."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from infield.formats import vocabulary
from infield.formats.numbers import plain
from infield.formats.text import fault
from infield.formats.vocabulary import Heading
from infield.model.fields import Part, suggestion

Meaning = Literal[
    "id", "kind", "x", "y", "x_km", "y_km", "lon", "lat", "wkt", "crs", "power_mw", "power_kw", "max_feeders", "max_mw",
    "from", "to", "cable", "load", "string", "order", "substation", "ignore",
]  # fmt: skip
Kind = Literal["turbine", "substation", "boundary", "obstacle", "cable", "ignore"]
CHOSEN = -1  # The rank of a heading that the user gave.
_WITH_UNITS = {"x_km": ("x", "km"), "y_km": ("y", "km"), "power_mw": ("power_mw", "mw"), "power_kw": ("power_mw", "kw")}
_KEYS = {"turbine": "turbines", "substation": "substations"}


def folded(name: object) -> str:
    """Names match whatever their letter case and spacing, and 2024.0 is 2024."""
    return plain(f"{name:.15g}" if isinstance(name, float) else str(name)).casefold()


class Choices(Part):
    """How to read a table or a GIS file. What is said here is never second-guessed."""

    file: str = Field("", description="The file that is meant. By default the farm's first table or GIS file.")
    columns: dict[str, Meaning] = Field({}, description="What a column or property holds, by its heading.")
    rows: dict[str, tuple[str, ...]] = Field({}, description="Take only the rows with such a value in that column.")
    layers: dict[str, Kind] = Field({}, description="What a layer, folder or sheet holds.")
    kinds: dict[str, Kind] = Field({}, description="What a row or feature is, by its type or its name.")
    crs: str = Field("", description="The system of the file's coordinates, whatever the file says.")

    @field_validator("columns", "layers", "kinds", "rows", mode="before")
    @classmethod
    def _folded(cls, value: Any, info: Any) -> Any:
        def listed(wanted: Any) -> list[str]:
            return [folded("" if one is None else one) for one in (wanted if isinstance(wanted, list) else [wanted])]

        if not isinstance(value, dict):
            return value
        return {folded(key): listed(entry) if info.field_name == "rows" else entry for key, entry in value.items()}

    def with_later(self, later: "Choices") -> "Choices":
        merged = {key: getattr(self, key) | getattr(later, key) for key in ("columns", "rows", "layers", "kinds")}
        return later.model_copy(update=merged | {"crs": later.crs or self.crs})

    def heading(self, text: str) -> Heading | None:
        if not self.columns or not (meaning := self.columns.get(folded(text))):
            return vocabulary.heading(text)
        role, unit = _WITH_UNITS.get(meaning, (meaning, vocabulary.unit_of(text)))
        return Heading(role, CHOSEN, unit)

    def kind(self, layer: str, *names: str) -> str:
        """By one of a thing's names, or else by its layer. Empty if the user has not said."""
        if not self.kinds and not self.layers:
            return ""
        said = [*(self.kinds.get(folded(name)) for name in names), self.layers.get(folded(layer))]
        return next((_KEYS.get(kind, kind) for kind in said if kind), "")

    def check_names(self, path: Path, columns: Collection[str], layers: Collection[str]) -> None:
        """A misspelt choice must not pass for one that was followed."""
        for key, thing, names in (
            ("columns", "column", columns),
            ("rows", "column", columns),
            ("layers", "layer", layers),
        ):
            known = list(dict.fromkeys(map(folded, names)))
            for name in getattr(self, key):
                if name not in known:
                    raise fault(path, f"has no {thing} {name!r:.60}, which read.{key} names; {suggestion(name, known)}")


def no_choices() -> Choices:
    return Choices.model_construct()


def how(path: Path, key: str, name: str, meaning: str) -> str:
    """The line of a farm file that settles a doubt."""
    file, name = (json.dumps(text, ensure_ascii=False) for text in (path.name, " ".join(name.split())[:200]))
    return f"read: {{file: {file}, {key}: " + (f"{{{name}: {meaning}}}}}" if key != "crs" else f"{meaning}}}")
