"""Telling which format a file is in, and reading our own."""

from pathlib import Path
from typing import Any

from infield.formats.coordinates.systems import WGS84, is_geographic
from infield.formats.documents import load_document, resolved
from infield.formats.gis.geojson import is_geojson, read_geojson
from infield.formats.numbers import parse_angle
from infield.formats.other_tools import benchmark_pairs
from infield.formats.other_tools.optiwindnet import is_optiwindnet, read_optiwindnet
from infield.formats.other_tools.windio import is_windio, read_windio
from infield.formats.partial_farm import STATION_KEYS, PartialFarm
from infield.formats.tables.positions import read_positions
from infield.formats.tables.rows import TABLE_SUFFIXES
from infield.formats.text import fault
from infield.model import InputError

_CONVERT_FIRST = {
    **dict.fromkeys((".xls", ".xlsb", ".ods", ".numbers"), ".xlsx or .csv"),
    **dict.fromkeys((".shp", ".gpkg", ".kml", ".kmz", ".dxf", ".pbf"), "GeoJSON"),
}


def read_partial_farms(path: Path, opened: tuple[Path, ...] = ()) -> list[PartialFarm]:
    """What the file holds, after what it builds on. `opened` are the files that led here."""
    suffix = path.suffix.lower()
    if suffix in _CONVERT_FIRST:
        raise fault(path, f"{suffix} files cannot be read: save it as {_CONVERT_FIRST[suffix]}")
    if suffix in TABLE_SUFFIXES:
        return [read_positions(path)]
    if suffix == ".cbl":
        return [benchmark_pairs.read_cables(path)]
    if suffix == ".turb":
        partner = path.with_suffix(".CBL" if path.suffix.isupper() else ".cbl")
        return [benchmark_pairs.read_turbines(path), *(read_partial_farms(partner) if partner.is_file() else [])]
    data = resolved(load_document(path))
    if is_geojson(data):
        return [read_geojson(path, data)]
    if is_windio(data) and not (isinstance(data, dict) and "cables" in data):
        return read_windio(path, data)
    if is_optiwindnet(data):
        return [read_optiwindnet(path, data)]
    if not isinstance(data, dict):
        raise fault(path, "is not a farm: it must be a mapping of keys to values, or a table named .csv, .txt or .xlsx")
    if {"status", "links"} <= data.keys():
        raise fault(path, "is a result, not a farm")
    return _native(path, data, (*opened, path.resolve()))


def _native(path: Path, data: dict[str, Any], opened: tuple[Path, ...]) -> list[PartialFarm]:
    data = {key: resolved(value) for key, value in data.items() if key != "$schema"}
    source = PartialFarm(path, data, crs=str(data.get("crs") or ""), native=True)
    for key in STATION_KEYS:
        if isinstance(data.get(key), list):
            data[key] = [_with_x_and_y(source, f"{key}[{i}]", station) for i, station in enumerate(data[key])]
    if source.systems and not source.crs:
        source.crs = WGS84
    if isinstance(seabed := data.get("seabed"), dict) and isinstance(seabed.get("file"), str):
        data["seabed"] = seabed | {"file": _beside(path, seabed["file"])}
    if (name := data.pop("positions", None)) is None:
        return [source]
    if not isinstance(name, str) or not (base := _beside(path, name)).is_file():
        raise InputError("positions", f"there is no file {name!r:.200} in {path.parent} ({source.where('positions')})")
    if base.resolve() in opened:
        raise InputError("positions", f"the files name each other in a circle ({source.where('positions')})")
    return [*read_partial_farms(base, opened), source]


def _beside(path: Path, name: str) -> Path:
    return path.parent / name.replace("\\", "/")


def _with_x_and_y(source: PartialFarm, entry: str, station: Any) -> Any:
    """A station may give lat and lon instead."""
    if not isinstance(station, dict) or not {"lat", "lon"} & station.keys():
        return station
    station = dict(station)
    for axis, key in (("lon", "x"), ("lat", "y")):
        try:
            if key in station or station.get(axis) is None:
                raise ValueError("give either x and y, or lat and lon")
            station[key] = parse_angle(str(station.pop(axis)), axis)
        except ValueError as error:
            raise InputError(f"{entry}.{axis}", f"{error} ({source.where(entry)})") from None
    source.systems[entry] = source.crs if is_geographic(source.crs) else WGS84
    return station
