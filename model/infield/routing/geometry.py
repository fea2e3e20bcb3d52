"""Points and segments in the plane. A point is a pair of floats."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from infield.kernels import Points, inlined

Point = tuple[float, float]

TOUCH_M = 1e-3

# Gives integers one width, as the members of a tuple need if a kernel is to loop over it.
wide = cast(Callable[[int], int], np.int64)


@inlined
def point_at(points: Points, row: int) -> Point:
    return points[row, 0], points[row, 1]


@inlined
def put_point(points: Points, row: int, p: Point) -> None:
    points[row, 0] = p[0]
    points[row, 1] = p[1]


@inlined
def distance(p: Point, q: Point) -> float:
    dx, dy = q[0] - p[0], q[1] - p[1]
    return math.sqrt(dx * dx + dy * dy)


@inlined
def station_distance(xy: Points, a: int, b: int) -> float:
    x, y = xy[a, 0] - xy[b, 0], xy[a, 1] - xy[b, 1]
    return math.sqrt(x * x + y * y)


@inlined
def leftness(p: Point, q: Point, r: Point) -> float:
    """How far r lies to the left of the line from p to q, times the distance from p to q."""
    return (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0])


@inlined
def clamp(value: float, most: float) -> float:
    """The value brought between 0 and `most`. Quicker than min and max, which must look out for NaN."""
    value = value if value > 0.0 else 0.0
    return value if value < most else most


@inlined
def gap_squared(p: Point, q: Point, r: Point) -> float:
    """The square of the distance from r to the segment from p to q."""
    dx, dy, x, y = q[0] - p[0], q[1] - p[1], r[0] - p[0], r[1] - p[1]
    t = clamp((x * dx + y * dy) / (dx * dx + dy * dy + 1e-30), 1.0)
    x, y = x - t * dx, y - t * dy
    return x * x + y * y
