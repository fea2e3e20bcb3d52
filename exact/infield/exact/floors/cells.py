"""A lower bound on the cost of any route among zones and crossings, with nothing else in the way.

The cheapest route bends only on the edges of zones and at the vertices of crossings, and runs straight on even ground
between. So the edges are cut into cells, a leg between two cells is charged what any such leg must pay, and the
cheapest path through the cells is a bound. It is kept linear along each cell, so that little is lost by not knowing
where a route meets it. Cells that no cheap path uses are dropped, and the others are halved.
"""

import math
from typing import NamedTuple

import numpy as np

from infield.exact.units import FLOORS
from infield.kernels import (
    Flags,
    FloatTable,
    Points,
    Record,
    Records,
    borrow,
    give_back,
    heed,
    inlined,
    kernel,
    stopping,
)
from infield.routing.bends.cheapest import BERTH_M
from infield.routing.bends.paying import is_zone, may_pay, next_piece
from infield.routing.checks import count_passes
from infield.routing.geometry import Point, between, distance, gap_squared, heading, point_at, put_point, segment_gap
from infield.routing.tolls import Toll, Tolls
from infield.routing.walls import step_inside
from infield.routing.web import box_of

# A true bend may lie this far from the cell that stands for it.
_SLACK_M = 1.2 * BERTH_M
# `step_inside` may be this far from the nearest point of an edge.
_DEPTH_SLACK_M = 0.11
_CELLS, _MOST_CELLS, _LEAST_CELL_M = 160, 512, 0.2
_ACCURACY = 2e-4
# A bound that falls at all falls by this much, so that the search ends.
_LEAST_FALL_M, _NOISE_M = 0.02, 1e-7
_MOST_VISITS = 30


class Cell(Record):
    x0: float
    y0: float
    x1: float
    y1: float
    shifted: bool  # off a crossing, so that it lies to one side


class _Leg(Record):
    weight: float  # of each metre, or 0 until it is needed
    toll_m: float


class _Network(NamedTuple):
    cells: Records[Cell]  # the first two are the ends of the link
    legs: Records[_Leg]  # for each pair of cells
    reach: FloatTable  # [cell, 2 · end of the link + end of the cell]
    marked: Flags
    leg: Points  # scratch


@inlined
def _gap_m(one: Cell, other: Cell) -> float:
    return segment_gap((one.x0, one.y0), (one.x1, one.y1), (other.x0, other.y0), (other.x1, other.y1))


@inlined
def _middle(cell: Cell) -> Point:
    return (cell.x0 + cell.x1) / 2, (cell.y0 + cell.y1) / 2


@inlined
def _size_m(cell: Cell) -> float:
    return distance((cell.x0, cell.y0), (cell.x1, cell.y1))


@inlined
def _least_m(cell: Cell, end: Cell) -> float:
    return math.sqrt(gap_squared((cell.x0, cell.y0), (cell.x1, cell.y1), (end.x0, end.y0)))


@inlined
def _is_surely_inside(tolls: Tolls, toll: Toll, p: Point, q: Point, stray_m: float) -> bool:
    """Whether every leg within `stray_m` of this one has a point in the zone, and so on even ground lies in it."""
    edges, share = tolls.walls[toll.root : toll.end], 0.0
    while share < 1:
        end, inside = next_piece(edges, p, q, share)
        middle, share = between(p, q, (share + end) / 2), end
        if inside and distance(middle, step_inside(edges, middle)) > stray_m + _DEPTH_SLACK_M:
            return True
    return False


@inlined
def _sure_passes(line: Points, leg: Points, stray_m: float) -> int:
    """A leg that strays past a bend of the line passes twice more or less, and one that strays past its end, once."""
    passes = count_passes(leg, line)
    for row in range(len(line) if passes else 0):
        if gap_squared(point_at(leg, 0), point_at(leg, 1), point_at(line, row)) <= stray_m**2:
            passes = passes % 2 if 0 < row < len(line) - 1 else 0
    return passes


@kernel
def _price_leg(
    tolls: Tolls, worth_of_metre: float, one: Cell, other: Cell, along: bool, leg: Points, priced: _Leg
) -> None:
    """From anywhere in one cell to anywhere in another, or `along` the first."""
    p, q = ((one.x0, one.y0), (one.x1, one.y1)) if along else (_middle(one), _middle(other))
    put_point(leg, 0, p)
    put_point(leg, 1, q)
    stray_m, box = _SLACK_M if along else max(_size_m(one), _size_m(other)) / 2 + _SLACK_M, box_of(leg, 0.0)
    priced.weight, priced.toll_m = 1.0, 0.0
    for toll in tolls.tolls:
        if may_pay(toll, box) and is_zone(toll):
            priced.weight += toll.rate / worth_of_metre * _is_surely_inside(tolls, toll, p, q, stray_m)
        elif may_pay(toll, box) and not along:
            priced.toll_m += (
                toll.rate / worth_of_metre * _sure_passes(tolls.vertices[toll.first : toll.stop], leg, stray_m)
            )


@inlined
def _arrival(one: Cell, other: Cell, reach: tuple[float, float], weight: float) -> tuple[float, float]:
    """Bounds at the two ends of the other cell. No leg is shorter than its shadow on the line between the middles."""
    x, y = _middle(one)
    east, north = heading((x, y), _middle(other))
    east, north = weight * east, weight * north
    start_m = min(
        reach[0] - east * (one.x0 - x) - north * (one.y0 - y), reach[1] - east * (one.x1 - x) - north * (one.y1 - y)
    )
    first_m = start_m + east * (other.x0 - x) + north * (other.y0 - y)
    last_m = start_m + east * (other.x1 - x) + north * (other.y1 - y)
    if min(first_m, last_m) < min(reach[0], reach[1]):
        first_m = last_m = min(reach[0], reach[1]) + weight * _gap_m(one, other)
    return first_m, last_m


@inlined
def _lower(reach: FloatTable, cell: int, column: int, new_m: float, least_m: float) -> bool:
    falls = new_m < reach[cell, column] - _NOISE_M
    if falls:
        reach[cell, column] = min(new_m, max(reach[cell, column] - _LEAST_FALL_M, least_m))
    return falls


@kernel
def _leave(
    tolls: Tolls, worth_of_metre: float, network: _Network, count: int, end: int, tail: int, most_m: float
) -> None:
    """Takes every leg from one cell that may be part of a route cheaper than `most_m`."""
    cells, reach, first, last = network.cells, network.reach, 2 * end, 2 * end + 1
    own, least_m = network.legs[tail * count + tail], min(reach[tail, first], reach[tail, last])
    if own.weight == 0:
        _price_leg(tolls, worth_of_metre, cells[tail], cells[tail], True, network.leg, own)
    for column in (first, last):
        reach[tail, column] = min(reach[tail, column], least_m + own.weight * _size_m(cells[tail]))
    for head in range(count):
        leg, rest_m = network.legs[min(tail, head) * count + max(tail, head)], _least_m(cells[head], cells[1 - end])
        apart_m = (
            distance(_middle(cells[tail]), _middle(cells[head])) - (_size_m(cells[tail]) + _size_m(cells[head])) / 2
        )
        if head == tail or least_m + apart_m >= min(most_m - rest_m, max(reach[head, first], reach[head, last])):
            continue
        if leg.weight == 0:
            _price_leg(tolls, worth_of_metre, cells[tail], cells[head], False, network.leg, leg)
        first_m, last_m = _arrival(cells[tail], cells[head], (reach[tail, first], reach[tail, last]), leg.weight)
        if min(first_m, last_m) + leg.toll_m + rest_m < most_m:
            network.marked[head] |= _lower(reach, head, first, first_m + leg.toll_m, least_m)
            network.marked[head] |= _lower(reach, head, last, last_m + leg.toll_m, least_m)


@inlined
def _spread(tolls: Tolls, worth_of_metre: float, network: _Network, count: int, end: int, most_m: float) -> bool:
    """Bounds the cost from one end of the link to every cell. False if that does not settle."""
    reach, first, last = network.reach, 2 * end, 2 * end + 1
    for cell in range(count):
        reach[cell, first] = reach[cell, last] = 0.0 if cell == end else math.inf
        network.marked[cell] = cell == end
    for _ in range(_MOST_VISITS * count):
        tail, least_m = -1, math.inf
        for cell in range(count):
            if network.marked[cell] and min(reach[cell, first], reach[cell, last]) < least_m:
                tail, least_m = cell, min(reach[cell, first], reach[cell, last])
        if tail < 0 or stopping():
            return tail < 0
        network.marked[tail] = False
        _leave(tolls, worth_of_metre, network, count, end, tail, most_m)
    return False


@inlined
def _refine(network: _Network, count: int, room: int, bound_m: float, most_m: float) -> tuple[int, bool]:
    """Returns the number of cells, and whether any was halved."""
    cells, halve, kept = network.cells, network.marked, 2
    for cell in range(2, count):
        through_m = min(
            network.reach[cell, 0] + network.reach[cell, 2], network.reach[cell, 1] + network.reach[cell, 3]
        )
        if through_m < most_m:
            cells[kept] = cells[cell]
            halve[kept] = _size_m(cells[kept]) > _LEAST_CELL_M and through_m <= (bound_m + most_m) / 2
            kept += 1
    count = kept
    for cell in range(2, kept):
        if halve[cell] and count < room:
            cells[count] = cells[cell]
            cells[count].x0, cells[count].y0 = cells[cell].x1, cells[cell].y1 = _middle(cells[cell])
            count += 1
    return count, count > kept


@FLOORS.entry
def least_cost(
    tolls: Tolls, all_cells: Records[Cell], worth_of_metre: float, p: Point, q: Point, most_m: float
) -> float:
    """In metres. `most_m` is the cost of a known route: the bound is no higher, and is refined until it is near."""
    cells, count, bound_m, shifts = borrow(_MOST_CELLS, Cell), 2, distance(p, q), 0
    for row, end in enumerate((p, q)):
        cells[row].x0, cells[row].y0, cells[row].x1, cells[row].y1 = end[0], end[1], end[0], end[1]
    for row in range(len(all_cells)):
        if _least_m(all_cells[row], cells[0]) + _least_m(all_cells[row], cells[1]) < most_m + 2 * _SLACK_M:
            if count < _MOST_CELLS:
                cells[count] = all_cells[row]
            count, shifts = count + 1, shifts + all_cells[row].shifted
    heaviest = 1.0
    for toll in tolls.tolls:
        heaviest += (
            is_zone(toll)
            * may_pay(toll, (p[0] - most_m, p[1] - most_m, p[0] + most_m, p[1] + most_m))
            * toll.rate
            / worth_of_metre
        )
    room = min(max(_CELLS, count + _CELLS // 2), _MOST_CELLS)
    legs, reach = borrow(room * room, _Leg), borrow((room, 4), np.float64)
    network, finer = _Network(cells, legs, reach, borrow(room, np.bool_), borrow((2, 2), np.float64)), count <= room
    while finer:
        for leg in legs[: count * count]:
            leg.weight = 0.0
        if not _spread(tolls, worth_of_metre, network, count, 0, most_m):
            break
        bound_m = max(bound_m, min(reach[1, 0], reach[1, 1], most_m))
        if bound_m >= most_m * (1 - _ACCURACY) or not _spread(tolls, worth_of_metre, network, count, 1, most_m):
            break
        count, finer = _refine(network, count, room, bound_m, most_m)
    give_back(network)
    heed()
    return bound_m - 2 * _SLACK_M * heaviest * (shifts + 1)
