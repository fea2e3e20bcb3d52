"""Finding a table's header, and the rows below it that hold data."""

import re
from dataclasses import replace
from pathlib import Path

from infield.formats import vocabulary
from infield.formats.choices import Choices, how
from infield.formats.numbers import Cell, angle_axis, is_number
from infield.formats.tables.columns import Columns
from infield.formats.tables.rows import Row, Table
from infield.formats.text import fault, warn
from infield.formats.vocabulary import Heading

WKT = re.compile(r"(?i)(?:srid=(\d+);\s*)?((?:multi)?(?:point|linestring|polygon)\s*z?m?\s*(?:\(|empty).*)", re.DOTALL)


def roles(row: Row, choices: Choices) -> set[str]:
    return {heading.role for i in range(len(row.cells)) if (heading := choices.heading(row.text(i)))}


def has_pair(found: set[str]) -> bool:
    return found >= {"x", "y"} or found >= {"lat", "lon"}


def is_header(row: Row, choices: Choices) -> bool:
    """Of a table of positions. Years may head columns, but beside numbers an E and an N are hemispheres."""
    if any(angle_axis(cell) or re.match(r"-?\d+°", str(cell)) or WKT.match(str(cell)) for cell in row.cells):
        return False
    if any(map(is_number, row.cells)):
        row = replace(row, cells=[cell for cell in row.cells if str(cell).upper() not in ("E", "N")])
        return has_pair(roles(row, choices))
    found = roles(row, choices) | {vocabulary.resemblance(str(cell)) for cell in row.cells if len(str(cell)) < 50} - {
        "wkt"
    }
    return has_pair(found) or ("wkt" in found and len(row.cells) - row.cells.count("") > 1) or row.cells == ["WKT"]


def split_header(path: Path, table: Table, choices: Choices) -> tuple[Columns, list[Row]]:
    """The columns, with the units of the row below them, and the rows that follow."""
    if table.header is None:
        return _guess_columns(path, table, choices)
    header, body = table.rows[table.header], table.rows[table.header + 1 :]
    if table.spaced and header.cells[0] == "#" and body and len(body[0].cells) < len(header.cells):
        header = replace(header, cells=header.cells[1:])
    width = max(i for i, cell in enumerate(header.cells) if cell != "") + 1
    columns = Columns(path, header.place, [header.text(i) for i in range(width)], choices)
    if body and is_units(body[0]):
        for i, heading in enumerate(columns.headings):
            if heading and not heading.unit:
                columns.headings[i] = replace(heading, unit=vocabulary.unit_of(body[0].text(i)))
            elif not heading and _is_unit(body[0][i]):
                columns.names[i] += f" ({body[0].text(i).strip('()[]')})"
        body = body[1:]
    return columns, body


def is_units(row: Row) -> bool:
    def is_note(cell: Cell) -> bool:
        return bool(re.fullmatch(r"\W*|[(\[][^()\[\]]{0,12}[)\]]|kV|mm²|mm2|[kMG]Wh", str(cell)))

    return all(is_note(cell) or _is_unit(cell) for cell in row.cells)


def _is_unit(cell: Cell) -> bool:
    return len(vocabulary.words(str(cell))) == 1 and bool(vocabulary.unit_of(str(cell)))


def _guess_columns(path: Path, table: Table, choices: Choices) -> tuple[Columns, list[Row]]:
    """Without a header, only two columns of numbers, or of angles with hemispheres, leave no doubt."""
    body = [row for row in table.rows if not row.line().startswith("#")] or table.rows
    width = max((i + 1 for i, cell in enumerate(body[0].cells) if cell != ""), default=0)
    columns = Columns(path, body[0].place, [f"column {i + 1}" for i in range(width)], choices)
    if has_pair(columns.chosen):
        return columns, table.rows
    axes = [{angle_axis(row[i]) for row in body[:100]} for i in range(width)]
    numeric = [i for i in range(width) if is_number(body[0][i])]
    if len(numeric) == 3 and [row.text(0) for row in body] in ([str(i + n) for i in range(len(body))] for n in (0, 1)):
        numeric = numeric[1:]
    if axes.count({"lat"}) == axes.count({"lon"}) == 1 and len(numeric) < 2:
        found = {"lon": axes.index({"lon"}), "lat": axes.index({"lat"})}
    elif len(numeric) == 2:
        found = dict(zip("xy", numeric, strict=True))
        reason = f"there is no header, so columns {numeric[0] + 1} and {numeric[1] + 1} are read as x and y"
        warn(body[0].place, f"{reason}; otherwise give {columns.how(numeric[0], 'lat')} and so on")
    else:
        likely = max(table.rows[:20], key=lambda row: len(roles(row, choices)))
        raise fault(
            likely.place,
            f"found no header with x and y, easting and northing, or lat and lon; this line has "
            f"{likely.line()!r:.100}. Name the columns with {how(path, 'columns', 'HEADING', 'x')} and so on",
        )
    for role, column in found.items():
        columns.headings[column] = Heading(role, 0, "")
    return columns, table.rows
