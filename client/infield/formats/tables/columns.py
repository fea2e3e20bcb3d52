"""Which column of a table of positions holds what."""

import re
from dataclasses import dataclass, field, replace

from infield.formats import vocabulary
from infield.formats.numbers import Cell, angle_axis, parse_number
from infield.formats.tables.rows import Row, Table
from infield.formats.text import fault, warn
from infield.formats.vocabulary import METRES, Heading

_ANGLE_PARTS = (
    r"((lat|lon)\w* )?(min|minutes?|sec|seconds?|hem|hemisphere|n ?s|e ?w)( (lat|lon)\w*)?|(lat|lon)\w* dir\w*"
)
_HARMLESS_NOTES = "utm|wgs|[xynesw]|east|north|west|south|local|grid|dec|dm"


@dataclass
class Columns:
    """If `in_degrees`, the roles x and y are the longitude and the latitude. `line` is the header as text."""

    width: int
    line: str = ""
    crs: str = ""
    in_degrees: bool = False
    roles: dict[str, tuple[int, Heading]] = field(default_factory=dict)

    def index(self, role: str) -> int | None:
        return self.roles[role][0] if role in self.roles else None

    def unit(self, role: str) -> str:
        """A unit that only one of the two coordinates states holds for both."""
        sharing = (role, "x", "y") if role in ("x", "y") else (role,)
        return next((self.roles[r][1].unit for r in sharing if r in self.roles and self.roles[r][1].unit), "")

    def label(self, role: str) -> str:
        return {"x": "longitude", "y": "latitude"}.get(role, role) if self.in_degrees else role

    def assign(self, role: str, column: int) -> None:
        self.roles[role] = column, Heading(role, 0, "")


def _headings(row: Row) -> list[tuple[int, Heading]]:
    return [(i, found) for i in range(len(row.cells)) if (found := vocabulary.heading(row.text(i)))]


def is_header(row: Row) -> bool:
    if any(_is_number(cell) or angle_axis(cell) or re.match(r"-?\d+°", str(cell)) for cell in row.cells):
        return False
    roles = {heading.role for _, heading in _headings(row)}
    return roles >= {"x", "y"} or roles >= {"lat", "lon"}


def find_columns(table: Table) -> tuple[Columns, list[Row]]:
    """The columns, and the rows below the header."""
    if table.header is None:
        return _guess_columns(table)
    header, body = table.rows[table.header], table.rows[table.header + 1 :]
    if table.spaced and header.cells[0] == "#" and body and len(body[0].cells) < len(header.cells):
        header = replace(header, cells=header.cells[1:])
    line = header.line()
    if body and all(re.fullmatch(r"\W*", str(cell)) or _is_unit(cell) for cell in body[0].cells):
        header = replace(header, cells=[f"{header.text(i)} ({body[0].text(i)})" for i in range(len(header.cells))])
        body = body[1:]
    headings = _headings(header)
    width = max(i for i, cell in enumerate(header.cells) if cell != "") + 1
    columns = Columns(width, line)
    for column, heading in sorted(headings, key=lambda pair: pair[1].rank, reverse=True):
        columns.roles[heading.role] = column, heading
    _choose_coordinates(columns, header, headings, body)
    for row in table.rows[: table.header]:
        if sum(map(_is_number, row.cells)) >= 2 and len(row.cells) == len(header.cells) and not table.spaced:
            warn(row.place, f"is above the header, and is not read as a station: {row.line()!r:.60}")
    columns.crs = _stated_crs(" ".join(row.line() for row in table.rows[: table.header + 1]))
    for column in (column for column, heading in headings if heading.role == "id"):
        # Of a running number and a name, the one that marks the substation is the id.
        if not _names_substation(body, columns.index("id")) and _names_substation(body, column):
            columns.assign("id", column)
    _guess_names(columns, body, [i for i in range(width) if i not in dict(headings)], has_header=True)
    return columns, body


def _stated_crs(text: str) -> str:
    """From "EPSG:25832" or "ETRS89 UTM zone 32N", if the text names just one system."""
    text = text.upper()
    codes = set(re.findall(r"EPSG\W{0,2}(\d{4,5})", text))
    datums = [first for name, first in (("ETRS", 25800), ("WGS", 32600)) if name in text]
    if not codes and len(datums) == 1:
        zones = map(int, re.findall(r"UTM\W*(?:ZONE)?\W*(\d\d?)N", text))
        codes = {str(datums[0] + zone) for zone in zones}
    return f"EPSG:{codes.pop()}" if len(codes) == 1 else ""


def _names_substation(body: list[Row], column: int | None) -> bool:
    return any(vocabulary.is_substation_id(row.text(column)) for row in body)


def _choose_coordinates(columns: Columns, header: Row, headings: list[tuple[int, Heading]], body: list[Row]) -> None:
    """Metres are preferred to degrees, which tables that hold both tend to round."""
    roles = columns.roles
    planar = "x" in roles and "y" in roles
    if planar and "lat" in roles and "lon" in roles:
        planar = any(row[roles["x"][0]] != "" for row in body)
    for role in ("x", "y") if planar else ("lon", "lat"):
        if len(rivals := [repr(header.text(i)) for i, heading in headings if heading.role == role]) > 1:
            raise fault(header.place, f"the columns {' and '.join(rivals)} both give {role}: keep one")
        name = header.text(roles[role][0])
        note = re.search(r"[(\[]\s*([^\W\d]{1,5}|[\d^ ]+k?m)\s*[)\]]", name)
        if note and not _is_unit(note[1]) and not re.fullmatch(_HARMLESS_NOTES, note[1], re.IGNORECASE):
            raise fault(header.place, f"the unit of {name!r} is unknown: use degrees or one of {', '.join(METRES)}")
        if not planar and (roles[role][1].unit in METRES or {"w", "west", "s", "south"} & set(vocabulary.words(name))):
            raise fault(header.place, f"{name!r} must be in degrees north or east, and negative for south or west")
    if not planar:
        roles["x"], roles["y"] = roles.pop("lon"), roles.pop("lat")
    marked = any("°" in row.text(roles["x"][0]) for row in body)
    columns.in_degrees = not planar or marked or columns.unit("x") == "deg"
    for name in map(str, header.cells) if columns.in_degrees else ():
        if re.fullmatch(_ANGLE_PARTS, " ".join(vocabulary.words(name))):
            raise fault(header.place, f"{name!r} holds part of an angle: put each angle in one cell, as in 54°30.6'N")


def _guess_names(columns: Columns, body: list[Row], spare: list[int], *, has_header: bool) -> None:
    """Under an unknown heading, or none, the kinds and the ids are known by their content."""
    for column in spare:
        cells = [row.text(column) for row in body if row[columns.index("x")] != ""]
        kinds = {vocabulary.kind_of(cell) for cell in cells}
        numbered = any(re.search(r"\d", cell) for cell in cells)
        if "kind" not in columns.roles and kinds >= {"turbines"} and None not in kinds and not numbered:
            columns.assign("kind", column)
        elif "id" not in columns.roles and cells and all(cells) and len(set(cells)) > len(cells) / 2:
            leads = column == 0 and not (has_header and _is_number(cells[0]))
            if leads or _names_substation(body, column):
                columns.assign("id", column)


def _guess_columns(table: Table) -> tuple[Columns, list[Row]]:
    """Without a header, only two columns of numbers, or of angles with hemispheres, leave no doubt."""
    body = [row for row in table.rows if not row.line().startswith("#")] or table.rows
    width = max((i + 1 for i, cell in enumerate(body[0].cells) if cell != ""), default=0)
    columns = Columns(width)
    axes = [{angle_axis(row[i]) for row in body} for i in range(width)]
    numeric = [i for i in range(width) if _is_number(body[0][i])]
    if len(numeric) == 3 and [row.text(0) for row in body] in ([str(i + n) for i in range(len(body))] for n in (0, 1)):
        numeric = numeric[1:]
    if axes.count({"lat"}) == axes.count({"lon"}) == 1 and len(numeric) < 2:
        numeric, columns.in_degrees = [axes.index({"lon"}), axes.index({"lat"})], True
    elif len(numeric) == 2:
        warn(body[0].place, f"there is no header, so columns {numeric[0] + 1} and {numeric[1] + 1} are read as x and y")
    else:
        likely = max(table.rows[:20], key=lambda row: len(_headings(row)))
        reason = (
            f"found no header with x and y, easting and northing, or lat and lon; this line has {likely.line()!r:.100}"
        )
        raise fault(likely.place, reason)
    for role, column in zip("xy", numeric, strict=True):
        columns.assign(role, column)
    _guess_names(columns, body, [i for i in range(width) if i not in numeric], has_header=False)
    return columns, table.rows


def _is_unit(cell: Cell) -> bool:
    return len(vocabulary.words(str(cell))) == 1 and bool(vocabulary.unit_of(str(cell)))


def _is_number(cell: Cell) -> bool:
    try:
        parse_number(cell)
    except ValueError:
        return False
    return True
