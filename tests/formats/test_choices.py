"""Evidence against evidence, and the user's last word."""

import re
import zipfile

import openpyxl
import pytest
import yaml

from infield.formats import inspect_farm, read_farm, read_layout
from infield.model import InputError
from tests.formats.samples import dump, read, write
from tests.support import make_farm

REGISTER = "Park;Nr;Ost-Wert m;Hoch;Ertrag\n" + "".join(
    f"{park};{park[0]}{i};{400_000 + 900 * i};{north};6200\n"
    for park, north in (("Alpha", 6_000_000), ("Beta", 6_050_000))
    for i in range(3)
)
HUB = {"substations": [{"id": "OSS", "x": 400_000, "y": 6_051_000}]}
CABLE = "name: {0}\nac_resistance: 0.04\ncapacitance: 300\ncost_per_km: {1}\ncurrent_capacity: 775\nrated_voltage: {2}"


def table(folder, heading, *cells):
    rows = [f"A{i},{1000 * i},0,{cell}" for i, cell in enumerate(cells, 1)]
    return write(folder, "farm.csv", "\n".join([f"id,x,y,{heading}", *rows, "OSS,0,0,"]))


def test_one_farm_is_taken_from_a_register_by_columns_that_no_word_gives_away(tmp_path):
    columns = {"Ost-Wert m": "x", "hoch": "y", "Ertrag": "power_kw"}
    said = {"columns": columns, "rows": {"Park": "beta"}, "crs": "EPSG:25832"}
    farm = read(write(tmp_path, "register.csv", REGISTER), read=said, **HUB)
    assert [(t.id, t.x, t.y, t.power_mw) for t in farm.turbines][::2] == [
        ("B0", 400_000, 6_050_000, 6.2),
        ("B2", 401_800, 6_050_000, 6.2),
    ]
    assert farm.crs == "EPSG:25832"


@pytest.mark.parametrize(
    ("said", "message"),
    [
        ({"rows": {"Stat": "built"}}, "no column 'stat'.*did you mean 'status'"),
        ({"rows": {"Status": "sunk"}}, "no station in the rows"),
        ({"columns": {"Status": "colour"}}, r"read.columns.status: .*with.json, line"),
        ({"layers": {"Old": "ignore"}}, "no layer 'old'"),
        ({"file": "other.csv"}, "read.file: there is no file"),
        ({"crs": "home"}, "read.crs: 'home' is no known"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_refused(tmp_path, said, message):
    with pytest.raises(InputError, match=message):
        read(table(tmp_path, "Status", "built", "built"), read=said)


@pytest.mark.parametrize(
    ("heading", "cells", "powers", "doubt"),
    [
        ("Vermogen (kW)", [9500] * 3, [9.5] * 3, "is read as the rated power in kW"),
        ("Remark", ["a 14 MW unit"] * 3, [14] * 3, "'Remark' is read as the rated power in MW"),
        ("Power", [8000] * 3, [8] * 3, "is read as the rated power in kW"),
        ("Power", [8, "TBC", 6], [8, None, 6], "'TBC' is no power"),
        ("Capacity", [630] * 3, [None] * 3, "'Capacity' looks like a power"),
        ("Mean power (MW)", [4.1] * 3, [None] * 3, "'Mean power (MW)' looks like a power"),
        ("P50 (MW)", [4.1, 4.3, 4.2], [None] * 3, "'P50 (MW)' looks like a power"),
        ("Type", ["monopile", "jacket", "jacket"], [None] * 3, "'Type' looks like a kind"),
        ("Status", ["built", "built", "cancelled"], [None] * 3, "all rows are read"),
        ("Geodetic datum", ["site"] * 3, [None] * 3, "looks like a datum"),
    ],
)
def test_a_column_that_may_matter_is_named_whether_it_is_used_or_not(tmp_path, heading, cells, powers, doubt):
    farm = read(table(tmp_path, heading, *cells), doubts=(doubts := []))
    assert [turbine.power_mw for turbine in farm.turbines] == powers
    assert doubt in doubts[0]


@pytest.mark.parametrize(
    "content", ["id,x,y,Effekt\nA1,900,0,8000\nOSS,0,0,", "id,x,y\nA1,900,0\nBuoy 2,5,900\nOSS,0,0"]
)
def test_the_line_that_a_warning_shows_settles_it(tmp_path, content):
    read(path := write(tmp_path, "a farm.csv", content), doubts=(doubts := []))
    read(path, **yaml.safe_load(re.search(r"read: \{.*\}", doubts[0])[0]))


def test_a_name_unlike_the_others_is_pointed_out(tmp_path):
    rows = "".join(f"A{i},{900 * i},0\n" for i in range(1, 6))
    read(write(tmp_path, "farm.csv", f"id,x,y\n{rows}Wellhead 3,0,900\nOSS,0,0"), doubts=(doubts := []))
    assert len(doubts) == 1 and "unlike the others: 'Wellhead 3'" in doubts[0]


BOTH = "id,x,y,lat,lon\nA1,500091.3,5983733.0,54,3\nA2,501074.5,5983733.1,54,3.015\nOSS,501074.8,5982620.5,53.99,3.015"


def test_the_datum_of_eastings_is_found_from_the_degrees_beside_them(tmp_path):
    assert read(write(tmp_path, "farm.csv", BOTH)).crs == "EPSG:23031"


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("WGS84 UTM 31N\n" + BOTH.replace(",3.015", ",3.01501"), r"lie 23\d m from"),
        (BOTH.replace("501074.5", "510074.5"), "disagree"),
    ],
)
def test_pairs_that_disagree_are_reported(tmp_path, content, doubt):
    read(write(tmp_path, "farm.csv", content), doubts=(doubts := []))
    assert re.search(doubt, doubts[0])


def test_an_unlikely_spacing_is_reported(tmp_path):
    read(write(tmp_path, "farm.csv", "id,x,y\nA1,900000,0\nA2,1800000,0\nOSS,0,0"), doubts=(doubts := []))
    assert "spacing of 900.0 km" in doubts[0]


def test_a_farm_may_say_which_columns_of_a_schedule_are_the_ends(tmp_path):
    schedule = write(tmp_path, "cables.csv", "Ende A;Ende B;Querschnitt\nt1;S1;" + make_farm().cables[1].name)
    said = {"read": {"file": "cables.csv", "columns": {"Ende A": "from", "Ende B": "to"}}}
    (link,) = read_layout(schedule, inspect_farm(dump(tmp_path, "farm.json", make_farm().to_mapping() | said)))
    assert (link.from_id, link.to_id, link.cable) == ("T1", "S1", make_farm().cables[1].name)


def test_orbit_cable_files_make_one_catalogue(tmp_path):
    thin, thick, other = (
        write(tmp_path, f"{keys[0]}.yaml", CABLE.format(*keys))
        for keys in (("a", 2e5, 66), ("b", 65e4, 66), ("c", 1, 33))
    )
    farm = read_farm(table(tmp_path, "MW", 8), overlays=[thin, thick])
    assert [(c.name, c.price_per_m, c.ampacity_a, c.capacitance_uf_per_km) for c in farm.cables] == [
        ("a", 200, 775, 0.3),
        ("b", 650, 775, 0.3),
    ]
    assert farm.voltage_kv == 66
    with pytest.raises(InputError, match="voltage_kv of 33"):
        read_farm(table(tmp_path, "MW", 8), overlays=[thin, other])


def test_a_wombat_layout_has_strings_at_each_substation(tmp_path):
    rows = ["S,S,substation,0,0,9,0", "R,R,substation,9000,0,9,1", "B,S,turbine,2000,0,0,1", "A,S,turbine,1000,0,0,0"]
    path = write(
        tmp_path,
        "layout.csv",
        "\n".join(["id,substation_id,type,easting,northing,string,order", *rows, "C,R,turbine,8000,0,0,0"]),
    )
    assert [(link.from_id, link.to_id) for link in read_layout(path, read(path))] == [
        ("A", "S"),
        ("B", "A"),
        ("C", "R"),
    ]


def test_a_floris_turbine_is_rated_by_its_power_table(tmp_path):
    farm = {"layout_x": [900, 1800], "layout_y": [0, 0], "turbine_type": [{"power_thrust_table": {"power": [0, 5000]}}]}
    assert read(dump(tmp_path, "case.yaml", {"farm": farm}), substations=[{"id": "S", "x": 0, "y": 0}]).turbine_mw == 5


@pytest.mark.parametrize("cell", ["8-10 MW", "630 MW"])
def test_a_power_that_cannot_be_read_is_refused_only_where_it_is_needed(tmp_path, cell):
    path = table(tmp_path, "Capacity", cell, cell)
    assert read(path, doubts=(doubts := [])).turbine_mw is None and "'Capacity'" in doubts[0]
    by_amperes = {"cables": [{"name": "c", "ampacity_a": 500, "price_per_m": 300}], "voltage_kv": 66, "turbine_mw": 8}
    with pytest.raises(InputError, match="line 2: 'Capacity'"):
        read(path, doubts=[], **by_amperes)


def test_a_unit_may_be_typed_with_a_gap(tmp_path):
    assert read(table(tmp_path, "Capacity (k W)", 8400)).turbine_mw == 8.4


def test_the_cells_of_a_column_of_types_outweigh_its_heading(tmp_path):
    farm = read(write(tmp_path, "farm.csv", "id,x,y,Asset\nA,900,0,Turbine\nB,1800,0,Turbine\nHub,0,0,Substation"))
    assert [station.id for station in farm.substations] == ["Hub"]


def test_a_large_workbook_is_read_as_a_small_one_is(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        [],
        [None, "id", "x", "y", "MW", "farm"],
        [None, "OSS", 0, 0, None, "A"],
        [None, 1, 900, 0, 8.5, "A"],
        [None, 2, 1800, 0, None, "A"],
    ]:
        book.active.append(row)
    book.active.merge_cells("E4:E5")
    book.save(tmp_path / "small.xlsx")
    with zipfile.ZipFile(tmp_path / "small.xlsx") as small, zipfile.ZipFile(tmp_path / "large.xlsx", "w") as large:
        for name in small.namelist():
            large.writestr(name, small.read(name).replace(b"</sheetData>", b" " * 5_000_000 + b"</sheetData>"))
    farm = read(tmp_path / "large.xlsx")
    assert farm == read(tmp_path / "small.xlsx")
    assert [(turbine.id, turbine.power_mw) for turbine in farm.turbines] == [("1", 8.5), ("2", 8.5)]
