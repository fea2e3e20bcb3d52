"""Reading windIO plants, sites and systems, in the schema of version 1 or 2."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from infield.formats.areas import Ring, add_obstacle, circle, point, set_boundary
from infield.formats.coordinates.systems import convert, is_geographic, is_known, short_name
from infield.formats.documents import Include, expecting, resolved
from infield.formats.partial_farm import PartialFarm
from infield.formats.surveys.grids import survey_of_points
from infield.formats.text import fault, warn
from infield.model import Link

_MOST_TURBINES_ON_A_CABLE = 60
_MOST_PLANTS = 50


def is_windio(data: Any) -> bool:
    first = data[0] if isinstance(data, list) and data else data
    return isinstance(first, dict) and bool({"layouts", "wind_farm", "boundaries", "exclusions"} & first.keys())


def read_windio(path: Path, data: Any) -> list[PartialFarm]:
    """The plant and the site are sources of their own, since each may name its coordinate system."""
    with expecting(path, "windIO"):
        sources = []
        if isinstance(data, list) or {"layouts", "wind_farm"} & data.keys():
            sources.append(read_plants(path, data)[0])
        if isinstance(data, dict):
            sources.append(_site(path, _get(data, "site") or data))
        return sources


def read_plants(path: Path, data: Any) -> tuple[PartialFarm, list[Link]]:
    """All of the plants as one farm, and their cables. The ends of a link are in no particular order."""
    with expecting(path, "windIO"):
        plants = _listed(_get(data, "wind_farm") or data if isinstance(data, dict) else data)
        if len(plants) > _MOST_PLANTS:
            raise fault(path, f"has more plants than the limit of {_MOST_PLANTS}")
        source = PartialFarm(path)
        links: list[Link] = []
        if name := _get(plants[0] if len(plants) == 1 else data if isinstance(data, dict) else {}, "name"):
            source.data["name"] = str(name)
        for number, plant in enumerate(plants, 1):
            prefix = f"P{number}-" if len(plants) > 1 else ""
            turbines, substations = _turbines(source, plant, prefix), _substations(source, plant, prefix)
            if array := _get(plant, "electrical_collection_array"):
                names = _cables(source, _get(array, "cables") or {})
                links += _links(path, _get(array, "edges") or [], turbines, substations, names)
        source.rate_turbines()
        return source, links


def _get(mapping: Any, key: str) -> Any:
    return resolved(mapping.get(key))


def _listed(value: Any) -> list[Any]:
    return [resolved(entry) for entry in value] if isinstance(value, list) else [value] if value else []


def _points(path: Path, coordinates: Any, what: str) -> tuple[list[tuple[Any, Any]], str]:
    coordinates = resolved(coordinates)
    x, y = (value if isinstance(value := resolved(coordinates[axis]), list) else [value] for axis in "xy")
    if len(x) != len(y):
        raise fault(path, f"{what}: the lists differ in length: x has {len(x)}, y has {len(y)}")
    crs = str(coordinates.get("crs") or "")
    return list(zip(x, y, strict=True)), crs and short_name(crs)


def _turbines(source: PartialFarm, plant: Any, prefix: str) -> list[str]:
    layouts = resolved(plant["layouts"])
    if isinstance(layouts, dict) and "coordinates" not in layouts:
        layouts = [layouts[name] for name in sorted(layouts, key=lambda name: name != "initial_layout")]
    layout, *others = _listed(layouts)
    if others:
        warn(source.path, f"has {len(others) + 1} layouts of turbines, of which only the first is read")
    points, crs = _points(source.path, layout["coordinates"], "layouts.coordinates")
    ids = _get(layout, "turbine_identifiers") or [f"T{number}" for number in range(1, len(points) + 1)]
    if types := _get(layout, "turbine_types"):
        known = {str(name): turbine for name, turbine in resolved(plant["turbine_types"]).items()}
        by_type = {name: _rated_mw(source, known[name]) for name in dict.fromkeys(map(str, types))}
        powers = [by_type[str(name)] for name in types]
    else:
        powers = [_rated_mw(source, plant.get("turbines"))] * len(points)
    for key, values in (("turbine_identifiers", ids), ("turbine_types", powers)):
        if len(values) != len(points):
            raise fault(source.path, f"{key} has {len(values)} entries for {len(points)} turbines")
    return [
        source.add_station("turbines", {"id": f"{prefix}{name}", "x": x, "y": y, "power_mw": power}, crs=crs)
        for name, (x, y), power in zip(ids, points, powers, strict=True)
    ]


def _rated_mw(source: PartialFarm, turbine: Any) -> float | None:
    if isinstance(turbine, Include) and not turbine.path.is_file():
        source.doubts["turbines"] = f"includes {turbine.path}, which is missing, so the rated power is not known"
        return None
    performance = _get(resolved(turbine) or {}, "performance") or {}
    watts = performance.get("rated_power") or max((_get(performance, "power_curve") or {}).get("power_values", [0]))
    if performance and not watts:
        source.doubts["turbines"] = "a turbine has neither rated_power nor a power_curve, so turbine_mw holds for it"
    if 0 < float(watts) < 1e5:
        raise fault(source.path, f"a rated_power of {watts} W is not plausible: windIO gives it in watts")
    return float(watts) / 1e6 or None


def _substations(source: PartialFarm, plant: Any, prefix: str) -> list[str]:
    found = []
    for entry in _listed(_get(plant, "electrical_substations")):
        entry = _get(entry, "electrical_substation") or entry
        points, crs = _points(source.path, entry["coordinates"], "electrical_substations")
        limit = {"max_mw": entry["capacity"]} if entry.get("capacity") else {}
        found += [({"x": x, "y": y} | limit, crs) for x, y in points]
    return [
        source.add_station("substations", {"id": f"{prefix}OSS{number if len(found) > 1 else ''}"} | station, crs=crs)
        for number, (station, crs) in enumerate(found, 1)
    ]


def _cables(source: PartialFarm, table: Any) -> dict[Any, str]:
    """Adds the catalogue, and returns the name of each cable by its type and by its index."""
    types = table.get("cable_type") or []
    for key, column in table.items():
        if isinstance(column, list) and len(column) != len(types):
            raise fault(source.path, f"cables.{key} has {len(column)} entries for {len(types)} cable types")
    names = []
    for i, kind in enumerate(types):
        row = {key: column[i] for key, column in table.items() if isinstance(column, list)}
        unique = row.get("cross_section") and table["cross_section"].count(row["cross_section"]) == 1
        name = kind if isinstance(kind, str) else f"{row['cross_section']}mm2" if unique else f"type-{kind}"
        cable = {"name": name, "price_per_m": 1 if row.get("cost") is None else row["cost"]}
        turbines = row.get("turbines_supplied") or row.get("capacity")
        if turbines and float(turbines) <= _MOST_TURBINES_ON_A_CABLE:
            cable["max_turbines"] = turbines
        elif amperes := row.get("current_capacity") or turbines:
            cable["ampacity_a"] = amperes
            if not row.get("current_capacity"):
                source.doubts["cables"] = (
                    f"a cable capacity of {turbines} is too large for turbines, and is read as amperes"
                )
        if row.get("cost") is None:
            source.doubts["cables"] = (
                "gives no cable prices, so each costs 1 a metre; --with can supply cables and prices"
            )
        catalogue = source.data.setdefault("cables", [])
        if cable not in catalogue:
            if any(other["name"] == name for other in catalogue):
                cable["name"] = f"{name} ({len(catalogue) + 1})"
            catalogue.append(cable)
        names.append(str(cable["name"]))
    return dict(enumerate(names)) | dict(zip(types, names, strict=True))


def _links(
    path: Path, edges: Any, turbines: list[str], substations: list[str], cables: dict[Any, str]
) -> Iterator[Link]:
    """Turbines count from 0. Substations follow them, or count back from -1, which is the last."""
    stations = turbines + substations
    # Where each turbine's outgoing cable is listed in turn, as we write it, any further edge is a spare.
    in_turn = [edge[0] for edge in edges[: len(turbines)]] == list(range(len(turbines)))
    for i, edge in enumerate(edges):
        for end in edge[:2]:
            if not (isinstance(end, int) and -len(substations) <= end < len(stations)) and end not in stations:
                raise fault(path, f"the edge {edge!s:.60} names a station that does not exist")
        if len(edge) > 2 and cables and edge[2] not in cables:
            raise fault(path, f"the edge {edge!s:.60} names a cable type that does not exist")
        a, b = (stations[end] if isinstance(end, int) else end for end in edge[:2])
        yield Link(a, b, cables.get(edge[2]) if len(edge) > 2 else None, 0 if in_turn and i >= len(turbines) else None)


def _site(path: Path, site: Any) -> PartialFarm:
    source = PartialFarm(path)
    site = {str(key).lower(): value for key, value in site.items()}
    if borders := list(_shapes(source, _get(site, "boundaries"), "boundaries")):
        set_boundary(source, [[ring] for ring in borders])
    for ring in _shapes(source, _get(site, "exclusions"), "exclusions"):
        add_obstacle(source, ring)
    depths = site.get("bathymetry")
    if isinstance(depths, Include) and not depths.path.is_file():
        warn(depths.where, f"includes {depths.path}, which is missing, so the seabed is taken to be flat")
    elif isinstance(depths, Include) and depths.path.suffix.lower() not in (".yaml", ".yml", ".json"):
        source.data["seabed"] = {"file": depths.path}
    elif depths := resolved(depths):
        at = _get(depths, "coordinates") or depths
        depth = _get(depths, "depth")
        depth = depth["data"] if isinstance(depth, dict) else depth
        source.data["seabed"] = {"file": survey_of_points(path, at["x"], at["y"], depth, at.get("crs", ""))}
    return source


def _shapes(source: PartialFarm, areas: Any, what: str) -> Iterator[Ring]:
    """A shape that is not understood is an error, since an exclusion must never be lost."""
    for area in _listed(areas):
        for kind, shapes in ({"polygons": area} if "x" in area else area).items():
            if kind not in ("polygons", "polygon", "circle", "circles", "name", "description"):
                raise fault(source.path, f"{what}.{kind} is not understood: give polygons or a circle")
            for shape in _listed(resolved(shapes)) if kind not in ("name", "description") else ():
                is_circle = kind.startswith("circle")
                points, crs = _points(source.path, shape["center"] if is_circle else shape, what)
                source.crs = source.crs or crs
                ring: Ring = list(map(point, points))
                if is_circle:
                    if is_geographic(crs or source.crs) or not float(shape["radius"]) > 0:
                        raise fault(source.path, f"{what}: a circle needs a centre in metres and a positive radius")
                    ring = circle(*point(points[0]), float(shape["radius"]))
                yield convert(ring, crs, source.crs).tolist() if is_known(crs) and is_known(source.crs) else ring
