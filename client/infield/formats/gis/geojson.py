"""Reading GeoJSON: points are stations, polygons a boundary or obstacles, and lines a layout."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from infield.formats import vocabulary
from infield.formats.areas import Ring, add_obstacle, point, set_boundary
from infield.formats.coordinates.systems import WGS84, is_known, short_name
from infield.formats.documents import expecting
from infield.formats.numbers import parse_number
from infield.formats.partial_farm import STATION_KEYS, PartialFarm
from infield.formats.text import fault, warn
from infield.formats.vocabulary import MEGAWATTS

_BOUNDARY = r"\b(boundary|boundaries|border|lease|site|extents?|concession|perimeter|wind ?farm)\b"
_OBSTACLE = r"\b(obstacles?|exclusions?|wrecks?|no ?go|keep ?out|reefs?|uxo|restricted|constraints?|forbidden)\b"


@dataclass(frozen=True)
class Feature:
    """One simple geometry. `values` are its properties by the role of their names, powers in MW."""

    place: str
    shape: str
    coordinates: Any
    values: dict[str, Any]

    def text(self, role: str) -> str:
        return str(self.values.get(role, "")).strip()


def is_geojson(data: Any) -> bool:
    return isinstance(data, dict) and data.get("type") in ("FeatureCollection", "Feature", "Polygon", "MultiPolygon")


def geojson_crs(path: Path, data: Any) -> str:
    """Longitude and latitude, unless the file has the `crs` member that GIS programs still write."""
    if "crs" not in data:
        return WGS84
    if data["crs"] is None:
        return ""
    name = short_name(str(data["crs"]["properties"]["name"]))
    if not is_known(name):
        raise fault(path, f"its crs {name!r:.80} is no known coordinate system")
    return WGS84 if name == "OGC:CRS84" else name


def features(path: Path, data: Any) -> Iterator[Feature]:
    entries = data.get("features", [data if "geometry" in data else {"geometry": data}])
    for number, entry in enumerate(entries, 1):
        place = f"{path}, feature {number}"
        if not entry.get("geometry"):
            warn(place, "has no geometry, and is left out")
            continue
        values = _values(place, entry.get("properties") or {})
        if "id" not in values and entry.get("id") is not None:
            values["id"] = entry["id"]
        for geometry in entry["geometry"].get("geometries", [entry["geometry"]]):
            several = geometry["type"].startswith("Multi")
            parts = geometry["coordinates"] if several else [geometry["coordinates"]]
            for i, part in enumerate(parts, 1):
                named = {"id": f"{values['id']}-{i}"} if len(parts) > 1 and "id" in values else {}
                yield Feature(place, geometry["type"].removeprefix("Multi"), part, values | named)


def _values(place: str, properties: dict[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    headings = [(vocabulary.heading(key), value) for key, value in properties.items() if value not in (None, "")]
    for heading, value in sorted(((h, value) for h, value in headings if h), key=lambda pair: -pair[0].rank):
        if heading.role in ("power_mw", "max_mw"):
            if value in ("generator", "substation"):  # OpenStreetMap's power=generator
                values.setdefault("kind", "turbine" if value == "generator" else value)
                continue
            try:
                unit = vocabulary.unit_of(re.sub(r"[\d.,]", " ", str(value))) or heading.unit
                value = parse_number(re.sub(r" ?[kMG]?W$", "", str(value))) * MEGAWATTS.get(unit, 1)
            except ValueError as error:
                raise fault(place, f"{heading.role}: {error}") from None
        values[heading.role] = value
    return values


def read_geojson(path: Path, data: Any) -> PartialFarm:
    with expecting(path, "GeoJSON"):
        source = PartialFarm(path, crs=geojson_crs(path, data))
        found = list(features(path, data))
        for feature in found:
            if feature.shape == "Point":
                _add_station(source, feature)
        _add_areas(source, [feature for feature in found if feature.shape == "Polygon"])
        others = [f for f in found if f.shape not in ("Point", "Polygon") and not (f.text("from") and f.text("to"))]
        if others:
            warn(
                others[0].place,
                f"is a line, and is no part of the farm ({len(others)} in all); an obstacle is a polygon",
            )
        if "turbines" in source.data and isinstance(data.get("name"), str):
            source.data["name"] = data["name"]
        source.rate_turbines(each=True)
        return source


def _add_station(source: PartialFarm, feature: Feature) -> None:
    key = vocabulary.station_kind(feature.place, feature.text("kind"), feature.text("id"), source.path.stem)
    if key in STATION_KEYS:
        roles = ("id", "power_mw") if key == "turbines" else ("id", "max_feeders", "max_mw")
        station = {role: feature.values[role] for role in roles if role in feature.values}
        x, y = point(feature.coordinates)
        source.add_station(key, station | {"x": x, "y": y}, place=feature.place)


def _add_areas(source: PartialFarm, polygons: list[Feature]) -> None:
    borders: list[list[Ring]] = []
    for feature in polygons:
        rings: list[Ring] = [list(map(point, ring)) for ring in feature.coordinates]
        if _is_boundary(source, feature, rings[0]):
            borders.append(rings)
            continue
        if len(rings) > 1:
            warn(feature.place, "is an obstacle with holes, which are filled")
        add_obstacle(source, rings[0], feature.place)
    if borders:
        set_boundary(source, borders)


def _is_boundary(source: PartialFarm, feature: Feature, outline: Ring) -> bool:
    """By its type, its name, the turbines inside it, or the name of the file, in that order."""
    import shapely

    def by_word(text: str) -> bool | None:
        text = " ".join(vocabulary.words(text))
        return False if re.search(_OBSTACLE, text) else True if re.search(_BOUNDARY, text) else None

    verdicts = [by_word(feature.text("kind")), by_word(feature.text("id")), None, by_word(source.path.stem)]
    if turbines := source.data.get("turbines"):
        inside = shapely.intersects_xy(shapely.Polygon(outline), [(t["x"], t["y"]) for t in turbines])
        verdicts[2] = bool(inside.mean() > 0.5) if inside.mean() > 0.5 or not inside.any() else None
    verdict = next((verdict for verdict in verdicts if verdict is not None), None)
    if verdict is None:
        raise fault(feature.place, 'is a polygon of no known kind: give it the property "type", boundary or obstacle')
    if verdicts[:2] == [None, None]:
        warn(
            feature.place,
            f"is a polygon of no known type, and is read as {'the boundary' if verdict else 'an obstacle'}",
        )
    return verdict
