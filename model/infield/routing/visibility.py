"""The shortest route in the plane: A* over a visibility graph that grows only where it is needed.

The search starts with the two ends. An edge is checked only when it is the most promising one, and whatever blocks it,
a ring of walls or a station's halo, then adds its corners. The shortest route among the obstacles met so far is a lower
bound, so the first that nothing blocks is the shortest of all.
"""

import math
from typing import NamedTuple

import numpy as np

from infield.kernels import (
    FloatTable,
    Int32,
    Ints,
    Points,
    Record,
    Records,
    borrow,
    give_back,
    inlined,
    kernel,
    lowest_bit,
    stopping,
)
from infield.routing.clearance import BLOCK, Span, first_halo, halo_scale
from infield.routing.geometry import Point, distance, point_at, put_point
from infield.routing.site import Site
from infield.routing.walls import CORNER_COLUMNS, SLACK_M, first_wall

_START, _GOAL = 0, 1
NO_ROUTE, GAVE_UP, _NO_ROOM = 0, -1, -2
_FEWEST_NODES, _MOST_NODES_TO_IMPROVE, _MOST_NODES = 512, 4096, 32_768
_EDGES_PER_NODE = 16
# Work is counted in steps of about a nanosecond, so that the same call always stops at the same place.
_EDGE_WORK = 50
# A bend costs a little, and more on one side than the other, so that rounding never chooses between equal routes.
_LEFT_BEND_M, _RIGHT_BEND_M = 1.5e-7, 1e-7


class _Node(Record):
    cost: float  # set, as `parent` is, once the node is settled
    parent: Int32
    station: Int32  # the one whose halo has the corner, or -1


class _Edge(Record):
    promise: float  # the least length of a route through it
    cost: float
    tail: Int32
    head: Int32


class _State(Record):
    # The rows of each array that are in use.
    nodes: int
    settled: int
    edges: int
    met: int
    work_left: int
    exact: bool  # coarse corners are barred
    coarsened: bool  # coarse corners were used
    longest_m: float  # a bound on the route


class _Graph(NamedTuple):
    # A column for each node, holding what a row of `Site.corners` does.
    corners: FloatTable
    nodes: Records[_Node]
    settled: Ints
    # A binary heap of the edges that are not yet checked, by the least length of a route through each.
    edges: Records[_Edge]
    # Stations, and rings as -1 - ring.
    met: Ints
    state: Records[_State]


@kernel
def shortest_route(
    site: Site, xy: Points, span: Span, mind_walls: bool, points: Points, anchors: Ints, work_left: int
) -> tuple[int, int]:
    """Writes the route. Returns the number of its points, NO_ROUTE or GAVE_UP, and the work that is then left.

    A route round coarse corners bounds the ellipse in which true ones can matter. If those are not too many, a second
    search over them gives the exact route.
    """
    count, room, most_room, exact, longest_m = GAVE_UP, _FEWEST_NODES, _MOST_NODES, False, math.inf
    while room <= most_room:
        graph = _Graph(
            borrow((CORNER_COLUMNS, room), np.float64),
            borrow(room, _Node),
            borrow(room, np.int32),
            borrow(room * _EDGES_PER_NODE, _Edge),
            borrow(room, np.int32),
            borrow(1, _State),
        )
        state = graph.state[0]
        state.exact, state.coarsened, state.longest_m = exact, False, longest_m
        state.work_left = work_left
        found = _search(site, xy, span, mind_walls, graph)
        if found == NO_ROUTE and count == GAVE_UP and not state.coarsened:
            count = NO_ROUTE
        if 0 < found <= len(points):
            count, node = found, _GOAL
            for row in range(count - 1, -1, -1):
                put_point(points, row, _place(graph, node))
                anchors[row] = graph.nodes[node].station
                node = graph.nodes[node].parent
            most_room, longest_m = max(room, _MOST_NODES_TO_IMPROVE), graph.nodes[_GOAL].cost + SLACK_M
        coarsened, work_left = state.coarsened, state.work_left
        give_back(graph)
        if found == _NO_ROOM:
            room *= 8
        elif coarsened and found != GAVE_UP:
            exact = True
        else:
            break
    return count, work_left


@kernel
def _search(site: Site, xy: Points, span: Span, mind_walls: bool, graph: _Graph) -> int:
    state = graph.state[0]
    state.nodes, state.settled, state.edges, state.met = 2, 0, 0, 0
    for end, station, at in ((_START, span.a, span.start), (_GOAL, span.b, span.goal)):
        graph.corners[0, end], graph.corners[1, end] = at
        for column in range(2, CORNER_COLUMNS):
            graph.corners[column, end] = 0.0
        graph.nodes[end].parent, graph.nodes[end].station = -1, station
    tail, head, cost = _START, _START, 0.0
    while True:
        if state.work_left < 0 or stopping():
            return GAVE_UP
        if graph.nodes[head].parent < 0:
            state.work_left -= _EDGE_WORK + len(xy) // 2
            p, q = _place(graph, tail), _place(graph, head)
            station = first_halo(site.zone, xy, span, p, q) if head != _START else -1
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
                if not _offer_edges(graph, head, _GOAL):
                    return _NO_ROOM
        if state.edges == 0:
            return NO_ROUTE
        tail, head, cost = graph.edges[0].tail, graph.edges[0].head, graph.edges[0].cost
        _drop_first_edge(graph)


@inlined
def _count_points(nodes: Records[_Node]) -> int:
    count, node = 1, _GOAL
    while node != _START:
        count, node = count + 1, nodes[node].parent
    return count


@kernel
def _meet(site: Site, xy: Points, span: Span, graph: _Graph, obstacle: int) -> bool:
    """Adds the corners of an obstacle, unless they are there already. False if there is no room."""
    state = graph.state[0]
    for row in range(state.met):
        if graph.met[row] == obstacle:
            return True
    if obstacle >= 0:
        source, first, last, origin = site.zone, 0, len(site.zone), point_at(xy, obstacle)
        scale = halo_scale(span, origin)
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
        graph.corners[0, node], graph.corners[1, node] = p
        for column in range(2, CORNER_COLUMNS):
            graph.corners[column, node] = source[row, column]
        graph.nodes[node].parent, graph.nodes[node].station = -1, max(obstacle, -1)
        state.nodes += 1
    room = True
    for row in range(state.settled):
        room &= _offer_edges(graph, graph.settled[row], known)
    return room


@inlined
def _place(graph: _Graph, node: int) -> Point:
    return graph.corners[0, node], graph.corners[1, node]


@inlined
def _tangent(graph: _Graph, node: int, p: Point, from_an_end: bool) -> bool:
    """Whether the line from p only touches the obstacle at a node, as a taut route does. Branchless, to vectorise."""
    flat, room = graph.corners.flat, graph.corners.shape[1]
    x, y = p[0] - flat[node], p[1] - flat[room + node]
    before = x * flat[2 * room + node] + y * flat[3 * room + node]
    after = x * flat[4 * room + node] + y * flat[5 * room + node]
    slack_m = flat[6 * room + node] * from_an_end + SLACK_M
    return ((before <= SLACK_M) | (after <= SLACK_M)) & ((before >= -slack_m) | (after >= -slack_m))


@kernel
def _offer_edges(graph: _Graph, tail: int, first_head: int) -> bool:
    """Queues the taut edges from a settled node to the nodes from `first_head` on. False if there is no room."""
    state, p = graph.state[0], _place(graph, tail)
    state.work_left -= _EDGE_WORK + 2 * (state.nodes - first_head)
    for first in range(first_head, state.nodes, BLOCK):
        bits = 0
        for bit in range(min(BLOCK, state.nodes - first)):
            bits |= int(_tangent(graph, first + bit, p, tail == _START)) << bit
        while bits:
            head, bits = first + lowest_bit(bits), bits & (bits - 1)
            if graph.nodes[head].parent < 0 and _tangent(graph, tail, _place(graph, head), head == _GOAL):
                if state.edges == len(graph.edges):
                    return False
                _queue_edge(graph, tail, head)
    return True


@inlined
def _queue_edge(graph: _Graph, tail: int, head: int) -> None:
    corners, edges, state = graph.corners, graph.edges, graph.state[0]
    p, q = _place(graph, tail), _place(graph, head)
    outward_x, outward_y = corners[2, head] + corners[4, head], corners[3, head] + corners[5, head]
    bends_left = (q[0] - p[0]) * outward_y < (q[1] - p[1]) * outward_x
    cost = graph.nodes[tail].cost + distance(p, q) + (_LEFT_BEND_M if bends_left else _RIGHT_BEND_M)
    promise = cost + distance(q, _place(graph, _GOAL))
    if promise > state.longest_m:
        return
    state.work_left -= _EDGE_WORK
    slot = state.edges
    state.edges += 1
    while slot > 0 and edges[(slot - 1) >> 1].promise > promise:
        edges[slot] = edges[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    edges[slot].promise, edges[slot].cost, edges[slot].tail, edges[slot].head = promise, cost, tail, head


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
