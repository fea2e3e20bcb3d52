"""Turns the boundary, the obstacles and the steep seabed into walls and corners.

The walls stand a tolerance back from the true edges, while the corners are the true ones. A route from corner to corner
then never grazes a wall, so a plain intersection test allows touching and has no degenerate case.
"""

from typing import Any

import numpy as np
import shapely

from infield.model import Farm, limits
from infield.routing.bottom import Bottom, steep_cells
from infield.routing.geometry import TOUCH_M
from infield.routing.jit import Floats, Ints, Records
from infield.routing.site import CORNER_COLUMNS, SLACK_M
from infield.routing.walls import wall_tree

Shape = Any

_SETBACK_M = 1.01 * TOUCH_M
# A search is quadratic in the corners that it meets.
MOST_RING_CORNERS = 1024


def outline(farm: Farm, bottom: Bottom) -> tuple[Records, Floats, Ints]:
    """The `walls`, `corners` and `first_corner` of a site."""
    far = 2 * limits.COORDINATE_M
    boundary = shapely.Polygon(farm.boundary) if farm.boundary else shapely.box(-far, -far, far, far)
    obstacles = shapely.union_all([shapely.Polygon(obstacle) for obstacle in farm.obstacles])
    ground = boundary.difference(obstacles)
    if farm.seabed and farm.seabed.max_slope_deg:
        ground = ground.difference(_steep_ground(bottom, farm.seabed.max_slope_deg))
    rings, regions = _rings(_grown(ground, _SETBACK_M))
    walls = _tree(rings, regions, 0)
    for shape in (boundary, obstacles):
        walls = np.concatenate([walls, _tree(*_rings(_grown(shape, TOUCH_M / 2)), len(walls))], dtype=walls.dtype)
    corners = [_ring_corners(ring) for ring in rings]
    first_corner = np.cumsum([0, *map(len, corners)], dtype=np.int32)
    return walls, _snapped(np.concatenate([np.empty((0, CORNER_COLUMNS)), *corners]), ground), first_corner


def _grown(shape: Shape, by_m: float) -> Shape:
    return shapely.buffer(shape, by_m, join_style="mitre", mitre_limit=2)


def _rings(shape: Shape) -> tuple[list[Floats], Ints]:
    """The closed rings of a shape, with the shape on their left, and the part that each belongs to."""
    parts = shapely.get_parts(shapely.orient_polygons(shapely.remove_repeated_points(shape)))
    rings, regions = shapely.get_rings(parts, return_index=True)
    return [shapely.get_coordinates(ring) for ring in rings], regions


def _tree(rings: list[Floats], regions: Ints, root: int) -> Records:
    edges = np.concatenate([np.empty((0, 4)), *(np.hstack([ring[:-1], ring[1:]]) for ring in rings)])
    numbers = np.repeat(np.arange(len(rings), dtype=np.int32), [len(ring) - 1 for ring in rings])
    return wall_tree(edges, numbers, regions[numbers], root)


def _bends(ring: Floats, slack_m: float) -> Floats:
    """The vertices where a ring turns right, and so juts into the ground on its left."""
    steps = np.diff(ring, axis=0)
    after = steps[:, ::-1] * (-1, 1) / np.hypot(*steps.T)[:, None]
    before = np.roll(after, 1, axis=0)
    rows = np.column_stack([ring[:-1], before, after, np.full(len(after), slack_m)])
    return rows[before[:, 0] * after[:, 1] < before[:, 1] * after[:, 0]]


def _ring_corners(ring: Floats) -> Floats:
    """The corners of a ring of walls. One with too many gives those of a simpler ring just outside it."""
    corners = _bends(ring, SLACK_M)
    before, after = corners[:, 2:4], corners[:, 4:6]
    corners[:, :2] += _SETBACK_M * (before + after) / np.maximum(1 + (before * after).sum(axis=1, keepdims=True), 1e-9)
    tolerance_m = TOUCH_M
    while len(corners) > MOST_RING_CORNERS:
        enclosed = shapely.Polygon(ring)
        is_hole = not enclosed.exterior.is_ccw
        margin_m = tolerance_m + _SETBACK_M
        simpler = shapely.make_valid(enclosed.simplify(tolerance_m, preserve_topology=False))
        tolerance_m *= 2
        if shapely.get_num_coordinates(simpler) <= 2 * MOST_RING_CORNERS:
            rings, _ = _rings(_grown(simpler, margin_m if is_hole else -margin_m))
            bends = [_bends(part[::-1] if is_hole else part, 3 * margin_m) for part in rings]
            corners = np.concatenate([corners[:0], *bends])
    return corners


def _snapped(corners: Floats, ground: Shape) -> Floats:
    """Takes out the rounding of setting a corner back and forth, so that routes hold the planner's own numbers."""
    vertices = shapely.get_coordinates(ground)
    tree = shapely.STRtree(shapely.points(vertices))
    rows, nearest = tree.query_nearest(shapely.points(corners[:, :2]), max_distance=SLACK_M, all_matches=False)
    corners[rows, :2] = vertices[nearest]
    return corners


def _steep_ground(bottom: Bottom, max_slope_deg: float) -> Shape:
    steep = steep_cells(bottom, max_slope_deg)
    framed = np.pad(steep, 1).astype(np.int8)
    turns = np.diff(np.diff(framed, axis=0), axis=1)
    limits.check_limit(
        "seabed.max_slope_deg", int(np.abs(turns).sum()), limits.POLYGON_VERTICES, "vertices round the steep cells"
    )
    runs = np.diff(framed[1:-1], axis=1)
    (rows, starts), (_, stops) = np.nonzero(runs > 0), np.nonzero(runs < 0)
    # Cells that meet only at a corner are joined there, or cables would slip through a diagonal scarp.
    y, x = np.nonzero(np.abs(turns) == 2)
    boxes = [*shapely.box(starts, rows, stops, rows + 1), *shapely.box(x - 0.01, y - 0.01, x + 0.01, y + 0.01)]
    cells = shapely.simplify(shapely.union_all(boxes), 0)
    return shapely.transform(cells, lambda ij: ij * (bottom.dx, bottom.dy) + (bottom.x0, bottom.y0))
