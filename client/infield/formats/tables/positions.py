"""Stations from a table of positions."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from infield.formats import vocabulary
from infield.formats.coordinates.systems import WGS84, is_geographic
from infield.formats.numbers import Cell, decimal_mark, parse_angle, parse_number, plain
from infield.formats.partial_farm import STATION_KEYS, PartialFarm
from infield.formats.tables.columns import Columns, find_columns, is_header
from infield.formats.tables.row_systems import row_systems
from infield.formats.tables.rows import HEADER_WITHIN_ROWS, Row, Table, read_tables
from infield.formats.text import as_typed, fault, warn
from infield.formats.vocabulary import MEGAWATTS, METRES
from infield.model import limits


def read_positions(path: Path) -> PartialFarm:
    tables = read_tables(path, is_header)
    headed = [table for table in tables if table.header is not None]
    if not tables or not tables[0].rows:
        raise fault(path, "is empty")
    source = PartialFarm(path)
    sheets: dict[str, str] = {}
    for table in headed or tables[:1]:
        for key in _read_table(table, source):
            if sheets.setdefault(key, table.name) != table.name:
                raise fault(
                    path, f"the sheets {sheets[key]!r} and {table.name!r} both list {key}: keep one, or join them"
                )
    if unread := [table.name for table in tables if table not in (headed or tables[:1])]:
        warn(path, f"sheets without x and y or lat and lon are not read: {', '.join(unread)}")
    if not sheets:
        raise fault(path, "has a header, but no stations below it")
    source.rate_turbines(each=True)
    return source


def _read_table(table: Table, source: PartialFarm) -> set[str]:
    """Adds the table's stations to the source, and tells which kinds they were."""
    columns, body = find_columns(table)
    if len(body) > limits.TURBINES + limits.SUBSTATIONS + HEADER_WITHIN_ROWS:
        raise fault(source.path, f"has {len(body):,} rows, and the limit is {limits.TURBINES:,} turbines")
    rows = _station_rows(table, columns, body)
    numeric = [columns.index(role) for role in ("x", "y", "power_mw", "max_mw")]
    mark = decimal_mark((row[column] for row in rows for column in numeric), table.separator)
    reader = _RowReader(columns, mark)
    found = [(row, key) for row in rows if (key := _kind(row, columns, table.name)) in STATION_KEYS]
    stations = [reader.station(row, key) for row, key in found]
    if columns.in_degrees:
        systems = [columns.crs if is_geographic(columns.crs) else WGS84] * len(found)
    else:
        systems = row_systems(columns, [row for row, _ in found], stations)
        source.in_metres |= columns.unit("x") in METRES
    for (row, key), station, crs in zip(found, stations, systems, strict=True):
        source.add_station(key, station, place=row.place, crs=crs)
    return {key for _, key in found}


def _station_rows(table: Table, columns: Columns, body: list[Row]) -> list[Row]:
    """The rows that stand for a station. Any other is either harmless, reported or refused."""
    rows = []
    x, y = columns.index("x"), columns.index("y")
    placed = [i for i, row in enumerate(body) if re.search(r"\d", row.text(x)) and row[y] != "" and not _is_total(row)]
    for i, row in enumerate(body):
        line = row.line()
        if is_header(row) and row.line().casefold() != columns.line.casefold():
            raise fault(row.place, "is a second, different header: put all stations under one")
        if is_header(row) or not re.search(r"\w", line):
            continue
        if re.match(r"#(?!\d+\b)|//", line) or _is_remark(row, columns, after_all=i > max(placed, default=-1)):
            warn(row.place, f"is not read as a station: {line!r:.60}")
            continue
        if any(_swallowed_rows(str(cell), table.separator) for cell in row.cells):
            raise fault(row.place, "has a quotation mark that is not closed on its line")
        extra = any(cell != "" for cell in row.cells[columns.width :])
        if (extra and table.separator) or (
            table.spaced and len(row.cells) < columns.width and not _ends_early(row, columns)
        ):
            hint = (
                "is a decimal comma not in quotes?" if table.separator == "," else "is a cell empty, or split in two?"
            )
            raise fault(row.place, f"has {len(row.cells)} cells where {columns.width} are expected; {hint}")
        rows.append(row)
    return rows


def _swallowed_rows(cell: str, separator: str) -> bool:
    """A cell may hold a note of several lines, but not what looks like the following stations."""
    return bool(separator) and any(
        len(re.findall(rf"\d\S?\s*{re.escape(separator)}|\d\S?$", line)) > 1 for line in cell.split("\n")[1:]
    )


def _ends_early(row: Row, columns: Columns) -> bool:
    """Cells may be missing only behind the coordinates, or the coordinates might have slipped a column."""
    last = max(columns.index("x") or 0, columns.index("y") or 0)
    return last < len(row.cells) and columns.index("id") in (None, 0) and last <= 2 and not row.text(0)[:1].isdigit()


def _is_total(row: Row) -> bool:
    return bool(re.match(r"(grand |sub)?(totals?|sum|summe|count|average|mean)\b", row.line(), re.IGNORECASE))


def _is_remark(row: Row, columns: Columns, *, after_all: bool) -> bool:
    """A footer or a total, as opposed to a station whose position was left out."""
    line = row.line()
    if _is_total(row):
        return after_all or row[columns.index("x")] == ""
    alone = sum(cell != "" for cell in row.cells) == 1
    return after_all and alone and (len(line.split()) > 2 or ": " in line)


def _kind(row: Row, columns: Columns, table_name: str) -> str:
    word, name = row.text(columns.index("kind")), row.text(columns.index("id"))
    return vocabulary.station_kind(row.place, word, name, table_name)


@dataclass(frozen=True)
class _RowReader:
    columns: Columns
    mark: str

    def station(self, row: Row, key: str) -> dict[str, Any]:
        station: dict[str, Any] = {"id": as_typed(row.text(self.columns.index("id")))}
        roles = ("power_mw",) if key == "turbines" else ("max_feeders", "max_mw")
        for role in ("x", "y", *roles):
            cell = row[self.columns.index(role)]
            label = " of ".join(filter(None, (self.columns.label(role), station["id"][:40])))
            if cell == "" and role in ("x", "y"):
                raise fault(row.place, f"{label} is empty")
            try:
                if cell != "":
                    station[role] = self._value(role, cell)
            except ValueError as error:
                raise fault(row.place, f"{label}: {error}") from None
        if key == "substations" and re.search("[1-9]", row.text(self.columns.index("power_mw"))):
            warn(row.place, "the power of a substation is not read; a column max MW limits what it collects")
        return station

    def _value(self, role: str, cell: Cell) -> float:
        if role in ("x", "y") and self.columns.in_degrees:
            return parse_angle(cell, "lon" if role == "x" else "lat")
        units = METRES if role in ("x", "y") else {} if role == "max_feeders" else MEGAWATTS
        unit = self.columns.unit(role)
        own = re.fullmatch(r"(.*\d) ?([A-Za-z]+)", plain(cell)) if isinstance(cell, str) else None
        if own and own[2].lower() in units:
            cell, unit = own[1], own[2].lower()
        if unit and unit not in units:
            raise ValueError(f"the unit {unit} does not fit this column")
        return parse_number(cell, self.mark) * units.get(unit, 1)
