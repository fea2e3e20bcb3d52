"""The plane that each row of a table lies in, as far as the table tells."""

import re
from typing import Any

import numpy as np

from infield.formats.coordinates.systems import WGS84, convert, is_geographic, is_known, utm_zone
from infield.formats.numbers import parse_angle
from infield.formats.tables.columns import Columns
from infield.formats.tables.rows import Row
from infield.formats.text import fault

# Eastings jump by more than this from one UTM zone to the next, anywhere below 70° of latitude.
_ZONE_JUMP_M = 150_000
_AGREEMENT_M = 200


def row_systems(columns: Columns, rows: list[Row], stations: list[dict[str, Any]]) -> list[str]:
    xy = np.array([(station["x"], station["y"]) for station in stations]).reshape(-1, 2)
    if any(row[columns.index("crs")] != "" for row in rows):
        return [
            _named_system(row, row.text(columns.index("crs")) or rows[0].text(columns.index("crs"))) for row in rows
        ]
    zones = [row.text(columns.index("zone")).upper().replace(" ", "") for row in rows]
    if rows and "zone" in columns.roles and all(re.fullmatch(r"\d\d?[C-X]?", zone) for zone in zones):
        # A zone may also be a part of the site, so it counts as one of UTM only on evidence.
        if np.ptp(xy[:, 0]) > _ZONE_JUMP_M:
            return [_utm(row, zone) for row, zone in zip(rows, zones, strict=True)]
        if len(set(zones)) == 1 and re.fullmatch(r"\d\d[N-RT-X]", zones[0]) and not columns.crs:
            return [_utm(rows[0], zones[0])] * len(rows)
    if columns.crs and not ("lat" in columns.roles and is_geographic(columns.crs)):
        return [columns.crs] * len(rows)
    if rows and "lat" in columns.roles and "lon" in columns.roles:
        found = [_zone_beside(row, columns, point) for row, point in zip(rows, xy, strict=True)]
        if all(found):
            return found
    return [""] * len(rows)


def _named_system(row: Row, name: str) -> str:
    name = f"EPSG:{name}" if name.isdecimal() else name
    if not is_known(name):
        raise fault(row.place, f"{name!r:.60} is no known coordinate system; write it like EPSG:32631")
    return name


def _utm(row: Row, zone: str) -> str:
    number, band = int(zone.rstrip("CDEFGHIJKLMNOPQRSTUVWX")), zone.lstrip("0123456789")
    if band in ("", "S") or not 1 <= number <= 60:
        raise fault(row.place, f"the zone {zone} does not tell the hemisphere: use a column crs, such as EPSG:32631")
    return f"EPSG:{(32600 if band >= 'N' else 32700) + number}"


def _zone_beside(row: Row, columns: Columns, point: Any) -> str:
    """The UTM zone in which the row's degrees and metres agree, if there is one."""
    try:
        lon, lat = (parse_angle(row[columns.index(axis)], axis) for axis in ("lon", "lat"))
    except ValueError:
        return ""
    zones = (utm_zone(np.array([(lon + step, lat)])) for step in (0, -6, 6))
    return next((z for z in zones if np.abs(convert([(lon, lat)], WGS84, z) - point).max() < _AGREEMENT_M), "")
