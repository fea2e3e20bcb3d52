"""Small files in the shapes of public ones, each of which was once misread or refused."""

import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from infield.cli import commands

CASES = Path(__file__).parent / "cases"
CABLES, AMPS = " --with cables.yaml", " --with amps.yaml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(CASES, tmp_path / "cases"))
    monkeypatch.delenv("INFIELD_SERVER", raising=False)


def run(line, status=0):
    ran = CliRunner().invoke(commands.infield, [*line.split(), "--json"], catch_exceptions=False)
    assert ran.exit_code == status, ran.output
    return json.loads(ran.stdout or "null"), ran.stderr


def assert_doubt(said, doubt):
    assert doubt in said if doubt else "Warning" not in said


@pytest.mark.parametrize(
    ("line", "metres", "doubt"),
    [
        ("estimate degrees-only.csv" + CABLES, 3079, ""),
        ("estimate mercator-beside-degrees.csv" + CABLES, 3079, "'x' and 'y' are not read"),
        ("estimate km-under-lonlat.csv" + CABLES, 3000, "read as kilometres"),
        ("estimate dump-typed.geojson" + CABLES, 3547, ""),
        ("estimate dump-site.geojson" + CABLES, 3547, "'Munitions dump site' is named like a boundary"),
        ("estimate windio-depth-dims-yx.yaml", 4024, ""),
        ("estimate windio-depth-dims.yaml", 4024, ""),
        ("estimate bed-minus-999.yaml", 1000, "-999 is far from every other depth"),
        ("estimate bed-feet-axes.yaml", 1000, ""),
        ("estimate bed-four-columns.yaml", 1000, ""),
        ("estimate lease-capacity-text.geojson" + CABLES, 3079, ""),
        ("estimate crs-epsg-code.geojson" + CABLES, 3079, ""),
        ("estimate empty-geometry.geojson" + CABLES, 3079, "feature 5: has no geometry"),
        ("estimate degrees-only.csv --with geometry-collection.geojson" + CABLES, 3079, "read as the boundary"),
        ("estimate wkt-column.csv" + CABLES, 3079, ""),
        ("estimate price-per-km.yaml", 1000, "650,000 EUR a metre is unlikely"),
        ("evaluate multiline-link.geojson" + CABLES, 3606, ""),
        ("evaluate degrees-only.csv schedule-plain.csv" + CABLES, 3581, ""),
        ("evaluate degrees-only.csv schedule-total.csv" + CABLES, 3581, "line 5: is not read as a cable"),
        ("evaluate as-built-with-export.geojson" + CABLES, 3581, "'export cable' meets no turbine"),
        ("evaluate orbit-strings.csv" + CABLES, 3581, ""),
    ],
)
def test_lengths(line, metres, doubt):
    result, said = run(line)
    assert round(sum(link["length_m"] for link in result["links"])) == metres
    assert_doubt(said, doubt)
    assert "no part of the farm" not in said


@pytest.mark.parametrize(
    ("line", "cost", "doubt"),
    [
        ("power-nameplate.csv" + AMPS, 2_100_000, ""),
        ("register-de.csv --with oss.yaml" + AMPS, 1_432_293, "'Bruttoleistung der Einheit' is read as the rated"),
        ("osm-power-tag.geojson" + AMPS, 1_432_293, ""),
        ("merged-power.xlsx" + AMPS, 2_100_000, ""),
        ("windio-rated-overridden.yaml" + AMPS, 2_751_718, "have 22 MW"),
        ("windio-turbine-singular.yaml" + AMPS, 2_751_718, "have 22 MW"),
        ("windio-capacity-mw.yaml", 1_800_750, "is read as MW"),
    ],
)
def test_costs(line, cost, doubt):
    result, said = run(f"estimate {line}")
    assert round(result["cost"]["total"]) == cost
    assert_doubt(said, doubt)


@pytest.mark.parametrize(
    ("name", "lon_lat"),
    [("ed50-beside-wgs84", (3, 54)), ("degrees-epsg-column", (3, 54)), ("zone-prefix", (7.45928, 54.40790))],
)
def test_places(name, lon_lat):
    run(f"estimate {name}.csv --out o.geojson" + CABLES)
    features = json.loads(Path("o.geojson").read_text())["features"]
    (first,) = (feature for feature in features if feature["properties"].get("id") == "A1")
    assert first["geometry"]["coordinates"] == pytest.approx(lon_lat, abs=1e-5)


@pytest.mark.parametrize(
    ("line", "turbines", "power", "substations", "doubt"),
    [
        ("wreck-point.geojson", "A1 A2 A3", None, 1, "'Wreck 12', 'buoy_cardinal'"),
        ("kind-mast-with-number.csv", "A1 A2", None, 2, "'Met mast 100m'"),
        ("id-names-its-substation.csv", "A1 A2 OSS1-WTG03 OSS1-WTG04", None, 1, ""),
        ("filtered-rows.xlsx", "A1 A2", None, 1, "hidden by a filter"),
        ("scada-static.csv --with oss.yaml", "T01 T02 T04", 2.05, 1, "'Title', 'Identity' look like an id"),
        ("header-with-years.xlsx --with oss-dk.yaml", "A1 A2", None, 1, ""),
        ("osm-substation-outline.geojson", "A1 A2 A3", 15, 2, ""),
        ("osm-plant.geojson", "A1 A2 A3", 15, 1, ""),
        ("osm-same-name.geojson", "A1 A2 A3", 15, 1, "'name' is no id"),
        ("register-us.csv --with oss-us.yaml", "9000001 9000002 9000003", 6, 1, "'t_cap' is read as the rated"),
        ("register-dk.csv --with oss-dk.yaml", "570000000000000001 570000000000000002", 8, 1, ""),
        ("power-with-words.csv --with oss-dk.yaml", "W1 W2", 3, 1, ""),
        ("orbit-wide.csv", "A1 A2", None, 1, ""),
        ("floris.yaml", "T1 T2 T3", 15, 0, "taken from its name"),
    ],
)
def test_stations(line, turbines, power, substations, doubt):
    read, said = run(f"inspect {line}" + CABLES)
    farm = read["farm"]
    assert [turbine["id"] for turbine in farm["turbines"]] == turbines.split()
    assert (farm.get("turbine_mw"), len(farm.get("substations", ()))) == (power, substations)
    assert ("boundary" in farm, "obstacles" in farm) == (line == "osm-plant.geojson", False)
    assert_doubt(said, doubt)


@pytest.mark.parametrize(
    ("name", "key", "x", "y"),
    [
        ("header-with-years.xlsx", "turbines", 411_000, 6_170_000),
        ("floris.yaml", "turbines", 2000, 0),
        ("register-us.csv", "turbines", 290_119, 4_555_091),
        ("orbit-wide.csv", "substations", 500_983, 5_982_409),
        ("osm-substation-outline.geojson", "substations", 502_314, 5_983_322),
    ],
)
def test_the_last_station_stands_where_the_file_says(name, key, x, y):
    last = run(f"inspect {name}")[0]["farm"][key][-1]
    assert (last["x"], last["y"]) == pytest.approx((x, y), abs=1)


def test_each_windio_plant_rates_its_cables_in_its_own_turbines():
    farm = run("inspect windio-two-ratings.yaml")[0]["farm"]
    assert [cable["max_turbines"] * farm["turbine_mw"] for cable in farm["cables"]] == [30]
    assert max(link["load"] for link in run("estimate windio-two-ratings.yaml")[0]["links"] if "P2" in link["to"]) == 2


def test_a_grid_mapping_may_be_given_by_its_parameters():
    bed = run("inspect bed-cf-parameters.yaml")[0]["farm"]["seabed"]
    row = bed["depth"][len(bed["depth"]) // 2]
    assert row[0] + (500_000 - bed["x0"]) / bed["dx"] * (row[1] - row[0]) == pytest.approx(230, abs=0.1)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("formula-power.xlsx" + AMPS, "row 3: 'Power (MW)': the cell is a formula with no saved value: recalculate"),
        ("formula-position.xlsx" + CABLES, "x of A2: the cell is a formula with no saved value"),
        ("windio-no-layouts.yaml" + CABLES, "windIO plant without `layouts`"),
        ("floris.yaml" + CABLES, "substations: is required"),
    ],
)
def test_a_refusal_names_its_cause(line, cause):
    assert cause in run(f"estimate {line}", status=2)[1]
