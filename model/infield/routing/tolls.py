"""Zones and crossings as arrays. Both charge a route a toll: for each metre inside, or for each pass."""

import math
from typing import NamedTuple

import numpy as np

from infield.kernels import Indices, Points, Record, Records, bundle
from infield.model import Farm
from infield.routing.geometry import TOUCH_M
from infield.routing.walls import Wall, wall_tree


class Toll(Record):
    rate: float
    first: int  # its outline is vertices[first:stop], which for a zone is closed
    stop: int
    root: int  # a zone's edges are the tree walls[root:end]; a crossing has none
    end: int
    west: float
    south: float
    east: float
    north: float


@bundle
class Tolls(NamedTuple):
    tolls: Records[Toll]  # the zones, then the crossings
    vertices: Points
    walls: Records[Wall]
    # A link's own route is a metre longer wherever that saves this much in tolls.
    worth_of_metre: float
    # Links that keep their shortest routes, since a cable lies there: a · stations + b, with a < b.
    exempt: Indices
    wary: bool  # lying on a crossing counts as passing it


def build_tolls(farm: Farm, worth_of_metre: float) -> tuple[Tolls, Tolls]:
    """Those that a route pays, and those that it is steered by, in which no seam or joint offers a free way."""
    rings = [np.array([*zone.polygon, zone.polygon[0]]) for zone in farm.zones]
    lines = [np.array(crossing.line) for crossing in farm.crossings]
    charged = _as_arrays(farm, rings, lines, worth_of_metre)
    walls = [*filter(None, [farm.boundary, *farm.obstacles])] if lines else []
    if len(rings) < 2 and len(lines) + len(walls) < 2:
        return charged, charged._replace(wary=True)
    from infield.routing.seams import sealed_lines, sealed_rings  # Only these farms pay for importing shapely.

    return charged, _as_arrays(farm, sealed_rings(rings), sealed_lines(lines, walls), worth_of_metre)._replace(
        wary=True
    )


def _as_arrays(farm: Farm, rings: list[Points], lines: list[Points], worth_of_metre: float) -> Tolls:
    shapes = [(zone.installation_per_m, ring, True) for zone, ring in zip(farm.zones, rings, strict=True)]
    shapes += [(crossing.cost, line, False) for crossing, line in zip(farm.crossings, lines, strict=True)]
    rows, outlines, trees, first, root = [], [np.empty((0, 2))], [Wall.zeros(0)], 0, 0
    for rate, shape, closed in shapes:
        points = shape[np.append(True, np.diff(shape, axis=0).any(axis=1))]
        numbers = np.zeros(len(points) - 1, np.int32)
        tree = wall_tree(np.hstack([points[:-1], points[1:]]), numbers, numbers, 0) if closed else trees[0]
        box = *(points.min(axis=0) - TOUCH_M), *(points.max(axis=0) + TOUCH_M)
        rows.append((rate, first, first + len(points), root, root + len(tree), *box))
        outlines.append(points)
        trees.append(tree)
        first, root = first + len(points), root + len(tree)
    number = {station.id: i for i, station in enumerate(farm.stations)} if rows and farm.existing else {}
    ends = [sorted((number[old.from_id], number[old.to_id])) for old in farm.existing if number]
    exempt = np.array([a * len(number) + b for a, b in ends], np.int64)
    walls = np.concatenate(trees, dtype=Wall.dtype)  # type: ignore[arg-type]
    return Tolls(Toll.rows(rows), np.concatenate(outlines), walls, worth_of_metre if rows else math.inf, exempt, False)  # type: ignore[arg-type]
