"""The cheapest route in the plane that crosses no laid cable.

It is the search for the shortest route, in which a cable too can block an edge, and a toll can make one dearer. Either
then adds the places at which a route may bend to avoid it.
"""

import math

import numpy as np

from infield.kernels import Ints, Points, borrow, give_back, inlined, kernel, stopping
from infield.routing.bends.course import Course, first_crossed
from infield.routing.bends.paying import amount, cost_in_metres, is_zone, may_pay, route_toll
from infield.routing.bends.refraction import refract
from infield.routing.bottom import draped_length
from infield.routing.clearance import Span, first_halo
from infield.routing.geometry import (
    TOUCH_M,
    Point,
    between,
    distance,
    foot_share,
    heading,
    outward,
    point_at,
    put_point,
)
from infield.routing.graph import (
    EDGE_WORK,
    FEWEST_NODES,
    GOAL,
    MOST_NODES,
    START,
    Graph,
    add_point,
    begin_graph,
    borrow_graph,
    connect,
    count_points,
    drop_first_edge,
    has_met,
    meet,
    note_meeting,
    place,
    push_edge,
    settle_node,
    write_path,
)
from infield.routing.site import Site
from infield.routing.units import BENDS
from infield.routing.visibility import GAVE_UP, NO_ROOM, NO_ROUTE
from infield.routing.walls import first_wall
from infield.routing.web import Web, box_of, copy_route

# A route rounds a bend of a crossing by this much, so that it is plain on which side it passes.
BERTH_M = 5 * TOUCH_M
_TOLL_WORK = 3_000_000
_NOISE_M = 1e-4


@inlined
def _add_bend(graph: Graph, span: Span, p: Point) -> bool:
    """Unless it is of no use. False if there is no room."""
    from_start, to_goal = distance(span.start, p), distance(p, span.goal)
    if from_start + to_goal > graph.state[0].longest_m or min(from_start, to_goal) < BERTH_M:
        return True
    return add_point(graph, p, -1)


@kernel
def _meet_toll(course: Course, graph: Graph, number: int) -> bool:
    """Its vertices; and on each edge of a zone the quickest way out for either end. False if there is no room."""
    toll, span, known = course.site.tolls.tolls[number], course.span, graph.state[0].nodes
    if has_met(graph, len(course.xy) + number):
        return True
    outline, room = course.site.tolls.vertices[toll.first : toll.stop], note_meeting(graph, len(course.xy) + number)
    for row in range(1 if is_zone(toll) else 0, len(outline)):
        p = point_at(outline, row)
        if is_zone(toll):
            for end in (span.start, span.goal):
                share = foot_share(point_at(outline, row - 1), p, end)
                if 0 < share < 1:
                    room &= _add_bend(graph, span, between(point_at(outline, row - 1), p, share))
        elif row in (0, len(outline) - 1):  # Beside its end, for a route that follows it.
            east, north = heading(p, point_at(outline, abs(row - 1)))
            for side_m in (BERTH_M, -BERTH_M):
                room &= _add_bend(graph, span, (p[0] - side_m * north, p[1] + side_m * east))
        else:
            east, north = outward(point_at(outline, row - 1), p, point_at(outline, row + 1))
            p = p[0] + BERTH_M * east, p[1] + BERTH_M * north
        room &= _add_bend(graph, span, p)
    return room and connect(graph, known)


@kernel
def _meet_cable(course: Course, graph: Graph, row: int) -> bool:
    """The stations at which it ends or bends, and its other bends. False if there is no room."""
    web, span, name = course.web, course.span, len(course.xy) + len(course.site.tolls.tolls) + row
    if has_met(graph, name):
        return True
    strand, known, room = web.strands[row], graph.state[0].nodes, note_meeting(graph, name)
    for at in range(strand.first + 1, strand.first + strand.count - 1):
        if web.anchors[at] < 0:
            room &= _add_bend(graph, span, point_at(web.points, at))
    room &= connect(graph, known)
    for at in range(strand.first, strand.first + strand.count):
        station = (
            strand.a if at == strand.first else strand.b if at == strand.first + strand.count - 1 else web.anchors[at]
        )
        if station >= 0 and station != span.a and station != span.b:
            centre = point_at(course.xy, station)
            if distance(span.start, centre) + distance(centre, span.goal) < graph.state[0].longest_m + 3 * span.keep_m:
                room &= meet(course.site, course.xy, span, graph, station)
    return room


@inlined
def _charge(course: Course, graph: Graph, leg: Points) -> tuple[float, bool]:
    """The tolls of an edge in metres, and whether there was room to meet them."""
    tolls, box, money, room = course.site.tolls, box_of(leg, 0.0), 0.0, True
    for number in range(len(tolls.tolls)):
        toll = tolls.tolls[number]
        if may_pay(toll, box):
            graph.state[0].work_left -= 4 * EDGE_WORK + 2 * (toll.stop - toll.first)
            paid = toll.rate * amount(tolls, number, leg)
            money += paid
            if paid > 0:
                room &= _meet_toll(course, graph, number)
    return money / course.worth_of_metre, room


@inlined
def _check_edge(course: Course, graph: Graph, tail: int, head: int, cost: float, points: Points, anchors: Ints) -> bool:
    """Settles the head, or meets what stands in the way. `points` is scratch. False if there is no room."""
    site, state, p, q = course.site, graph.state[0], place(graph, tail), place(graph, head)
    state.work_left -= EDGE_WORK + len(course.xy) // 2 + course.web.extent[0].strands + len(site.tolls.tolls)
    count = count_points(graph, tail) + 1
    if count > len(points) or distance(p, q) < TOUCH_M:
        return True
    station = first_halo(site.zone, course.xy, course.span, p, q)
    wall = first_wall(site.walls, p, q)[0] if station < 0 else -1
    if station >= 0 or wall >= 0:
        return meet(site, course.xy, course.span, graph, station if station >= 0 else -1 - site.walls[wall].ring)
    write_path(graph, tail, count - 1, points, anchors)
    put_point(points, count - 1, q)
    toll_m, room = _charge(course, graph, points[count - 2 : count])
    if cost < graph.nodes[tail].cost + distance(p, q) + toll_m - _NOISE_M:
        room &= state.edges < len(graph.edges)
        if room:
            push_edge(graph, tail, head, cost + toll_m)
        return room
    # The whole way so far counts, since it may have joined a cable from one side and now leave to the other.
    crossed = first_crossed(course.web, points[:count], box_of(points[count - 2 : count], 0.0), 0)
    return room and (_meet_cable(course, graph, crossed) if crossed >= 0 else settle_node(graph, tail, head, cost))


@kernel
def _search(course: Course, graph: Graph, hints: Points, points: Points, anchors: Ints) -> int:
    state = graph.state[0]
    begin_graph(graph, course.span)
    room = True
    for row in range(len(hints)):
        room &= _add_bend(graph, course.span, point_at(hints, row))
    room &= settle_node(graph, START, START, 0.0)
    while room and state.edges and graph.nodes[GOAL].parent < 0:
        if state.work_left < 0 or stopping():
            return GAVE_UP
        tail, head, cost = graph.edges[0].tail, graph.edges[0].head, graph.edges[0].cost
        drop_first_edge(graph)
        if graph.nodes[head].parent < 0:
            room = _check_edge(course, graph, tail, head, cost, points, anchors)
    if graph.nodes[GOAL].parent < 0:
        return NO_ROUTE if room else NO_ROOM
    write_path(graph, GOAL, count_points(graph, GOAL), points, anchors)
    return count_points(graph, GOAL)


@kernel
def _list_hints(course: Course, points: Points, anchors: Ints, count: int, hints: Points) -> int:
    """The bends that a route would have at the edges of zones, if nothing else were in its way."""
    if len(course.site.tolls.walls) == 0:
        return 0
    spare_anchors = borrow(len(hints), np.int32)
    copy_route(points, anchors, hints, spare_anchors, count)
    careless = Course(course.site, course.xy, course.span, course.web, course.worth_of_metre, False)
    kept = 0
    for row in range(1, refract(careless, hints, spare_anchors, count) - 1):
        put_point(hints, kept, point_at(hints, row))
        kept += spare_anchors[row] < 0
    give_back((spare_anchors,))
    return kept


@BENDS.entry
def cheapest_route(
    site: Site,
    xy: Points,
    span: Span,
    web: Web,
    worth_of_metre: float,
    points: Points,
    anchors: Ints,
    count: int,
    most_m: float,
    most_work: int,
) -> tuple[int, int]:
    """Replaces the route in `points`, which may cross cables, by one that costs about `most_m` or less.

    Returns its number of points, or 0 if none was found and `points` are spoilt; and the work that it took.
    """
    course, hints = Course(site, xy, span, web, worth_of_metre, True), borrow((len(points), 2), np.float64)
    hinted, found, room, work_left = (
        _list_hints(course, points, anchors, count, hints),
        NO_ROOM,
        FEWEST_NODES,
        most_work,
    )
    while found == NO_ROOM and room <= MOST_NODES:
        graph = borrow_graph(room)
        state = graph.state[0]
        state.exact, state.longest_m, state.work_left = False, most_m, work_left
        found, room = _search(course, graph, hints[:hinted], points, anchors), 8 * room
        work_left = state.work_left
        give_back(graph)
    give_back((hints,))
    return refract(course, points, anchors, found) if found > 0 else 0, most_work - work_left


@inlined
def _draped_cost(site: Site, route: Points, worth_of_metre: float) -> float:
    """Infinite for a route that is too long."""
    length_m = 0.0
    for row in range(1, len(route)):
        length_m += draped_length(site.bottom, point_at(route, row - 1), point_at(route, row))
    return length_m + route_toll(site.tolls, route) / worth_of_metre if length_m <= site.max_link_m else math.inf


@BENDS.entry
def save_tolls(
    site: Site, xy: Points, span: Span, worth_of_metre: float, points: Points, anchors: Ints, count: int
) -> tuple[int, int]:
    """Replaces a link's route by a cheaper one, if there is any. Returns its number of points, and the work."""
    exempt = False
    for link in site.tolls.exempt:
        exempt |= link == min(span.a, span.b) * len(xy) + max(span.a, span.b)
    if exempt or route_toll(site.tolls, points[:count]) == 0:
        return count, 0
    new, new_anchors = borrow((len(points), 2), np.float64), borrow(len(points), np.int32)
    copy_route(points, anchors, new, new_anchors, count)
    most_m, web = cost_in_metres(site.tolls, points[:count], worth_of_metre) + TOUCH_M, site.no_cables
    found, work = cheapest_route(site, xy, span, web, worth_of_metre, new, new_anchors, count, most_m, _TOLL_WORK)
    if found == 0:
        copy_route(points, anchors, new, new_anchors, count)
        found = refract(Course(site, xy, span, web, worth_of_metre, True), new, new_anchors, count)
    if _draped_cost(site, new[:found], worth_of_metre) < _draped_cost(site, points[:count], worth_of_metre) - _NOISE_M:
        copy_route(new, new_anchors, points, anchors, found)
        count = found
    give_back((new, new_anchors))
    return count, work
