"""A layout that a planner already has: our result, windIO, GeoJSON or a cable schedule."""

import math
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from infield.formats import vocabulary
from infield.formats.areas import point
from infield.formats.coordinates.systems import Points, convert, is_geographic, is_known
from infield.formats.documents import expecting, load_document
from infield.formats.gis.geojson import features, geojson_crs, is_geojson
from infield.formats.other_tools.windio import is_windio, read_plants
from infield.formats.partial_farm import STATION_KEYS, PartialFarm
from infield.formats.results import links_from_mapping
from infield.formats.tables.rows import TABLE_SUFFIXES, Row, read_tables
from infield.formats.text import PathLike, as_typed, fault, warn
from infield.model import Farm, Link
from infield.report.scene import printable

# A line that was drawn by hand, or rounded, ends at the station that is this close.
_SNAP_M = 25.0


def read_layout(path: PathLike, farm: Farm) -> tuple[Link, ...]:
    """The links in a file, between the stations of `farm`. The two ends of a link may be in either order."""
    path = Path(path)
    if path.suffix.lower() in TABLE_SUFFIXES:
        links = _from_schedule(path, farm)
    elif is_windio(data := load_document(path)):
        links = _from_windio(path, data, farm)
    elif is_geojson(data):
        with expecting(path, "GeoJSON"):
            links = _from_geojson(path, data, farm)
    else:
        return tuple(_from_result(path, data, farm))
    if not links:
        raise fault(path, "holds no cables")
    return tuple(links)


def _on_plane(path: Path, xy: Any, crs: str, farm: Farm) -> Points:
    if is_known(crs) and is_known(farm.crs):
        return convert(xy, crs, farm.crs)
    if is_geographic(crs):
        raise fault(path, "is in degrees, so the farm must say where it lies: give it a crs, such as EPSG:32631")
    return np.array(xy, dtype=np.float64)


def _from_result(path: Path, data: Any, farm: Farm) -> list[Link]:
    links = links_from_mapping(path, data)
    crs = data.get("crs") if isinstance(data, dict) else None
    if not isinstance(crs, str) or crs == farm.crs:
        return links
    return [replace(link, route=_route(_on_plane(path, link.route, crs, farm))) for link in links]


def _route(points: Points) -> tuple[tuple[float, float], ...]:
    return tuple((x, y) for x, y in points.tolist())


def _nearest(place: Any, xy: Points) -> int | None:
    distances = np.linalg.norm(xy - place, axis=1)
    return int(distances.argmin()) if distances.min() <= _SNAP_M else None


def _from_windio(path: Path, data: Any, farm: Farm) -> list[Link]:
    source, links = read_plants(path, data)
    with expecting(path, "windIO"):
        ids = {old: new for key in STATION_KEYS for old, new in _counterparts(source, key, farm).items()}
    names = {cable.name for cable in farm.cables}
    if unknown := sorted({link.cable for link in links if link.cable and link.cable not in names}):
        warn(path, f"the farm has no cables named {', '.join(unknown)}, so the cheapest that fit are chosen")
    return [
        Link(ids[link.from_id], ids[link.to_id], link.cable if link.cable in names else None, link.load)
        for link in links
    ]


def _counterparts(source: PartialFarm, key: str, farm: Farm) -> dict[str, str]:
    """windIO numbers its stations, so they are matched by position, and failing that by id or by order."""
    theirs, ours = source.data.get(key, []), getattr(farm, key)
    xy = np.array([(station.x, station.y) for station in ours])
    names, found = [station["id"] for station in theirs], []
    for i, station in enumerate(theirs):
        crs = source.systems.get(f"{key}[{i}]", source.crs)
        found.append(_nearest(_on_plane(source.path, [(station["x"], station["y"])], crs, farm), xy))
    if len(set(found) - {None}) == len(theirs):
        return {name: ours[i].id for name, i in zip(names, found, strict=True)}
    if set(names) <= {station.id for station in ours}:
        warn(source.path, f"its {key} stand elsewhere than the farm's, and are matched by id")
        return {name: name for name in names}
    if len(theirs) != len(ours):
        raise fault(source.path, f"its {len(theirs)} {key} match the farm's {len(ours)} neither by position nor by id")
    warn(source.path, f"its {key} stand elsewhere than the farm's, and are matched by their order")
    return {name: station.id for name, station in zip(names, ours, strict=True)}


def _from_geojson(path: Path, data: Any, farm: Farm) -> list[Link]:
    """A line joins the stations that it names, or else those at its ends. It is cut at any other that it visits."""
    crs, xy, links = geojson_crs(path, data), farm.positions(), []
    index = {station.id: i for i, station in enumerate(farm.stations)}
    for feature in features(path, data):
        if feature.shape != "LineString":
            continue
        route = _on_plane(path, list(map(point, feature.coordinates)), crs, farm)
        if len(route) < 2 or not np.isfinite(route).all():
            raise fault(feature.place, "is not a line of at least two points on the farm's plane")
        a, b = (index.get(str(feature.values.get(end))) for end in ("from", "to"))
        if a is not None and b is not None:
            route = route[::-1] if math.dist(route[0], xy[b]) < math.dist(route[0], xy[a]) else route
            stops = [(0, a), (len(route) - 1, b)]
        else:
            stops = _stops(feature.place, route, xy)
        spare = 0 if feature.values.get("load") == 0 else None
        for (first, a), (last, b) in pairwise(stops):
            points = _route(np.vstack([xy[a], route[first + 1 : last], xy[b]]))
            links.append(
                Link(farm.stations[a].id, farm.stations[b].id, feature.text("cable") or None, spare, route=points)
            )
    return links


def _stops(place: str, route: Points, xy: Points) -> list[tuple[int, int]]:
    """The vertices of a line that lie at a station, each with that station."""
    near = [_nearest(vertex, xy) for vertex in route]
    if near[0] is None or near[-1] is None:
        raise fault(place, f"is a line that does not end within {_SNAP_M:g} m of a station")
    stops = [(i, station) for i, station in enumerate(near) if station is not None]
    return [next(visits) for _, visits in groupby(stops, key=lambda stop: stop[1])]


def _link_columns(row: Row) -> dict[str, int]:
    headings = [(vocabulary.heading(row.text(i)), i) for i in reversed(range(len(row.cells)))]
    return {heading.role: i for heading, i in headings if heading}


def _from_schedule(path: Path, farm: Farm) -> list[Link]:
    tables = read_tables(path, lambda row: {"from", "to"} <= _link_columns(row).keys())
    headed = [
        (table.rows[table.header], table.rows[table.header + 1 :]) for table in tables if table.header is not None
    ]
    if len(headed) != 1:
        raise fault(path, f"needs one table with the columns from and to, and has {len(headed)}")
    header, rows = headed[0]
    columns = _link_columns(header)
    ids = {printable(station.id).strip(): station.id for station in farm.stations}
    links = []
    for row in rows:
        a, b, cable = (printable(as_typed(row.text(columns.get(role)))) for role in ("from", "to", "cable"))
        if unknown := [name for name in (a, b) if name not in ids]:
            raise fault(row.place, f"the farm has no station {unknown[0]!r:.40}")
        links.append(Link(ids[a], ids[b], cable or None, 0 if row.text(columns.get("load")) == "0" else None))
    return links
