"""The cable schedule and the bill of materials, as CSV and as a workbook."""

import csv
import io
from dataclasses import replace
from typing import Any

from infield.formats.coordinates.systems import is_geographic, to_users, was_projected
from infield.formats.text import as_text
from infield.formats.writers.single_line import draw_diagrams
from infield.model import Farm, Result
from infield.report import accounts, electrics
from infield.report.accounts import Sheet, Value
from infield.report.assumptions import assumptions
from infield.report.scene import printable
from infield.report.single_line import diagrams


def schedule_csv(farm: Farm, result: Result) -> bytes:
    return _csv(_schedule(farm, result))


def bill_csv(farm: Farm, result: Result) -> bytes:
    return _csv(_bill(farm, result))


def workbook(farm: Farm, result: Result) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    summary = _summary(farm, result)
    sheets = [_schedule(farm, result), _bill(farm, result), summary]
    for sheet in (*sheets, _stations(farm), accounts.catalogue(farm)):
        _fill(book.create_sheet(sheet.title), sheet)
    for sheet in (electrics.energy(result), electrics.load_flow(farm, result), electrics.feeders(farm, result)):
        if sheet.rows:
            _fill(book.create_sheet(sheet.title), sheet)
    if drawn := diagrams(farm, result):
        draw_diagrams(book.create_sheet("Single-line diagrams"), drawn)
    book.active = 0 if result.valid else sheets.index(summary)  # Nobody should miss that a layout is not valid.
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _places(farm: Farm) -> tuple[tuple[str, str], int, dict[str, list[float]]]:
    """The names of the user's coordinates, the decimals to show, and where each station stands in them."""
    in_degrees = was_projected(farm) and is_geographic(farm.input_crs)
    places = dict(
        zip((station.id for station in farm.stations), to_users(farm, farm.positions().tolist()), strict=True)
    )
    return (("lon", "lat"), 7, places) if in_degrees else (("x", "y"), 2, places)


def _schedule(farm: Farm, result: Result) -> Sheet:
    sheet = accounts.schedule(farm, result)
    axes, decimals, places = _places(farm)
    ends = [f"{end}_{axis}" for end in ("from", "to") for axis in axes]
    cut = -len(accounts.ELECTRICAL_COLUMNS)  # Scripts may count on where the coordinates are.
    rows: list[tuple[Value, ...]] = [
        (*row[:cut], *places[str(row[0])], *places[str(row[1])], *row[cut:]) for row in sheet.rows
    ]
    headings = (*sheet.headings[:cut], *ends, *sheet.headings[cut:])
    return replace(sheet, headings=headings, rows=rows, decimals=sheet.decimals | dict.fromkeys(ends, decimals))


def _bill(farm: Farm, result: Result) -> Sheet:
    """With the positions of the crossings in the user's coordinates."""
    sheet = accounts.bill_of_materials(farm, result)
    if sheet.headings[-2:] != ("x", "y"):
        return sheet
    axes, decimals, _ = _places(farm)
    rows: list[tuple[Value, ...]] = [
        row if row[-1] is None else (*row[:-2], *to_users(farm, [[float(v or 0) for v in row[-2:]]])[0])
        for row in sheet.rows
    ]
    headings = (*sheet.headings[:-2], *axes)
    return replace(sheet, headings=headings, rows=rows, decimals=sheet.decimals | dict.fromkeys(axes, decimals))


def _stations(farm: Farm) -> Sheet:
    axes, decimals, places = _places(farm)
    rows: list[tuple[Value, ...]] = [
        (t.id, "turbine", *places[t.id], t.power_mw or farm.turbine_mw) for t in farm.turbines
    ]
    rows += [(station.id, "substation", *places[station.id], None) for station in farm.substations]
    return Sheet("Stations", ("id", "type", *axes, "power_mw"), rows, dict.fromkeys(axes, decimals))


def _summary(farm: Farm, result: Result) -> Sheet:
    rows: list[tuple[Value, ...]] = [("Farm", farm.name), ("Currency", farm.currency)]
    rows += accounts.search_facts(farm, result)
    rows += [("Violation", text) for text in result.violations] + [("Warning", text) for text in result.warnings]
    rows += [("Lifetime cost", result.cost.total if result.cost else None), *accounts.cost_parts(result)]
    rows += [(f"Saving over the {name}", saving) for name, _, saving in accounts.savings(result)]
    rows += assumptions(farm)
    return Sheet("Summary", ("item", "value"), [row for row in rows if row[1] not in ("", None)], {"value": 0})


def _csv(sheet: Sheet) -> bytes:
    def cell(heading: str, value: Value) -> Value:
        return as_text(value) if isinstance(value, str) else value and round(value, sheet.decimals.get(heading, 0) + 2)

    text = io.StringIO()
    rows = (sheet.headings, *sheet.rows, *filter(None, [sheet.total]))
    csv.writer(text).writerows(map(cell, sheet.headings, row) for row in rows)
    # Excel reads UTF-8 only behind a byte-order mark, which other programs are happier without.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", errors="replace")


def _fill(page: Any, sheet: Sheet) -> None:
    from openpyxl.styles import Alignment, Font

    bold, left = Font(bold=True), Alignment(horizontal="left")
    rows = [sheet.headings, *sheet.rows, *filter(None, [sheet.total])]
    for number, row in enumerate(rows, 1):
        for column, (heading, value) in enumerate(zip(sheet.headings, row, strict=True), 1):
            cell = page.cell(number, column, printable(value) if isinstance(value, str) else value)
            if isinstance(value, str):
                cell.data_type = "s"  # openpyxl takes text that begins with = for a formula.
                cell.quotePrefix = as_text(value) != value
            elif heading in sheet.decimals:
                cell.number_format = f"#,##0.{'0' * sheet.decimals[heading]}".rstrip(".")
            if heading == "value":
                cell.alignment = left
            if row is sheet.headings or row is sheet.total:
                cell.font = bold
    for column, values in enumerate(zip(*rows, strict=True), 1):
        longest = max(
            len(value) if isinstance(value, str) else 13 if isinstance(value, float) else 0 for value in values
        )
        page.column_dimensions[page.cell(1, column).column_letter].width = min(longest + 3, 110)
    page.freeze_panes = "A2"
