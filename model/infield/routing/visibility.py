"""The shortest route in the plane: A* over a visibility graph that grows only where it is needed.

The search starts with the two ends. An edge is checked only when it is the most promising one, and whatever blocks it,
a ring of walls or a station's zone, then adds its corners. The shortest route among the obstacles met so far is a lower
bound, so the first that nothing blocks is the shortest of all.
"""

import math
from typing import NamedTuple

import numpy as np

from infield.routing.geometry import Point, distance, point_at, put_point, wide
from infield.routing.jit import Floats, Ints, Records, inlined, kernel, lean_kernel
from infield.routing.site import CORNER_COLUMNS, SLACK_M, Site
from infield.routing.walls import first_wall
from infield.routing.zones import Span, first_zone, zone_scale

_START, _GOAL = 0, 1
_NO_ROUTE, _NO_ROOM = 0, -1
_FEWEST_NODES, _MOST_NODES_TO_IMPROVE, _MOST_NODES = 512, 4096, 32_768
_EDGES_PER_NODE = 16
# A bend costs a little, and more on one side than the other, so that rounding never chooses between equal routes.
_LEFT_BEND_M, _RIGHT_BEND_M = 1.5e-7, 1e-7

# `cost` and `parent` are set once the node is settled. `station` is the one whose zone has the corner, or -1.
_NODE = np.dtype([("cost", "f8"), ("parent", "i4"), ("station", "i4")])
_EDGE = np.dtype([("promise", "f8"), ("cost", "f8"), ("tail", "i4"), ("head", "i4")])
# How many rows of each array are in use; whether coarse corners are barred, or were used; a bound on the route.
_STATE = np.dtype(
    [
        *((size, "i8") for size in ("nodes", "settled", "edges", "met")),
        ("exact", "?"),
        ("coarsened", "?"),
        ("longest_m", "f8"),
    ],
    align=True,
)


class _Graph(NamedTuple):
    corners: Floats
    nodes: Records
    settled: Ints
    # A binary heap of the edges that are not yet checked, by the least length of a route through each.
    edges: Records
    # Stations, and rings as -1 - ring.
    met: Ints
    state: Records


@kernel
def shortest_route(site: Site, xy: Floats, span: Span, mind_walls: bool, points: Floats, anchors: Ints) -> int:
    """Writes the route and returns the number of its points, or 0 if there is none.

    A route round coarse corners bounds the ellipse in which true ones can matter. If those are not too many, a second
    search over them gives the exact route.
    """
    count, room, most_room, exact, longest_m = 0, _FEWEST_NODES, _MOST_NODES, False, math.inf
    while room <= most_room:
        graph = _Graph(
            np.empty((room, CORNER_COLUMNS)),
            np.empty(room, _NODE),
            np.empty(room, np.int32),
            np.empty(room * _EDGES_PER_NODE, _EDGE),
            np.empty(room, np.int32),
            np.empty(1, _STATE),
        )
        state = graph.state[0]
        state.exact, state.coarsened, state.longest_m = exact, False, longest_m
        found = _search(site, xy, span, mind_walls, graph)
        if found == _NO_ROOM:
            room *= 8
            continue
        if 0 < found <= len(points):
            count, node = found, _GOAL
            for row in range(count - 1, -1, -1):
                put_point(points, row, point_at(graph.corners, node))
                anchors[row] = graph.nodes[node].station
                node = graph.nodes[node].parent
            most_room, longest_m = max(room, _MOST_NODES_TO_IMPROVE), graph.nodes[_GOAL].cost + SLACK_M
        if not state.coarsened:
            break
        exact = True
    return count


@lean_kernel
def _search(site: Site, xy: Floats, span: Span, mind_walls: bool, graph: _Graph) -> int:
    state = graph.state[0]
    state.nodes, state.settled, state.edges, state.met = 2, 0, 0, 0
    for end, station, at in ((_START, span.a, span.start), (_GOAL, span.b, span.goal)):
        put_point(graph.corners, end, at)
        for column in range(2, CORNER_COLUMNS):
            graph.corners[end, column] = 0.0
        graph.nodes[end].parent, graph.nodes[end].station = -1, station
    tail, head, cost = wide(_START), wide(_START), 0.0
    while True:
        if graph.nodes[head].parent < 0:
            p, q = point_at(graph.corners, tail), point_at(graph.corners, head)
            station = first_zone(site.zone, xy, span, p, q) if head != _START else -1
            wall = first_wall(site.walls, p, q)[0] if mind_walls and station < 0 else -1
            if station >= 0 or wall >= 0:
                if not _meet(site, xy, span, graph, station if station >= 0 else -1 - site.walls[wall].ring):
                    return _NO_ROOM
            else:
                graph.nodes[head].cost, graph.nodes[head].parent = cost, tail
                if head == _GOAL:
                    return _count_points(graph.nodes)
                graph.settled[state.settled] = head
                state.settled += 1
                if not _offer_edges(graph, head, wide(_GOAL)):
                    return _NO_ROOM
        if state.edges == 0:
            return _NO_ROUTE
        tail, head, cost = wide(graph.edges[0].tail), wide(graph.edges[0].head), graph.edges[0].cost
        _drop_first_edge(graph)


@inlined
def _count_points(nodes: Records) -> int:
    count, node = 1, _GOAL
    while node != _START:
        count, node = count + 1, nodes[node].parent
    return count


@lean_kernel
def _meet(site: Site, xy: Floats, span: Span, graph: _Graph, obstacle: int) -> bool:
    """Adds the corners of an obstacle, unless they are there already. False if there is no room."""
    state = graph.state[0]
    for row in range(state.met):
        if graph.met[row] == obstacle:
            return True
    if obstacle >= 0:
        source, first, last, origin = site.zone, 0, len(site.zone), point_at(xy, obstacle)
        scale = zone_scale(span, origin)
    else:
        group = 2 * (-1 - obstacle)
        if not state.exact and site.first_corner[group + 1] < site.first_corner[group + 2]:
            group, state.coarsened = group + 1, True
        source, first, last = site.corners, site.first_corner[group], site.first_corner[group + 1]
        origin, scale = (0.0, 0.0), 1.0
    if state.met == len(graph.met):
        return False
    graph.met[state.met] = obstacle
    state.met += 1
    known = state.nodes
    for row in range(first, last):
        node, p = state.nodes, (origin[0] + scale * source[row, 0], origin[1] + scale * source[row, 1])
        if state.exact and distance(span.start, p) + distance(p, span.goal) > state.longest_m:
            continue
        if node == len(graph.nodes):
            return False
        put_point(graph.corners, node, p)
        for column in range(2, CORNER_COLUMNS):
            graph.corners[node, column] = source[row, column]
        graph.nodes[node].parent, graph.nodes[node].station = -1, max(obstacle, -1)
        state.nodes += 1
    room = True
    for row in range(state.settled):
        room &= _offer_edges(graph, wide(graph.settled[row]), known)
    return room


@inlined
def _tangent(corners: Floats, corner: int, p: Point, from_an_end: bool) -> bool:
    """Whether the line from p only touches the obstacle at a corner, as a taut route does."""
    x, y = p[0] - corners[corner, 0], p[1] - corners[corner, 1]
    before, after = x * corners[corner, 2] + y * corners[corner, 3], x * corners[corner, 4] + y * corners[corner, 5]
    return (min(before, after) <= SLACK_M) & (max(before, after) >= -(corners[corner, 6] if from_an_end else SLACK_M))


@lean_kernel
def _offer_edges(graph: _Graph, tail: int, first_head: int) -> bool:
    """Queues the taut edges from a settled node to the nodes from `first_head` on. False if there is no room."""
    corners, state = graph.corners, graph.state[0]
    p, goal = point_at(corners, tail), point_at(corners, _GOAL)
    for head in range(first_head, state.nodes):
        q = point_at(corners, head)
        if not (_tangent(corners, head, p, tail == _START) & _tangent(corners, tail, q, head == _GOAL)):
            continue
        if graph.nodes[head].parent >= 0:
            continue
        if state.edges == len(graph.edges):
            return False
        outward_x, outward_y = corners[head, 2] + corners[head, 4], corners[head, 3] + corners[head, 5]
        bends_left = (q[0] - p[0]) * outward_y < (q[1] - p[1]) * outward_x
        cost = graph.nodes[tail].cost + distance(p, q) + (_LEFT_BEND_M if bends_left else _RIGHT_BEND_M)
        promise = cost + distance(q, goal)
        if promise > state.longest_m:
            continue
        slot = state.edges
        state.edges += 1
        while slot > 0 and graph.edges[(slot - 1) >> 1].promise > promise:
            graph.edges[slot] = graph.edges[(slot - 1) >> 1]
            slot = (slot - 1) >> 1
        edge = graph.edges[slot]
        edge.promise, edge.cost, edge.tail, edge.head = promise, cost, tail, head
    return True


@inlined
def _drop_first_edge(graph: _Graph) -> None:
    edges, state = graph.edges, graph.state[0]
    state.edges -= 1
    slot, last = 0, state.edges
    while 2 * slot + 1 < last:
        child = 2 * slot + 1
        if child + 1 < last and edges[child + 1].promise < edges[child].promise:
            child += 1
        if edges[child].promise >= edges[last].promise:
            break
        edges[slot] = edges[child]
        slot = child
    edges[slot] = edges[last]
