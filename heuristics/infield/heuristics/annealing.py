"""Simulated annealing, in which broken rules are fined at rates that adapt."""

import math

from infield.heuristics.layouts import keep_if_best, load_layout, set_penalties
from infield.heuristics.links import has_room
from infield.heuristics.moves import (
    plan_exchange,
    plan_relocation,
    plan_swap,
    try_ejections,
    try_move,
    try_plan,
    try_spare,
)
from infield.heuristics.placement import turbine_neighbours
from infield.heuristics.state import Search
from infield.heuristics.tools import below, uniform
from infield.routing.jit import inlined, lean_kernel

_STAGE_TRIALS = 100


@inlined
def _pick_parent(search: Search, turbine: int) -> int:
    """Mostly one of the nearest turbines; now and then a substation, or any station at all."""
    count, draw = turbine_neighbours(search), uniform(search)
    if draw < 0.002:
        return (turbine + 1 + below(search, len(search.xy) - 1)) % len(search.xy)
    first, choices = (count, search.near.shape[1] - count) if draw < search.tune[5] or count == 0 else (0, count)
    return search.near[turbine, first + int(uniform(search) ** 2 * choices)]


@inlined
def _pick_top(search: Search, turbine: int) -> int:
    nodes, top, draw = search.tree.nodes, turbine, uniform(search)
    while draw < search.tune[6] and nodes[nodes[top].parent].kind == 0:
        top, draw = nodes[top].parent, draw * search.tune[7]
    return top


@inlined
def _trial(search: Search, threshold: float) -> bool:
    nodes, tally = search.tree.nodes, search.tree.tally[0]
    turbine = below(search, tally.turbines)
    parent, top, draw = _pick_parent(search, turbine), _pick_top(search, turbine), uniform(search)
    adjacent = parent == nodes[turbine].parent or turbine == nodes[parent].parent
    tally.planned = 0
    if not tally.plain and draw > 0.9:
        return try_spare(search, turbine, parent, threshold)
    if draw < search.tune[8] and parent < tally.turbines:
        plan_swap(search, turbine, parent)
    elif adjacent:
        return False
    elif draw < search.tune[9]:
        plan_relocation(search, turbine, parent, parent < tally.turbines and below(search, 3) > 0)
    elif draw < search.tune[10]:
        plan_exchange(search, turbine, parent, top)
    elif draw < search.tune[11] and parent < tally.turbines:
        return try_ejections(search, turbine, parent, top, threshold)
    else:
        return try_move(search, turbine, parent, top, threshold)
    return try_plan(search, threshold)


@inlined
def _adapted(search: Search, fine: float, broken: bool, least: float) -> float:
    return min(fine * search.tune[12], 1e3 * least) if broken else max(fine * search.tune[13], least)


@lean_kernel
def anneal(search: Search, trials: int, hot: float, cold: float) -> None:
    """Cool from `hot` to `cold`, in costs of a typical link. Leaves the search on the best layout of this run."""
    tally = search.tree.tally[0]
    tally.best = math.inf
    keep_if_best(search)
    set_penalties(search, search.tune[14])
    least, stages = search.tune[15] * tally.scale, max(1, trials // _STAGE_TRIALS)
    for stage in range(stages):
        temperature = tally.scale * hot * (cold / hot) ** (stage / stages)
        for _ in range(_STAGE_TRIALS):
            if has_room(search) and _trial(search, -temperature * math.log(uniform(search))):
                keep_if_best(search)
        weight = search.tree.nodes[0].weight
        tally.overload_price = _adapted(search, tally.overload_price, tally.overload > 0, least / weight)
        tally.ends_price = _adapted(search, tally.ends_price, tally.ends > 0, least)
        tally.fault_price = _adapted(search, tally.fault_price, tally.faults > 0, least)
    load_layout(search, search.best, False)
