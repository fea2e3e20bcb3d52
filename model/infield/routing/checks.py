"""The rules of geometry, for any polyline: crossings, clearance and forbidden ground."""

import math

import numpy as np

from infield.kernels import Points, borrow, give_back, heed, inlined, kernel, lowest_bit, stopping
from infield.routing.clearance import BLOCK, least_pass_m, near_bits
from infield.routing.geometry import TOUCH_M, Point, distance, gap_squared, leftness, point_at, put_point
from infield.routing.site import IN_OBSTACLE, Site, misplacement
from infield.routing.units import ROUTES
from infield.routing.walls import first_wall

__all__ = ["TOUCH_M", "keeps_clearance", "nearest_pass", "routes_cross", "trespass"]

_TOUCH_SQUARED = TOUCH_M * TOUCH_M


@ROUTES.entry
def routes_cross(r: Points, s: Points) -> bool:
    """Whether one route passes from one side of the other to its other side, at a point or along a shared stretch."""
    if len(r) == 2 and len(s) == 2:
        return _segments_cross(point_at(r, 0), point_at(r, 1), point_at(s, 0), point_at(s, 1))
    # Feeders often run together into their substation, from where neither leaves to any side.
    together = 0
    while together < min(len(r), len(s)) and point_at(r, len(r) - 1 - together) == point_at(s, len(s) - 1 - together):
        together += 1
    touch = False
    for i in range(1, len(r)):
        if stopping():
            return False
        a, b = point_at(r, i - 1), point_at(r, i)
        reach, side = TOUCH_M * distance(a, b), leftness(a, b, point_at(s, 0))
        for j in range(1, len(s)):
            c, d = point_at(s, j - 1), point_at(s, j)
            last_side, side = side, leftness(a, b, d)
            if _on_one_side(last_side, side, reach):
                continue
            if _segments_cross(a, b, c, d):
                return True
            # Without a proper crossing, routes can change sides only where a bend of one lies on the other.
            left_r, left_s = len(r) - 1 - i, len(s) - 1 - j
            if _may_switch(left_s, left_r, together):
                touch |= gap_squared(a, b, d) < _TOUCH_SQUARED
            if _may_switch(left_r, left_s, together):
                touch |= gap_squared(c, d, b) < _TOUCH_SQUARED
    return touch and _passes_in_contact(r, s) > 0


@ROUTES.entry
def count_passes(r: Points, s: Points) -> int:
    """How often one polyline passes from one side of the other to its other side."""
    passes, touch = 0, False
    for i in range(1, len(r)):
        if stopping():
            return 0
        a, b = point_at(r, i - 1), point_at(r, i)
        reach, side = TOUCH_M * distance(a, b), leftness(a, b, point_at(s, 0))
        for j in range(1, len(s)):
            c, d = point_at(s, j - 1), point_at(s, j)
            last_side, side = side, leftness(a, b, d)
            if not _on_one_side(last_side, side, reach):
                passes += _segments_cross(a, b, c, d)
                touch |= j < len(s) - 1 and gap_squared(a, b, d) < _TOUCH_SQUARED
                touch |= i < len(r) - 1 and gap_squared(c, d, b) < _TOUCH_SQUARED
    return passes + (_passes_in_contact(r, s) if touch else 0)


@inlined
def _on_one_side(one: float, other: float, reach: float) -> bool:
    return ((one > reach) & (other > reach)) | ((one < -reach) & (other < -reach))


@inlined
def _may_switch(point: int, segment: int, together: int) -> bool:
    """Whether it matters if a point of one route lies on a segment of the other. Both are counted from the end."""
    return not 0 <= point - segment <= 1 if point < together else point > 0


@inlined
def _straddles(a: Point, b: Point, c: Point, d: Point) -> bool:
    """Whether c and d lie on opposite sides of the line through a and b, each by the tolerance or more."""
    first, second = leftness(a, b, c), leftness(a, b, d)
    return first * second < 0 and min(abs(first), abs(second)) >= (1 - 1e-6) * TOUCH_M * distance(a, b)


@inlined
def _segments_cross(a: Point, b: Point, c: Point, d: Point) -> bool:
    return _straddles(a, b, c, d) and _straddles(c, d, a, b)


@kernel
def _passes_in_contact(r: Points, s: Points) -> int:
    """Once each route has a point wherever the other has one on it, a shared stretch is a run of shared points."""
    room = len(r) + len(s)
    while True:
        split_r, split_s = borrow((room, 2), np.float64), borrow((room, 2), np.float64)
        size_r, size_s = _split(r, s, split_r), _split(s, r, split_s)
        fits, whole_r, whole_s = max(size_r, size_s) <= room, split_r[:size_r], split_s[:size_s]
        passes = max(_changes_of_side(whole_r, whole_s), _changes_of_side(whole_s, whole_r)) if fits else 0
        give_back((split_r, split_s))
        if fits or stopping():
            return passes
        room = max(size_r, size_s)  # Only a route that doubles back has one point of the other on it twice.


@kernel
def _split(route: Points, other: Points, out: Points) -> int:
    """Writes as much as fits of the route with the other's points that lie on it, and returns the full count."""
    count = 0
    for i in range(len(route)):
        a, b = point_at(route, i), point_at(route, min(i + 1, len(route) - 1))
        point, done, reach = a, (TOUCH_M, len(other)), TOUCH_M * distance(a, b)
        while done[0] < math.inf and not stopping():
            if count < len(out):
                put_point(out, count, point)
            count += 1
            following = (math.inf, 0)
            for j in range(len(other)):
                p = point_at(other, j)
                on_it = abs(leftness(a, b, p)) < reach and gap_squared(a, b, p) < _TOUCH_SQUARED
                if on_it and done < (distance(a, p), j) < following and distance(b, p) > TOUCH_M:
                    point, following = p, (distance(a, p), j)
            done = following
    return count


@kernel
def _changes_of_side(r: Points, s: Points) -> int:
    """Walks along s, and compares the side from which it joins r with the side to which it leaves."""
    previous, came_from, changes = -1, 0, 0
    for j in range(len(s)):
        if stopping():
            return 0
        shared = -1
        for i in range(len(r) - 1, -1, -1):
            if (r[i, 0] - s[j, 0]) ** 2 + (r[i, 1] - s[j, 1]) ** 2 < _TOUCH_SQUARED:
                shared = i
        if previous < 0 or shared < 0 or abs(shared - previous) != 1:
            changes += previous >= 0 and came_from * side_at_bend(r, previous, point_at(s, j)) < 0
            came_from = side_at_bend(r, shared, point_at(s, j - 1)) if shared >= 0 and j > 0 else 0
        previous = shared
    return changes


@ROUTES.entry
def side_at_bend(route: Points, row: int, p: Point) -> int:
    """1 if p lies to the left of the route as seen from one of its points, else -1. Its ends have no sides: 0."""
    if row == 0 or row == len(route) - 1:
        return 0
    x, y = point_at(route, row)
    ahead = math.atan2(route[row + 1, 1] - y, route[row + 1, 0] - x)
    back = math.atan2(route[row - 1, 1] - y, route[row - 1, 0] - x)
    return 1 if (math.atan2(p[1] - y, p[0] - x) - ahead) % math.tau < (back - ahead) % math.tau else -1


@ROUTES.entry
def nearest_pass(xy: Points, a: int, b: int, points: Points) -> tuple[int, float]:
    """The station other than a and b that a route passes most closely, and the distance; -1 and infinity if none."""
    # Most passes are nearer than the first reach, which rules out most stations at once.
    for reach_m in (1500.0, math.inf):
        nearest, least_m = -1, reach_m
        for row in range(1, len(points)):
            heed()
            p, q = point_at(points, row - 1), point_at(points, row)
            for first in range(0, len(xy), BLOCK):
                bits = near_bits(xy, first, p, q, least_m)
                while bits:
                    station, bits = first + lowest_bit(bits), bits & (bits - 1)
                    gap_m = math.sqrt(gap_squared(p, q, point_at(xy, station)))
                    if gap_m < least_m and station != a and station != b:
                        nearest, least_m = station, gap_m
        if nearest >= 0:
            break
    return nearest, least_m


@ROUTES.entry
def keeps_clearance(site: Site, distance_m: float) -> bool:
    return distance_m >= least_pass_m(site.clearance_m)


@ROUTES.entry
def trespass(site: Site, points: Points) -> int:
    """The kind of forbidden ground that a route enters first, as `misplacement` names it, or 0."""
    if len(site.walls) == 0 or len(points) == 0:
        return 0
    kind = misplacement(site, points[0, 0], points[0, 1])
    if kind:
        return kind
    for row in range(1, len(points)):
        heed()
        p, q = point_at(points, row - 1), point_at(points, row)
        wall, share = first_wall(site.walls, p, q)
        if wall >= 0:
            share += TOUCH_M / 2 / distance(p, q)
            return misplacement(site, p[0] + share * (q[0] - p[0]), p[1] + share * (q[1] - p[1])) or IN_OBSTACLE
    return 0
