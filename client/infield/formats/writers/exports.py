"""A layout for other tools: GeoJSON for a GIS, and a windIO plant."""

import json
from collections.abc import Iterator
from typing import Any

import yaml

from infield.formats.coordinates.systems import WGS84, convert, is_known
from infield.formats.text import warn
from infield.model import Farm, Result
from infield.report.accounts import carried_mw, has_power, link_state, turbines_carried
from infield.report.scene import routed_links


def geojson(farm: Farm, result: Result) -> bytes:
    """In longitude and latitude, as RFC 7946 asks, if the farm says where it lies."""
    collection: dict[str, Any] = {"type": "FeatureCollection", "name": farm.name, "status": result.status}
    if not is_known(farm.crs):
        warn("GeoJSON", "the farm has no known crs, so it is written in its own metres, which a GIS cannot place")
        collection["crs"] = None
    collection["features"] = [
        {
            "type": "Feature",
            "properties": {key: value for key, value in properties.items() if value is not None},
            "geometry": {"type": shape, "coordinates": coordinates},
        }
        for shape, coordinates, properties in _features(farm, result)
    ]
    return json.dumps(collection).encode()


def _features(farm: Farm, result: Result) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    import shapely

    def placed(xy: Any) -> list[list[float]]:
        return (convert(xy, farm.crs, WGS84).round(11) if is_known(farm.crs) else convert(xy, "", "")).tolist()

    areas = [("boundary", farm.boundary)] * bool(farm.boundary) + [("obstacle", area) for area in farm.obstacles]
    for kind, area in areas:
        ring = shapely.orient_polygons(shapely.Polygon(area)).exterior.coords
        yield "Polygon", [placed(ring)], {"type": kind}
    flows = carried_mw(farm, result)
    for link, routed in zip(result.links, routed_links(farm, result), strict=True):
        properties = {"type": "cable", "from": link.from_id, "to": link.to_id, "cable": link.cable, "load": link.load}
        more = {"length_m": link.length_m, "power_mw": flows[link] if has_power(farm) else None}
        yield "LineString", placed(routed.route), properties | more | {"state": link_state(link)}
    for i, (station, point) in enumerate(zip(farm.stations, placed(farm.positions()), strict=True)):
        own = {"type": "turbine", "power_mw": farm.turbine_mw} if i < len(farm.turbines) else {"type": "substation"}
        yield "Point", point, own | station.to_mapping()


class _Text(str):
    """Always quoted, since YAML 1.1 and 1.2 disagree on what else 008 or 1e3 might be."""


class _Dumper(yaml.SafeDumper):
    def quoted(self, text: _Text) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", str(text), style='"')


_Dumper.add_representer(_Text, _Dumper.quoted)


def windio(farm: Farm, result: Result) -> bytes:
    """A plant in the schema of windIO 2. It has no place for routes, and a site would need a wind resource."""

    def coordinates(stations: Any) -> dict[str, Any]:
        crs = {"crs": _Text(farm.crs)} if is_known(farm.crs) else {}
        return {"x": [station.x for station in stations], "y": [station.y for station in stations]} | crs

    count = len(farm.turbines)
    number = {station.id: i if i < count else i - len(farm.stations) for i, station in enumerate(farm.stations)}
    types = {cable.name: i for i, cable in enumerate(farm.cables)}
    links = sorted(result.links, key=lambda link: (link.load == 0, number[link.from_id]))
    plant = {
        "name": _Text(farm.name or "Wind farm"),
        "layouts": [
            {"coordinates": coordinates(farm.turbines), "turbine_identifiers": [_Text(t.id) for t in farm.turbines]}
        ],
        "electrical_substations": [
            {"electrical_substation": {"coordinates": coordinates([s])} | ({"capacity": s.max_mw} if s.max_mw else {})}
            for s in farm.substations
        ],
        "electrical_collection_array": {
            "edges": [[number[link.from_id], number[link.to_id], types[link.cable or ""]] for link in links],
            "cables": {
                "cable_type": [_Text(cable.name) for cable in farm.cables],
                "cross_section": [None] * len(farm.cables),
                "capacity": [turbines_carried(farm, cable) for cable in farm.cables],
                "cost": [cable.price_per_m + farm.installation_per_m for cable in farm.cables],
            },
        },
    }
    legend = (
        f"# Status of the layout: {result.status}.\n"
        "# An edge is [from, to, index of the cable]. Turbines count from 0, and the last substation is -1.\n"
        "# The outgoing cable of each turbine comes first, and spare cables follow.\n"
        "# Capacities are in turbines. Costs are per metre, installation included.\n"
    )
    return (legend + yaml.dump(plant, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=120)).encode()
