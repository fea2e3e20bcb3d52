"""All that routes depend on and that stays put while stations move."""

from typing import NamedTuple

import numpy as np

from infield.kernels import Floats, FloatTable, Ints, Records, Unit, bundle, load
from infield.model import Farm
from infield.routing.bottom import Bottom, build_bottom, seabed_warnings
from infield.routing.geometry import TOUCH_M
from infield.routing.units import POLYGONS, ROUTES, SEABED
from infield.routing.walls import CORNER_COLUMNS, Wall, region_at

__all__ = ["IN_OBSTACLE", "ON_STEEP_SEABED", "OUTSIDE_BOUNDARY", "Site", "build_site", "misplacement", "site_warnings"]

OUTSIDE_BOUNDARY = 1
IN_OBSTACLE = 2
ON_STEEP_SEABED = 3

# The smallest halo whose corners are still told apart at the tolerance.
_LEAST_HALO_M = 4 * TOUCH_M


@bundle
class Site(NamedTuple):
    clearance_m: float
    # The halo: the corners of the regular polygon that routes follow round a station, relative to the station.
    zone: FloatTable
    # No rows without polygons. Else three trees: the ground open to cables, the boundary, and the steep seabed.
    walls: Records[Wall]
    # The corners that routes bend round. Those of ring r start at row first_corner[2r]. A ring with very many is
    # followed by fewer, coarse ones, from row first_corner[2r + 1].
    corners: FloatTable
    first_corner: Ints
    bottom: Bottom

    def prepare(self) -> None:
        load(*[POLYGONS] * bool(len(self.walls)), *[SEABED] * bool(len(self.bottom.depth)))


def has_walls(farm: Farm) -> bool:
    return bool(farm.boundary or farm.obstacles or (farm.seabed and farm.seabed.max_slope_deg))


def optional_units(farm: Farm) -> list[Unit]:
    """Loaded with a caller's own units, they are compiled beside those and not one after another."""
    return [POLYGONS] * has_walls(farm) + [SEABED] * bool(farm.seabed)


def build_site(farm: Farm) -> Site:
    bottom = build_bottom(farm.seabed)
    walls, corners, first_corner = Wall.zeros(0), np.empty((0, CORNER_COLUMNS)), np.zeros(1, np.int32)
    if has_walls(farm):
        from infield.routing.polygons import outline  # Only these farms pay for importing shapely.

        walls, corners, first_corner = outline(farm, bottom)
    clearance_m = float(farm.rules.clearance_m or 0.0)
    return Site(clearance_m, _halo(farm, clearance_m), walls, corners, first_corner, bottom)


def site_warnings(farm: Farm) -> list[str]:
    return seabed_warnings(farm)


def _halo(farm: Farm, clearance_m: float) -> Floats:
    """Circumscribes the clearance, and turns with the farm so that routes do not depend on where north is."""
    sides = 32 if clearance_m > 0.1 else 8
    radius_m = max(clearance_m, _LEAST_HALO_M)
    turbine, substation = farm.turbines[0], farm.substations[0]
    half_step = np.pi / sides
    angles = np.arctan2(turbine.y - substation.y, turbine.x - substation.x) + 2 * half_step * (np.arange(sides) + 0.5)
    outer_m = radius_m / np.cos(half_step)
    columns = [outer_m * np.cos(angles), outer_m * np.sin(angles)]
    for normal in (angles - half_step, angles + half_step):
        columns += [np.cos(normal), np.sin(normal)]
    return np.column_stack([*columns, np.full(sides, outer_m - radius_m)])


@ROUTES.entry
def misplacement(site: Site, x: float, y: float) -> int:
    """Why no cable may lie at a point, or 0 if one may."""
    walls = site.walls
    if len(walls) == 0 or region_at(walls, 0, (x, y)) >= 0:
        return 0
    boundary = walls[0].after
    if region_at(walls, boundary, (x, y)) < 0:
        return OUTSIDE_BOUNDARY
    return ON_STEEP_SEABED if region_at(walls, walls[boundary].after, (x, y)) >= 0 else IN_OBSTACLE
