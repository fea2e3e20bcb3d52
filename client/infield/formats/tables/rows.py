"""Rows and cells, from delimited text or a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from infield.formats.numbers import Cell
from infield.formats.text import at_line, fault, read_bytes, read_text, warn
from infield.model import InputError, limits

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".xy", ".xlsx", ".xlsm")
HEADER_WITHIN_ROWS = 60
_MOST_ROWS = 4 * limits.TURBINES
_MOST_COLUMNS = 200
_LARGEST_WORKBOOK_BYTES = 200 * 2**20
_GAP, _SPACE = "  ", " "


@dataclass(frozen=True)
class Row:
    place: str
    cells: list[Cell]

    def __getitem__(self, column: int | None) -> Cell:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def text(self, column: int | None) -> str:
        cell = self[column]
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def line(self) -> str:
        return " ".join(filter(None, map(self.text, range(len(self.cells)))))


@dataclass(frozen=True)
class Table:
    """The rows that are not empty. `header` is the index of the header among them."""

    name: str
    separator: str
    rows: list[Row]
    header: int | None

    @property
    def spaced(self) -> bool:
        """With spaces for separators an empty cell leaves no trace."""
        return self.separator.startswith(_SPACE)


def read_tables(path: Path, is_header: Callable[[Row], bool]) -> list[Table]:
    """One table for a text file, and one for each sheet of a workbook."""

    def table(name: str, separator: str, rows: list[Row]) -> Table:
        header = next((i for i, row in enumerate(rows[:HEADER_WITHIN_ROWS]) if is_header(row)), None)
        return Table(name, separator, rows, header)

    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return [table(name, "", rows) for name, rows in _sheets(path) if rows]
    text = read_text(path)
    stated = re.match(r'"?sep=(.)"?\W*?\n', text, re.IGNORECASE)
    text = "\n" + text[stated.end() :] if stated else text
    separators = [stated[1]] if stated else [s for s in ("\t", ";", ",", "|", _GAP, _SPACE) if s in text] or [","]
    return [max((table(path.stem, s, _filled(path, _split(path, text, s))) for s in separators), key=_fitness)]


def _fitness(table: Table) -> tuple[bool, bool, float]:
    """The right separator finds a header, and cuts the rows to one width. Of equals, the first wins."""
    widths = Counter(len(row.cells) for row in table.rows[table.header or 0 :])
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    has_header = table.header is not None
    return has_header, width > 1 and not table.spaced, count / widths.total() if width > 1 else 0


def _split(path: Path, text: str, separator: str) -> Iterator[Row]:
    if separator.startswith(_SPACE):
        # A unit in brackets belongs to the heading before it.
        pattern = r"\S+(?: \S+)*" if separator == _GAP else r'"[^"]*"(?!\S)|\S+(?: [(\[][^()\[\]]{0,30}[)\]])?'
        for number, line in enumerate(text.split("\n"), 1):
            cells = [re.sub(r'^"(.*)"$', r"\1", cell) for cell in re.findall(pattern, line.strip())]
            yield Row(at_line(path, number), list(cells))
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield Row(at_line(path, number), [_trimmed(cell) for cell in cells])
            number = reader.line_num + 1
    except csv.Error as error:
        raise fault(at_line(path, number), f"cannot be cut into cells: {error}") from None


def _trimmed(text: str) -> str:
    text = re.sub("[\u200b\ufeff\u200e\u200f]", "", text).strip()
    return re.sub(r'^="(.*)"$', r"\1", text)  # This is how some exports keep Excel from reading 007 as 7.


def _filled(path: Path, rows: Iterable[Row]) -> list[Row]:
    filled = []
    for row in rows:
        if row.cells.count("") < len(row.cells):
            filled.append(row)
        if len(filled) > _MOST_ROWS:
            raise fault(path, f"has over {_MOST_ROWS:,} rows, and the limit is {limits.TURBINES:,} turbines")
    return filled


def _sheets(path: Path) -> list[tuple[str, list[Row]]]:
    import openpyxl

    content = io.BytesIO(read_bytes(path))
    sheets, hidden = [], []
    try:
        if sum(part.file_size for part in zipfile.ZipFile(content).infolist()) > _LARGEST_WORKBOOK_BYTES:
            raise fault(path, f"unpacks to more than the limit of {_LARGEST_WORKBOOK_BYTES // 2**20} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles and macros, which are of no concern here.
            for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
                if sheet.sheet_state != "visible":
                    hidden.append(sheet.title)
                    continue
                sheet.reset_dimensions()  # Some writers state a size that is too small.
                rows = (
                    Row(f"{path}, sheet {sheet.title}, row {number}", [_cell(v) for v in values[:_MOST_COLUMNS]])
                    for number, values in zip(range(1, 2**20 + 1), sheet.iter_rows(values_only=True), strict=False)
                )
                sheets.append((sheet.title, _filled(path, rows)))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in any of the zip, XML and spreadsheet layers.
        raise fault(path, f"is not a readable .xlsx workbook ({error!s:.100})") from None
    if hidden:
        warn(path, f"hidden sheets are not read: {', '.join(hidden)}")
    return sheets


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _trimmed(str(value))
