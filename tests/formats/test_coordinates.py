import math

import numpy as np
import pyproj
import pytest

from infield.formats.numbers import parse_angle
from infield.model import InputError
from tests.formats.samples import dump, read, write

GEOD = pyproj.Geod(ellps="WGS84")
PLACES = {"T1": (3.02, 54.01), "T2": (3.05, 54.03), "OSS": (3.0, 54.0)}


def table(folder, header, places, crs="EPSG:4326"):
    to_crs = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    rows = [f"{name},{','.join(map(repr, to_crs(*place)))}" for name, place in places.items()]
    return write(folder, "farm.csv", "\n".join([header, *rows]))


def assert_true_distances(farm, places):
    (first, *others), (here, *there) = places.values(), farm.positions()
    true = [GEOD.inv(*first, *other)[2] for other in others]
    assert [math.dist(here, point) for point in there] == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("54.51", 54.51),
        ("54,51°N", 54.51),
        ("54°30.6'N", 54.51),
        ("54° 30′ 36″ S", -54.51),
        ("N54 30 36", 54.51),
        ("54º30'36''n", 54.51),
        ("54:30:36", 54.51),
        ("−0°30'", -0.5),
        ("54°N", 54),
    ],
)
def test_an_angle_is_read_in_any_notation(text, degrees):
    assert parse_angle(text, "lat") == pytest.approx(degrees)


@pytest.mark.parametrize("text", ["54°61'N", "-54°S", "54.5°30'", "5430.6N", "54°E", "north", ""])
def test_a_doubtful_angle_is_refused(text):
    with pytest.raises(ValueError, match=r"latitude|minutes|hemisphere"):
        parse_angle(text, "lat")


def test_seconds_do_not_leak_into_the_next_coordinate(tmp_path):
    farm = read(write(tmp_path, "farm.csv", "id,lat,lon\nT1,54°0'36\"N,3°1.2'E\nT2,54°1'48\"N,3.05°E\nOSS,54°N,3°E"))
    assert np.allclose(farm.positions(), read(table(tmp_path, "id,lon,lat", PLACES)).positions(), rtol=0, atol=1e-6)


def test_degrees_land_on_the_utm_zone_that_a_planner_would_use(tmp_path):
    in_degrees = read(table(tmp_path, "id,lon,lat", PLACES))
    assert (in_degrees.crs, in_degrees.input_crs) == ("EPSG:32631", "EPSG:4326")
    assert np.allclose(in_degrees.positions(), read(table(tmp_path, "id,x,y", PLACES, 32631)).positions(), rtol=0)


@pytest.mark.parametrize(("lon", "lat"), [(6, 54), (180, -40), (0, 0), (-72, 41)])
def test_a_farm_across_two_zones_has_true_distances(tmp_path, lon, lat):
    east = (lon + 0.03 + 180) % 360 - 180
    places = {"T1": (lon - 0.05, lat + 0.01), "T2": (east, lat - 0.02), "OSS": (lon - 0.01, lat)}
    assert_true_distances(read(table(tmp_path, "id,lon,lat", places)), places)


def test_eastings_of_two_zones_are_joined_by_their_zone_column(tmp_path):
    places = {"T1": (5.98, 54), "OSS": (6.02, 54)}
    west, east = (
        pyproj.Proj(f"EPSG:{code}")(*place) for code, place in zip((32631, 32632), places.values(), strict=True)
    )
    text = "id,UTM zone,easting,northing\nT1,31U,{},{}\nOSS,32U,{},{}".format(*west, *east)
    assert_true_distances(read(write(tmp_path, "farm.csv", text)), places)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_a_crs_that_is_unfit_for_measuring_is_projected(tmp_path, crs):
    farm = read(table(tmp_path, "id,x,y", PLACES, crs), crs=crs)
    assert farm.input_crs == crs
    assert_true_distances(farm, PLACES)


@pytest.mark.parametrize("header", ["id,x,y", "id,x (US ft),y (US ft)"])
def test_feet_are_converted_once(tmp_path, header):
    places = {"T1": (-73.5, 40.3), "OSS": (-73.52, 40.31)}
    farm = read(table(tmp_path, header, places, 2263), crs="EPSG:2263")
    assert_true_distances(farm, places)
    assert farm.positions()[0] == pytest.approx(pyproj.Proj(farm.crs)(*places["T1"]), abs=3)


def test_each_file_keeps_its_own_coordinates(tmp_path):
    border = [[499000, 5982000], [505000, 5982000], [505000, 5988000], [499000, 5988000]]
    farm = read(table(tmp_path, "id,lon,lat", PLACES), crs="EPSG:25831", boundary=border)
    assert (farm.crs, farm.boundary[0]) == ("EPSG:25831", (499000, 5982000))
    assert farm.substations[0].x == pytest.approx(500000)


def test_an_overlay_without_a_crs_shares_the_coordinates_of_the_farm(tmp_path):
    path = table(tmp_path, "id,lon,lat", PLACES)
    farm = read(path, boundary=[[3, 54], [3.1, 54], [3.1, 54.1]])
    assert farm.boundary[0] == (farm.substations[0].x, farm.substations[0].y)
    with pytest.raises(InputError, match=r"boundary: .*not a longitude.*with.json"):
        read(path, boundary=[[499000, 5982000], [505000, 5982000], [505000, 5988000]])


def test_our_own_format_takes_lat_and_lon(tmp_path):
    *turbines, substation = [{"id": name, "lat": f"{lat}°N", "lon": lon} for name, (lon, lat) in PLACES.items()]
    assert_true_distances(
        read(dump(tmp_path, "farm.yaml", {"turbines": turbines, "substations": [substation]})), PLACES
    )


def test_a_lost_minus_sign_is_pointed_out(tmp_path):
    read(table(tmp_path, "id,lon,lat", PLACES | {"T3": (-3.03, 54.0)}), doubts=(doubts := []))
    assert len(doubts) == 1 and "line 5: T3 lies 39" in doubts[0]
