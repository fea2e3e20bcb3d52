"""A layout from a table: a cable schedule, or the strings of ORBIT and WOMBAT."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from infield.formats.choices import Choices, folded, how
from infield.formats.numbers import UNSAVED, is_number, parse_number
from infield.formats.tables.columns import Columns
from infield.formats.tables.headers import roles, split_header
from infield.formats.tables.ids import id_columns
from infield.formats.tables.rows import Row, Table
from infield.formats.text import as_typed, fault, warn
from infield.model import Farm, Link
from infield.report.scene import printable

Finder = Callable[[str], str | None]


def is_schedule_header(row: Row, choices: Choices) -> bool:
    found = roles(row, choices)
    return {"from", "to"} <= found or {"string", "order"} <= found


def station_finder(farm: Farm) -> Finder:
    """Gives a station's id for its name in a file, which may have lost its letter case or control characters."""
    exact = {station.id: station.id for station in farm.stations}
    loose: dict[str, list[str]] = {}
    for name in exact:
        loose.setdefault(folded(printable(name)), []).append(name)

    def find(name: str) -> str | None:
        similar = loose.get(folded(printable(as_typed(name))), [])
        return exact.get(as_typed(name)) or (similar[0] if len(similar) == 1 else None)

    return find


def read_schedule(path: Path, tables: list[Table], farm: Farm, choices: Choices) -> list[Link]:
    headed = [table for table in tables if table.header is not None and choices.kind(table.name) != "ignore"]
    if len(headed) != 1:
        line = how(path, "layers", headed[0].name, "ignore") if headed else how(path, "columns", "HEADING", "from")
        reason = f"needs one table with the columns from and to, or string and order, and has {len(headed)}"
        raise fault(path, f"{reason}; a farm can say which with {line}")
    columns, body = split_header(path, headed[0], choices)
    rows = [
        row for row in columns.taken(body) if any(map(str.isalnum, row.line())) and not is_schedule_header(row, choices)
    ]
    if columns.having("from") and columns.having("to"):
        return _from_ends(columns, rows, farm)
    return _from_strings(columns, rows, farm)


def _station(find: Finder, row: Row, column: int | None) -> str:
    if row[column] == UNSAVED:
        raise fault(row.place, "a station is a formula with no saved value: recalculate and save the workbook")
    if not (found := find(row.text(column))):
        reason = f"the farm has no station {row.text(column)!r:.40}" if row[column] != "" else "a station is missing"
        raise fault(row.place, f"{reason}, in {row.line()!r:.60}")
    return found


def _from_ends(columns: Columns, rows: list[Row], farm: Farm) -> list[Link]:
    find, links = station_finder(farm), []
    # Of "From" and "Start (m)", the ends are in the column that names stations.
    ends = [
        max(columns.having(role), key=lambda c: sum(bool(find(row.text(c))) for row in rows)) for role in ("from", "to")
    ]
    names = {folded(printable(cable.name)): cable.name for cable in farm.cables} | {c.name: c.name for c in farm.cables}
    cable_column = _cable_column(columns, rows, names, ends)
    load_column = columns.first("load")
    for row in rows:
        if not any(find(row.text(end)) for end in ends) and (
            row.is_total() or row.is_comment() or "" in (row[ends[0]], row[ends[1]])
        ):
            warn(row.place, f"is not read as a cable: {row.line()!r:.60}")
            continue
        a, b = (_station(find, row, end) for end in ends)
        cable = printable(as_typed(row.text(cable_column)))
        spare = is_number(row[load_column]) and parse_number(row[load_column]) == 0
        links.append(Link(a, b, names.get(cable) or names.get(folded(cable)) or cable or None, 0 if spare else None))
    return links


def _cable_column(columns: Columns, rows: list[Row], names: dict[str, str], ends: list[int]) -> int | None:
    """Under any heading, the column with the names of the farm's cables. One headed "Cable" may only number them."""
    named = columns.having("cable")
    others = [c for c in range(len(columns.names)) if c not in (*ends, *named, *columns.excused)]
    for column in named + others:
        if any(folded(row[column]) in names and (column in named or not is_number(row[column])) for row in rows):
            return column
    for column in [] if named else columns.having("kind") + columns.resembling("kind", rows):
        reason = f"{columns.label(column)} names none of the farm's cables, so the cheapest that fit are chosen"
        warn(columns.place, f"{reason}; if it holds their types, give {columns.how(column, 'cable')}")
    return next(iter(named), None)


def _from_strings(columns: Columns, rows: list[Row], farm: Farm) -> list[Link]:
    """Each turbine has a string, and a place in it that counts from the substation."""
    find, substations = station_finder(farm), [station.id for station in farm.substations]
    name = max(
        id_columns(columns, rows, leading=True), key=lambda c: sum(bool(find(r.text(c))) for r in rows), default=None
    )
    owner, string, order = map(columns.first, ("substation", "string", "order"))
    if name is None or (owner is None and len(substations) > 1):
        raise fault(columns.place, "needs the columns id and substation_id beside string and order")
    strings: dict[tuple[str, str], dict[float, str]] = {}
    for row in rows:
        if row.is_total() or row.is_comment() or (turbine := _station(find, row, name)) in substations:
            continue
        if row[string] == "" or not is_number(row[order]):
            raise fault(row.place, f"{turbine:.40} needs a string, and a number for its order in it")
        hub = substations[0] if owner is None else _station(find, row, owner)
        places = strings.setdefault((hub, row.text(string)), {})
        if (other := places.setdefault(parse_number(row[order]), turbine)) != turbine:
            raise fault(row.place, f"{turbine:.40} has the same string and order as {other:.40}")
    return [
        Link(outer, inner)
        for (hub, _), places in strings.items()
        for inner, outer in pairwise([hub, *map(places.__getitem__, sorted(places))])
    ]
