"""The tolls of a route."""

from infield.kernels import Floats, Points, Records, heed, inlined, kernel, stopping
from infield.routing.checks import count_passes
from infield.routing.geometry import (
    TOUCH_M,
    Point,
    between,
    distance,
    flat_length,
    foot_share,
    heading,
    leftness,
    point_at,
)
from infield.routing.tolls import Toll, Tolls
from infield.routing.units import BENDS
from infield.routing.walls import Wall, first_wall, region_at
from infield.routing.web import Box, box_of

# Edges are sought a hair to either side of a segment, which may run along one, and a step beyond the last.
_HAIR_M, _STEP_M = 1e-6, 1e-4


@inlined
def may_pay(toll: Toll, box: Box) -> bool:
    return (toll.west <= box[2]) & (toll.east >= box[0]) & (toll.south <= box[3]) & (toll.north >= box[1])


@inlined
def is_zone(toll: Toll) -> bool:
    return toll.end > toll.root


@BENDS.entry
def next_piece(edges: Records[Wall], p: Point, q: Point, share: float) -> tuple[float, bool]:
    """Where a segment next meets a zone's edge, and whether it is inside until then. Along an edge it is not."""
    east, north = heading(p, q)
    start, end = share + _STEP_M / (distance(p, q) + 1e-300), 1.0
    if start < 1:
        x, y = between(p, q, start)
        dx, dy = -_HAIR_M * north, _HAIR_M * east
        left = first_wall(edges, (x + dx, y + dy), (q[0] + dx, q[1] + dy))[1]
        right = first_wall(edges, (x - dx, y - dy), (q[0] - dx, q[1] - dy))[1]
        cut = (left + right) / 2 if abs(left - right) * distance(p, q) < _STEP_M else min(left, right)
        end = min(start + (1 - start) * cut, 1.0)
    x, y = between(p, q, (share + end) / 2)
    dx, dy = -TOUCH_M * north, TOUCH_M * east
    return end, region_at(edges, 0, (x + dx, y + dy)) >= 0 and region_at(edges, 0, (x - dx, y - dy)) >= 0


@inlined
def _lies_on(route: Points, line: Points) -> bool:
    for row in range(1, len(route)):
        p, q = point_at(route, row - 1), point_at(route, row)
        length_m = distance(p, q)
        for vertex in range(1, len(line)):
            c, d = point_at(line, vertex - 1), point_at(line, vertex)
            in_line = max(abs(leftness(p, q, c)), abs(leftness(p, q, d))) < TOUCH_M * length_m
            if in_line and abs(foot_share(p, q, c) - foot_share(p, q, d)) * length_m > 100 * TOUCH_M:
                return True
    return False


@kernel
def amount(tolls: Tolls, number: int, route: Points) -> float:
    """The metres of a route inside one zone, or its passes through one crossing."""
    toll, metres = tolls.tolls[number], 0.0
    if not is_zone(toll):
        line = tolls.vertices[toll.first : toll.stop]
        return float(count_passes(route, line) + (tolls.wary and _lies_on(route, line)))
    for row in range(1, len(route)):
        p, q, share = point_at(route, row - 1), point_at(route, row), 0.0
        while share < 1 and not stopping():
            end, inside = next_piece(tolls.walls[toll.root : toll.end], p, q, share)
            metres, share = metres + inside * (end - share) * distance(p, q), end
    return metres


@kernel
def zone_toll(tolls: Tolls, route: Points) -> float:
    money, box = 0.0, box_of(route, 0.0)
    for number in range(len(tolls.tolls)):
        if may_pay(tolls.tolls[number], box) and is_zone(tolls.tolls[number]):
            money += tolls.tolls[number].rate * amount(tolls, number, route)
    return money


@BENDS.entry
def route_toll(tolls: Tolls, route: Points) -> float:
    money, box = 0.0, box_of(route, 0.0)
    for number in range(len(tolls.tolls)):
        if may_pay(tolls.tolls[number], box):
            money += tolls.tolls[number].rate * amount(tolls, number, route)
    return money


@BENDS.entry
def list_amounts(tolls: Tolls, route: Points, amounts: Floats) -> None:
    box = box_of(route, 0.0)
    for number in range(len(amounts)):
        heed()
        amounts[number] = amount(tolls, number, route) if may_pay(tolls.tolls[number], box) else 0.0


@inlined
def cost_in_metres(tolls: Tolls, route: Points, worth_of_metre: float) -> float:
    return flat_length(route) + (route_toll(tolls, route) / worth_of_metre if len(tolls.tolls) else 0.0)
