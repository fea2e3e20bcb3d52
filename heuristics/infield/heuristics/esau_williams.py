"""Esau-Williams: start with a feeder for every turbine, and keep making the merger that saves most money."""

from infield.heuristics.changes import begin, rehang, settle, undo
from infield.heuristics.layouts import load_layout, store_layout
from infield.heuristics.links import link_between
from infield.heuristics.placement import turbine_neighbours
from infield.heuristics.state import Search
from infield.heuristics.tools import distance
from infield.heuristics.tree import gate_of, penalised, price_move
from infield.routing.jit import Floats, Ints, inlined, lean_kernel

_NEIGHBOURS = 8


@lean_kernel
def _best_merger(search: Search, turbine: int, refused: int) -> tuple[float, int]:
    """The saving of the best link from this turbine to another feeder, and the rank of that neighbour."""
    tree, nodes, tally = search.tree, search.tree.nodes, search.tree.tally[0]
    gate, best, best_rank, best_m = gate_of(nodes, turbine), 0.0, -1, 1e300
    if nodes[gate].built >= 0 or (turbine != gate and nodes[turbine].degree >= nodes[turbine].most):
        return best, best_rank
    relief = tally.fault_price * tree.links[nodes[gate].outlet].faults
    for rank in range(min(_NEIGHBOURS, turbine_neighbours(search))):
        other = search.near[turbine, rank]
        metres = distance(search.xy, turbine, other)
        if metres > 1.3 * best_m:
            break
        if refused >> rank & 1 or nodes[other].degree >= nodes[other].most:
            continue
        other_gate = gate_of(nodes, other)
        if other_gate != gate and nodes[gate].load + nodes[other_gate].load < len(tree.price):
            price = price_move(tree, turbine, other, gate, tree.links[link_between(search, turbine, other)])
            saving = relief - penalised(tally, price)
            if price[1] <= 0 and saving > best:
                best, best_rank, best_m = saving, rank, metres
    return best, best_rank


@inlined
def _replay(winners: Ints, savings: Floats, turbine: int) -> None:
    """Keep winners[1] the turbine with the largest saving. The second half of `winners` is the turbines."""
    at = (len(winners) // 2 + turbine) // 2
    while at:
        left, right = winners[2 * at], winners[2 * at + 1]
        winners[at] = left if savings[left] >= savings[right] else right
        at //= 2


@lean_kernel
def _lay_star(search: Search) -> None:
    """Existing cables where they lead to a substation, and a feeder for every other turbine."""
    kept, turbines, ends = search.tree.kept, search.tree.tally[0].turbines, search.draft
    for turbine in range(turbines):
        ends[turbine, 0], ends[turbine, 1] = turbine, -1
    for root in range(-1, turbines):
        if root >= 0:
            if ends[root, 1] >= 0:
                continue
            ends[root, 1] = search.near[root, turbine_neighbours(search)]
        growing = True
        while growing:
            growing = False
            for cable in kept:
                for tail, head in ((cable.a, cable.b), (cable.b, cable.a)):
                    if tail < turbines and ends[tail, 1] < 0 and (head >= turbines or ends[head, 1] >= 0):
                        ends[tail, 1], growing = head, True
    for row in range(len(kept)):
        ends[turbines + row, 0], ends[turbines + row, 1] = kept[row].a, kept[row].b
    ends[turbines + len(kept), 0] = -1
    load_layout(search, ends, True)


@lean_kernel
def esau_williams(search: Search) -> None:
    """Savings are refreshed only when they come up, and a merger that would cross a cable is not tried again."""
    tally = search.tree.tally[0]
    _lay_star(search)
    winners, refused, savings = search.order[0, : 2 * tally.turbines], search.order[1], search.keys[0]
    for turbine in range(tally.turbines):
        winners[turbine], winners[tally.turbines + turbine], refused[turbine] = 0, turbine, 0
        savings[turbine] = _best_merger(search, turbine, 0)[0]
    for turbine in range(tally.turbines):
        _replay(winners, savings, turbine)
    while savings[winners[1]] > 0:
        turbine = winners[1]
        savings[turbine], rank = _best_merger(search, turbine, refused[turbine])
        _replay(winners, savings, turbine)
        if rank >= 0 and savings[turbine] >= savings[winners[1]]:
            begin(tally)
            fault_price = tally.fault_price
            # No saving, not even that of a feeder beyond the limit, pays for a crossing.
            tally.fault_price *= 4
            if not rehang(search, turbine, search.near[turbine, rank], gate_of(search.tree.nodes, turbine)):
                undo(search)
                refused[turbine] |= 1 << rank
            elif not settle(search, 0.0):
                refused[turbine] |= 1 << rank
            tally.fault_price = fault_price
    store_layout(search, search.draft)
    load_layout(search, search.draft, False)
