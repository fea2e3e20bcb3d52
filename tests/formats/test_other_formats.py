import pytest

from infield.formats import read_farm, read_layout
from infield.model import InputError
from tests.formats.samples import dump, read, write
from tests.support import make_farm

SITE = """\
HANDLE: site
TURBINE:
  - {power_MW: 8, qty: 1}
  - {power_MW: 9.5, qty: 1}
EXTENTS: |-
  A 53°59'N 2°59'E
  B 53°59'N 3°5'E
  C 54°5'N 3°5'E
  D 54°5'N 2°59'E
SUBSTATIONS: |-
  Alpha 54°N 3°E
TURBINES: |-
  A01 54°0'36"N 3°1.2'E
  A02 [54.03, 3.05]
"""


def collection(*features, **keys):
    entries = [{"type": "Feature", "geometry": {"type": t, "coordinates": c}, "properties": p} for t, c, p in features]
    return {"type": "FeatureCollection", "features": entries, **keys}


def square(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def test_a_benchmark_pair_is_read_together(tmp_path):
    write(tmp_path, "data_01.cbl", "7\t370\t99\n11\t393 99\n      ")
    farm = read_farm(
        write(tmp_path, "data_01.turb", "428636\t6152126 -1\r\n423974\t6151448  1\r\n424042 6150891\t 1\n")
    )
    assert [(station.id, station.x) for station in farm.stations] == [("T1", 423974), ("T2", 424042), ("OSS", 428636)]
    assert [(cable.max_turbines, cable.price_per_m) for cable in farm.cables] == [(7, 370), (11, 393)]


def test_a_short_line_of_a_benchmark_is_named(tmp_path):
    with pytest.raises(InputError, match="line 2: has 2 values"):
        read(write(tmp_path, "a.turb", "0 0 -1\n900 1\n"))


def test_an_optiwindnet_site_brings_its_border_and_powers(tmp_path):
    farm = read(write(tmp_path, "site.yaml", SITE))
    assert [(turbine.id, turbine.power_mw) for turbine in farm.turbines] == [("A01", 8), ("A02", 9.5)]
    assert (farm.crs, len(farm.boundary), farm.substations[0].x) == ("EPSG:32631", 4, pytest.approx(500_000))
    with pytest.raises(InputError, match="entry 2 of TURBINES"):
        read(write(tmp_path, "site.yaml", SITE.replace("54.03", "north")))


def test_a_planar_optiwindnet_site_keeps_its_obstacles(tmp_path):
    site = {
        "COORDINATE_FORMAT": "planar",
        "TURBINES": [[900, 0]],
        "SUBSTATIONS": "0 10",
        "OBSTACLES": [square(50, 50, 9)],
    }
    farm = read(dump(tmp_path, "site.yaml", site))
    assert (farm.positions().tolist(), len(farm.obstacles)) == ([[900, 0], [0, 10]], 1)


def test_geojson_gives_stations_a_boundary_and_obstacles(tmp_path):
    data = collection(
        ("Point", [3.01, 54.01, -30], {"Name": "A1", "Type": "WTG", "capacity": "8 MW"}),
        ("MultiPoint", [[3.02, 54.02], [3.03, 54.01]], None),
        ("Point", [3, 54], {"name": "OSS 1"}),
        ("Polygon", [square(2.9, 53.9, 0.2), square(2.95, 53.95, 0.01)], {"name": "Lease area"}),
        ("MultiPolygon", [[square(3.05, 54.05, 0.01)]], {"kind": "wreck"}),
    )
    farm = read(dump(tmp_path, "site.geojson", data), turbine_mw=8)
    assert [(turbine.id, turbine.power_mw) for turbine in farm.turbines] == [("A1", 8), ("T2", None), ("T3", None)]
    assert (farm.substations[0].x, len(farm.obstacles)) == (pytest.approx(500_000), 2)
    assert min(x for x, _ in farm.boundary) == pytest.approx(493_430, abs=50)


def test_geojson_in_metres_must_name_its_crs(tmp_path):
    points = ("Point", [500900, 6e6], {}), ("Point", [500000, 6e6], {"type": "substation"})
    with pytest.raises(InputError, match=r"not a longitude.*feature 1"):
        read(dump(tmp_path, "site.geojson", collection(*points)))
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25831"}}
    farm = read(dump(tmp_path, "site.geojson", collection(*points, crs=crs)))
    assert (farm.crs, farm.input_crs, farm.turbines[0].x) == ("EPSG:25831", "", 500900)


def test_areas_in_degrees_need_to_know_where_a_table_lies(tmp_path):
    wrecks = dump(tmp_path, "wrecks.geojson", collection(("Polygon", [square(3, 54, 0.001)], {})))
    table = write(tmp_path, "farm.csv", "id,x,y\nA,500900,5983000\nOSS,499000,5983000")
    with pytest.raises(InputError, match=r"farm.csv: does not say which plane"):
        read(table, wrecks, doubts=[])
    assert read(table, wrecks, crs="EPSG:32631", doubts=[]).obstacles[0][0][0] == pytest.approx(500_000)


def test_a_string_drawn_as_one_line_is_cut_at_its_turbines(tmp_path):
    farm = make_farm([(1000, 0), (2000, 0)])
    path = dump(
        tmp_path, "drawn.geojson", collection(("LineString", [[2, 1], [1003, 0], [1500, 90], [2000, 4]], {}), crs=None)
    )
    assert [(link.from_id, link.to_id, link.route) for link in read_layout(path, farm)] == [
        ("S1", "T1", ((0, 0), (1000, 0))),
        ("T1", "T2", ((1000, 0), (1500, 90), (2000, 0))),
    ]


def test_a_schedule_that_names_an_unknown_station_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 3: the farm has no station 'T9'"):
        read_layout(write(tmp_path, "cables.csv", "From;To\nT1;S1\nT9;T1"), make_farm())
