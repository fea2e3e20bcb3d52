"""Which stations are in the way of a segment.

A straight link must keep out of the circle of the clearance. A bent one keeps out of the zone, the polygon round that
circle: shortest routes among the same polygons nest where they pass the same station, and do not cross there.
"""

import math
from typing import NamedTuple

from infield.routing.geometry import TOUCH_M, Point, distance, gap_squared, point_at
from infield.routing.jit import Floats, inlined, lean_kernel

# Above the rounding of any coordinate, and far below the tolerance.
_GRAZE_M = 1e-5


class Span(NamedTuple):
    """A link to route from station a at `start` to station b at `goal`, passing others at `keep_m` or more."""

    a: int
    b: int
    start: Point
    goal: Point
    keep_m: float


@inlined
def least_pass_m(clearance_m: float) -> float:
    """The closest that a valid route comes to another station."""
    return max(0.999 * clearance_m, TOUCH_M) * (1 + 1e-9) + 1e-7


@lean_kernel
def count_near(xy: Floats, p: Point, q: Point, reach_m: float) -> int:
    """How many stations lie in the rectangle that reaches `reach_m` beyond a segment. Branchless, to vectorise."""
    length_m = distance(p, q)
    ux, uy = ((q[0] - p[0]) / length_m, (q[1] - p[1]) / length_m) if length_m > 0 else (1.0, 0.0)
    middle_x, middle_y, half_m = (p[0] + q[0]) / 2, (p[1] + q[1]) / 2, length_m / 2 + reach_m
    flat, count = xy.flat, 0
    for station in range(len(xy)):
        x, y = flat[2 * station] - middle_x, flat[2 * station + 1] - middle_y
        count += int((abs(x * uy - y * ux) < reach_m) & (abs(x * ux + y * uy) < half_m))
    return count


@inlined
def zone_scale(span: Span, centre: Point) -> float:
    """1, unless an end of the link stands within a station's clearance: then the zone shrinks to let it out."""
    nearest_m = min(distance(span.start, centre), distance(span.goal, centre))
    return 1.0 if nearest_m >= span.keep_m else 0.99 * nearest_m / span.keep_m


@lean_kernel
def _cuts_zone(zone: Floats, scale: float, centre: Point, p: Point, q: Point) -> bool:
    """Clips the segment to each side of the zone in turn, and says whether any of it is left."""
    radius_m = scale * (zone[0, 0] * zone[0, 2] + zone[0, 1] * zone[0, 3]) - _GRAZE_M
    enters, leaves = 0.0, 1.0
    for side in range(len(zone)):
        at_p = (p[0] - centre[0]) * zone[side, 2] + (p[1] - centre[1]) * zone[side, 3] - radius_m
        at_q = (q[0] - centre[0]) * zone[side, 2] + (q[1] - centre[1]) * zone[side, 3] - radius_m
        if at_p >= 0 and at_q >= 0:
            return False
        if at_p > 0:
            enters = max(enters, at_p / (at_p - at_q))
        elif at_q > 0:
            leaves = min(leaves, at_p / (at_p - at_q))
    return enters < leaves


@lean_kernel
def first_zone(zone: Floats, xy: Floats, span: Span, p: Point, q: Point) -> int:
    """The station nearest to p whose zone the segment from p to q enters, or -1."""
    outer_m = math.sqrt(zone[0, 0] * zone[0, 0] + zone[0, 1] * zone[0, 1])
    found, least_m = -1, math.inf
    reach = outer_m * distance(p, q)
    for station in range(len(xy)):
        centre = point_at(xy, station)
        if abs((q[0] - p[0]) * (centre[1] - p[1]) - (q[1] - p[1]) * (centre[0] - p[0])) > reach:
            continue
        gap = gap_squared(p, q, centre)
        if gap >= outer_m * outer_m or station == span.a or station == span.b or distance(p, centre) >= least_m:
            continue
        scale = zone_scale(span, centre)
        if gap >= (scale * span.keep_m) ** 2:
            # An end may stand between the circle and the zone, and must be able to leave.
            leaving = (p == span.start and distance(p, centre) < outer_m) or (
                q == span.goal and distance(q, centre) < outer_m
            )
            if leaving or not _cuts_zone(zone, scale, centre, p, q):
                continue
        found, least_m = station, distance(p, centre)
    return found
