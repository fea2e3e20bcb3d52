"""The moves of the local search. Each is tried against a threshold, and made if it adds less than that."""

import math

from infield.heuristics.changes import begin, in_use, must_stay, rehang, settle, toggle_spare, undo
from infield.heuristics.links import link_between
from infield.heuristics.placement import turbine_neighbours
from infield.heuristics.rings import close_rings, drop_spare_at
from infield.heuristics.state import MOST_PLANNED, Search
from infield.heuristics.tools import below, distance
from infield.heuristics.tree import gate_of, next_in_subtree, penalised, price_move
from infield.routing.jit import inlined, lean_kernel


@lean_kernel
def _finish(search: Search, possible: bool, threshold: float) -> bool:
    if not possible:
        undo(search)
        return False
    if search.tree.tally[0].ring:
        close_rings(search)
    return settle(search, threshold)


@inlined
def try_move(search: Search, turbine: int, parent: int, top: int, threshold: float) -> bool:
    """The plain move. Without spare cables its price alone turns most trials down."""
    tree, tally = search.tree, search.tree.tally[0]
    if tally.plain:
        link = tree.links[link_between(search, turbine, parent)]
        relief = tally.fault_price * (tree.links[tree.nodes[top].outlet].faults - link.barred)
        if penalised(tally, price_move(tree, turbine, parent, top, link)) - relief >= threshold:
            return False
    begin(tally)
    return _finish(search, rehang(search, turbine, parent, top), threshold)


@inlined
def plan(search: Search, turbine: int, parent: int, top: int) -> None:
    tally = search.tree.tally[0]
    if tally.planned < MOST_PLANNED:
        search.plan[tally.planned, 0], search.plan[tally.planned, 1] = turbine, parent
        search.plan[tally.planned, 2] = top
        tally.planned += 1


@inlined
def _plan_children(search: Search, turbine: int, parent: int) -> None:
    child = search.tree.nodes[turbine].child
    while child >= 0:
        if child != parent:
            plan(search, child, parent, child)
        child = search.tree.nodes[child].sibling


@inlined
def plan_swap(search: Search, one: int, other: int) -> None:
    """Two turbines take each other's place in the tree, which leaves every load as it was."""
    nodes = search.tree.nodes
    if nodes[other].parent == one:
        one, other = other, one
    if nodes[one].parent == other:
        plan(search, one, nodes[other].parent, other)
        _plan_children(search, one, other)
        return
    _plan_children(search, one, other)
    _plan_children(search, other, one)
    if nodes[one].parent != nodes[other].parent:
        plan(search, one, nodes[other].parent, one)
        plan(search, other, nodes[one].parent, other)


@inlined
def plan_relocation(search: Search, turbine: int, other: int, into_outlet: bool) -> None:
    """A turbine leaves its children to its parent, and hangs from `other` or goes into the outlet of `other`."""
    nodes = search.tree.nodes
    _plan_children(search, turbine, nodes[turbine].parent)
    if into_outlet:
        if nodes[other].parent != nodes[turbine].parent:
            plan(search, turbine, nodes[other].parent, turbine)
        plan(search, other, turbine, other)
    elif other != nodes[turbine].parent:
        plan(search, turbine, other, turbine)


@inlined
def plan_exchange(search: Search, turbine: int, parent: int, top: int) -> None:
    """The plain move, after which a child of the new link's ends takes the place that has come free."""
    nodes = search.tree.nodes
    ancestor = turbine
    while ancestor >= 0 and nodes[ancestor].parent != parent:
        ancestor = nodes[ancestor].parent
    if ancestor >= 0 and nodes[turbine].child >= 0:  # Turn round a stretch in the middle of a string.
        plan(search, turbine, parent, ancestor)
        plan(search, nodes[turbine].child, ancestor, nodes[turbine].child)
        return
    plan(search, turbine, parent, top)
    child = nodes[parent].child if top == turbine or nodes[turbine].child < 0 else nodes[turbine].child
    if child >= 0:
        plan(search, child, nodes[top].parent, child)


@lean_kernel
def try_plan(search: Search, threshold: float) -> bool:
    """Try the planned moves as one, unless their lengths alone show that they cannot pay."""
    tree, tally = search.tree, search.tree.tally[0]
    metres, faults = 0.0, 0
    for i in range(tally.planned):
        top = tree.nodes[search.plan[i, 2]]
        metres += distance(search.xy, search.plan[i, 0], search.plan[i, 1]) - top.length
        faults += tree.links[top.outlet].faults
    hope = search.tune[0] * tally.scale + faults * tally.fault_price
    hope += min(tally.overload, tree.nodes[0].weight) * tally.overload_price + min(tally.ends, 1) * tally.ends_price
    if tally.planned == 0 or (metres * tree.price[0] >= threshold + hope and tally.plain):
        return False
    begin(tally)
    possible = True
    for i in range(tally.planned):
        possible = possible and rehang(search, search.plan[i, 0], search.plan[i, 1], search.plan[i, 2])
    return _finish(search, possible, threshold)


@lean_kernel
def _best_ejection(search: Search, gate: int, newcomer: int) -> tuple[int, int, int]:
    """The cheapest move that takes enough off an overloaded feeder, other than sending the newcomers back."""
    tree, nodes, tally = search.tree, search.tree.nodes, search.tree.tally[0]
    excess, count = nodes[gate].load - len(tree.price) + 1, turbine_neighbours(search)
    best, move = math.inf, (-1, -1, -1)
    turbine = gate
    for _ in range(nodes[gate].size - 1):
        turbine = next_in_subtree(nodes, turbine, gate)
        top = turbine
        while nodes[top].load < excess:
            top = nodes[top].parent
        if top in (gate, newcomer) or nodes[top].load > excess + search.tune[1] * nodes[top].weight:
            continue
        for rank in range(min(count, 8)):
            parent = search.near[turbine, rank]
            if (distance(search.xy, turbine, parent) - nodes[top].length) * tree.price[0] > best + search.tune[
                2
            ] * tally.overload_price * excess:
                break
            if gate_of(nodes, parent) != gate:
                link = tree.links[link_between(search, turbine, parent)]
                change = penalised(tally, price_move(tree, turbine, parent, top, link))
                if change < best:
                    best, move = change, (turbine, parent, top)
    return move


@lean_kernel
def try_ejections(search: Search, turbine: int, parent: int, top: int, threshold: float) -> bool:
    """The plain move into a full feeder, which then sheds as much to a neighbour, and that one to the next."""
    tree, nodes, tally = search.tree, search.tree.nodes, search.tree.tally[0]
    gate = gate_of(nodes, parent)
    if gate == gate_of(nodes, turbine) or nodes[gate].load + nodes[top].load < len(tree.price):
        return False
    if (distance(search.xy, turbine, parent) - nodes[top].length) * tree.price[0] > threshold + search.tune[
        3
    ] * tally.scale:
        return False
    begin(tally)
    possible = rehang(search, turbine, parent, top)
    for _ in range(int(search.tune[4])):
        gate = gate_of(nodes, parent)
        if (
            not possible
            or nodes[gate].load < len(tree.price)
            or tally.cost - tally.cost_before > threshold + search.tune[3] * tally.scale
        ):
            break
        turbine, parent, top = _best_ejection(search, gate, turbine)
        possible = turbine >= 0 and rehang(search, turbine, parent, top)
        if not possible:
            break
    return _finish(search, possible, threshold)


@lean_kernel
def try_spare(search: Search, turbine: int, other: int, threshold: float) -> bool:
    """Remove or restore an idle existing cable, or close a ring at this turbine by another spare."""
    tree, tally = search.tree, search.tree.tally[0]
    begin(tally)
    if len(tree.kept) and (not tally.ring or below(search, 2)):
        kept = tree.kept[below(search, len(tree.kept))]
        number = link_between(search, kept.a, kept.b)
    else:
        number = link_between(search, turbine, other)
        if tree.nodes[turbine].child >= 0 or tree.nodes[other].child >= 0 or in_use(tree, number):
            return False
        drop_spare_at(search, turbine)
        if other < tally.turbines:
            drop_spare_at(search, other)
    link = tree.links[number]
    possible = not must_stay(tree, link) and (link.spare or not in_use(tree, number))
    if possible:
        toggle_spare(search, number)
    return _finish(search, possible, threshold)
