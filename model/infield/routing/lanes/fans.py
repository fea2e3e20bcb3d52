"""Cables that leave one station side by side must have fanned out by the end of its approach.

One of them stays, and its place there becomes a peg for its neighbours, whose places become pegs for theirs.
"""

import math

from infield.kernels import Points, Record, Records, borrow, give_back, inlined, kernel
from infield.routing.geometry import Point, between, distance, flat_length, heading, point_at
from infield.routing.lanes.band import Band, pull
from infield.routing.lanes.pegs import widest_m
from infield.routing.lanes.spacing import too_near, within_circle
from infield.routing.site import Site, misplacement
from infield.routing.web import Web, own_route, present_route


class _Spoke(Record):
    bearing: float
    room_m: float  # to the side
    row: int
    done: bool


@inlined
def _rim_m(site: Site) -> float:
    """No point nearer to a station than this is within a spacing of one beyond its approach."""
    return max(site.spacing.approach_m - site.spacing.spacing_m, 1.02 * site.spacing.spacing_m)


@kernel
def _exit(web: Web, row: int, station: int, rim_m: float) -> tuple[Point, bool]:
    """Where a cable leaves the circle round one of its stations, and whether it does."""
    route, backward = present_route(web, row), web.strands[row].b == station
    centre = p = point_at(route, len(route) - 1 if backward else 0)
    for step in range(1, len(route)):
        q = point_at(route, len(route) - 1 - step if backward else step)
        if distance(centre, q) > rim_m:
            return between(p, q, within_circle(p, q, centre, rim_m)[1]), True
        p = q
    return p, False


@inlined
def _room_m(site: Site, xy: Points, station: int, at: Point) -> float:
    """Up to the point from which more makes no difference."""
    lane_m = site.spacing.spacing_m
    east, north = heading(point_at(xy, station), at)
    for side_m in (lane_m, -lane_m):
        if misplacement(site, at[0] - side_m * north, at[1] + side_m * east):
            return 0.0
    room_m = max(site.clearance_m, lane_m) + 3 * lane_m
    for other in range(len(xy)):
        if other != station:
            room_m = min(room_m, distance(point_at(xy, other), at))
    return room_m


@inlined
def _list_spokes(site: Site, xy: Points, web: Web, station: int, spokes: Records[_Spoke]) -> int:
    """Anticlockwise."""
    count = 0
    for row in range(web.extent[0].strands):
        if station == web.strands[row].a or station == web.strands[row].b:
            at, leaves = _exit(web, row, station, _rim_m(site))
            bearing, place = math.atan2(at[1] - xy[station, 1], at[0] - xy[station, 0]), count
            while leaves and place and spokes[place - 1].bearing > bearing:
                spokes[place] = spokes[place - 1]
                place -= 1
            spokes[place].bearing, spokes[place].row, spokes[place].done = bearing, row, False
            count += leaves
    return count


@inlined
def _choose_keeper(site: Site, xy: Points, web: Web, station: int, spokes: Records[_Spoke]) -> int:
    """Of the crowded cables, the one that has least room to give way; among equals, one in the middle."""
    keeper, least = -1, (math.inf, math.inf)
    for at in range(len(spokes)):
        spoke, before, after = spokes[at], spokes[(at - 1) % len(spokes)], spokes[(at + 1) % len(spokes)]
        if (
            not spoke.done
            and max(too_near(site, xy, web, spoke.row, before.row), too_near(site, xy, web, spoke.row, after.row)) >= 0
        ):
            room_m = _room_m(site, xy, station, _exit(web, spoke.row, station, _rim_m(site))[0])
            rank = (room_m * web.strands[spoke.row].may_shift, (after.bearing - before.bearing) % math.tau)
            if rank < least:
                keeper, least = at, rank
    return keeper


@kernel
def _push_aside(
    site: Site, xy: Points, web: Web, station: int, spokes: Records[_Spoke], at: int, turn: int, band: Band, used: int
) -> int:
    """Goes round from one spoke for as long as the next has to move. Returns the pegs of `band.fan` in use."""
    lane_m, rim_m, inherited = site.spacing.spacing_m, _rim_m(site), used
    for _ in range(len(spokes) - 1):
        apart = turn * (spokes[(at + turn) % len(spokes)].bearing - spokes[at].bearing) % math.tau
        if apart > math.pi / 2 or 2 * used - inherited + 1 > len(band.fan):
            break
        peg = band.fan[used]
        peg.x, peg.y = _exit(web, spokes[at].row, station, rim_m)[0]
        peg.radius_m, peg.anchor, peg.cable = 0.0, station, -1
        at, last = (at + turn) % len(spokes), used
        row = spokes[at].row
        route, backward = own_route(web, row), web.strands[row].b == station
        for source in range(last, inherited - 1, -1):
            band.fan[used] = band.fan[source]
            peg = band.fan[used]
            peg.radius_m, peg.cable, peg.side = peg.radius_m + lane_m, row, turn if backward else -turn
            peg.along_m = flat_length(route) - rim_m if backward else rim_m
            used += peg.radius_m < widest_m(site, route, (peg.x, peg.y))
        inherited = last
        if not pull(site, xy, web, row, Band(band.knots, band.pegs, band.fan[:used])):
            return last
        spokes[at].done = True
    return used


@kernel
def fan_out(site: Site, xy: Points, web: Web, band: Band) -> None:
    spokes, used = borrow(web.extent[0].strands + 1, _Spoke), 0
    for station in range(len(xy) - 1, -1, -1):
        own = spokes[: _list_spokes(site, xy, web, station, spokes)]
        while len(own) > 1:
            keeper = _choose_keeper(site, xy, web, station, own)
            if keeper < 0:
                break
            own[keeper].done = True
            for turn in (1, -1):
                used = _push_aside(site, xy, web, station, own, keeper, turn, band, used)
    give_back((spokes,))
