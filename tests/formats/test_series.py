import json

import jsonschema
import openpyxl
import pytest

from infield.formats import read_farm
from infield.formats.schema import farm_schema
from infield.model import InputError
from tests.formats.samples import dump, lifetime_data, write

PRICE = {"price_per_kwh": 0.07, "years": 25}


def farm_file(folder, **series):
    return dump(folder, "farm.yaml", lifetime_data(losses=PRICE | {"output_series": {"file": "s.csv"} | series}))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("0.25\n1\n0\n", None),
        ("Farm output\n0.25\n1.000\n0\n\n", "farm output"),
        ("output\n0,25\n1\n0\n", None),
        ("Wake model\n\ntime,output\n2020-01-01 00:00,0.25\n2020-01-01 01:00,1\n2020-01-01 02:00,0\n", None),
        ("hour;MW;net\n1;15;0,25\n2;60;1\n3;0;0\n", "NET"),
        ("hour,2019,2020\n1,0.5,0.25\n2,0.5,1\n3,0.5,0\n", 2020),
    ],
)
def test_a_series_is_read_from_a_column(tmp_path, text, column):
    write(tmp_path, "s.csv", text)
    assert read_farm(farm_file(tmp_path, column=column)).losses.output_series == (0.25, 1, 0)


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("p\n0.5\n45\n740\n", None, "line 3: 'p' has 45 and reaches 740.*divide MW"),
        ("p\n45%\n50%\n", None, "line 2: .*'45%' is not a number; outputs are plain fractions"),
        ("p\n0.5\n-0.01\n", None, "line 3: .*negative"),
        ("p\n0.5\nNaN\n0.5\n", None, "line 3: .*not a number"),
        ("p\n0.5\n\n0.4\n", None, "line 2: 'p' is blank below"),
        ("t,p\n1,0.5\n2,\n3,0.1\n", "p", "line 3: 'p' is blank"),
        ("t,p\n2020-01-01,\n2020-01-02,0.1\n", None, "line 2: 'p' is blank"),
        ("t,p\n1,0.5\n", "q", "no column 'q', but 't', 'p'"),
        ("t,p\n1,0.5\n", None, "numbers in 't', 'p': name one"),
        ("t,p\n1,0,5\n", "p", "more cells than the header"),
        ("p\n", None, "no column of numbers"),
    ],
)
def test_a_bad_series_is_refused_with_its_place_and_cause(tmp_path, text, column, cause):
    write(tmp_path, "s.csv", text)
    with pytest.raises(InputError, match=cause):
        read_farm(farm_file(tmp_path, column=column))


@pytest.mark.parametrize(("keys", "cause"), [({}, "s.csv: cannot be read"), ({"colum": "p"}, "did you mean 'column'")])
def test_a_missing_file_and_a_misspelt_key_are_named(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        read_farm(farm_file(tmp_path, **keys))


def test_a_workbook_with_two_series_needs_its_sheet(tmp_path):
    book = openpyxl.Workbook()
    for name, value in (("Gross", 0.6), ("Net", 0.5)):
        sheet = book.create_sheet(name)
        for row in (["output"], [value], [1]):
            sheet.append(row)
    book.save(tmp_path / "s.xlsx")
    with pytest.raises(InputError, match="'Gross', 'Net': name one"):
        read_farm(farm_file(tmp_path, file="s.xlsx"))
    assert read_farm(farm_file(tmp_path, file="s.xlsx", sheet="Net")).losses.output_series == (0.5, 1)


def test_an_overlays_series_lies_beside_it_and_cannot_be_overwritten(tmp_path):
    (tmp_path / "wakes").mkdir()
    table, overlay = write(tmp_path, "wakes/s.csv", "0.5\n"), {"losses": {"output_series": {"file": "s.csv"}}}
    jsonschema.validate({"losses": PRICE | overlay["losses"]}, json.loads(farm_schema()))
    farm, overlays = dump(tmp_path, "farm.json", lifetime_data()), [dump(tmp_path, "wakes/with.yaml", overlay)]
    losses = read_farm(farm, overlays=overlays).losses
    assert (losses.output_series, losses.wind) == ((0.5,), None)
    with pytest.raises(InputError, match="overwrite an input"):
        read_farm(farm, overlays=overlays, outputs=[table])
