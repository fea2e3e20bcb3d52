"""Putting a whole layout into a search, and taking one out."""

from infield.costing.check import appraise
from infield.costing.layout import Layout, append_link
from infield.costing.rulebook import Rulebook, find_built
from infield.heuristics.search.changes import add_spare, begin, settle
from infield.heuristics.search.crossings import lay
from infield.heuristics.search.links import forget_links, has_room, link_between, outline_link, route_link
from infield.heuristics.search.rings import close_rings
from infield.heuristics.search.state import Search, Tally
from infield.heuristics.search.tree import add_load, attach, ends_price, imbalance, outlet_price
from infield.heuristics.units import SEARCH
from infield.kernels import IntTable, inlined, kernel

# Penalties, in costs of a typical link, at which no broken rule is worth what it saves.
STRICT = 1e3


@inlined
def set_penalties(search: Search, links: float) -> None:
    tally = search.tree.tally[0]
    tally.ends_price = tally.fault_price = links * tally.scale
    tally.overload_price = links * tally.scale / search.tree.nodes[0].weight


@inlined
def is_valid(tally: Tally) -> bool:
    return tally.overload == 0 and tally.ends == 0 and tally.faults == 0


@inlined
def clear_layout(search: Search) -> None:
    tree, tally = search.tree, search.tree.tally[0]
    for number in search.laid[: tally.laid]:
        link = tree.links[number]
        link.slot, link.faults, link.detours, link.spare = -1, 0, 0.0, False
    if not has_room(search):
        forget_links(search)
    tally.laid = tally.spares = tally.faults = 0
    tally.detours = 0.0
    set_penalties(search, STRICT)
    for node in tree.nodes:
        node.parent = node.outlet = node.child = node.sibling = -1
        node.load = node.turbines = node.degree = 0


@inlined
def _add_up(search: Search) -> None:
    tree, tally, nodes = search.tree, search.tree.tally[0], search.tree.nodes
    feeders = 0
    for turbine in range(tally.turbines):
        add_load(nodes, turbine, nodes[turbine].weight, 1)
        gate = turbine
        while nodes[gate].parent < tally.turbines:
            gate = nodes[gate].parent
        nodes[turbine].gate = gate
        nodes[turbine].degree += 1
        nodes[nodes[turbine].parent].degree += 1
        feeders += nodes[turbine].parent >= tally.turbines
    tally.feeders, tally.feeder_size = feeders, tally.turbines // feeders
    tally.cost, tally.overload, tally.ends = 0.0, 0.0, max(0, feeders - tally.max_feeders)
    for node in nodes:
        money, ends = ends_price(tree, node, node.degree)
        link_money, overload = outlet_price(tree, node, node.load) if node.kind == 0 else (0.0, 0)
        if node.kind == 1:
            overload = max(0, node.load - node.max_load)
        elif node.parent >= tally.turbines:
            overload += imbalance(tally, node.turbines)
        tally.cost += money + link_money
        tally.overload += overload
        tally.ends += ends


@kernel
def sketch_layout(search: Search, ends: IntTable, star: bool) -> None:
    """Load a layout roughly, on straight lines except round polygons. Only a `star` is laid."""
    tree, tally = search.tree, search.tree.tally[0]
    clear_layout(search)
    for turbine in range(tally.turbines):
        number = link_between(search, turbine, ends[turbine, 1])
        outline_link(search, number)
        attach(tree, turbine, ends[turbine, 1], number)
        if star:
            lay(search, number, tally.plain)  # Feeders to the nearest substation all but never cross each other.
    _add_up(search)
    if star:
        _add_spares(search, ends)


@SEARCH.entry
def load_layout(search: Search, ends: IntTable) -> None:
    """Make `ends`, rows as in `Estimate.links`, the search's layout. Spare cables that it needs are added."""
    tree, tally = search.tree, search.tree.tally[0]
    clear_layout(search)
    for turbine in range(tally.turbines):
        number = link_between(search, turbine, ends[turbine, 1])
        if not tree.links[number].routed:
            route_link(search, number)
        attach(tree, turbine, ends[turbine, 1], number)
        lay(search, number, False)
    _add_up(search)
    _add_spares(search, ends)
    if tally.ring:
        begin(tally)
        close_rings(search)
        settle(search, 1e300)


@inlined
def _add_spares(search: Search, ends: IntTable) -> None:
    tree, tally = search.tree, search.tree.tally[0]
    begin(tally)
    for row in range(tally.turbines, len(ends)):
        if ends[row, 0] < 0:
            break
        if tally.ring or find_built(search.rulebook.built, ends[row, 0], ends[row, 1]) >= 0:
            add_spare(search, ends[row, 0], ends[row, 1])
    for kept in tree.kept:
        if not kept.removable:
            add_spare(search, kept.a, kept.b)
    settle(search, 1e300)


@SEARCH.entry
def store_layout(search: Search, ends: IntTable) -> int:
    """Write the search's layout to `ends`, closed by a row of -1, and return the number of links."""
    tally = search.tree.tally[0]
    for turbine in range(tally.turbines):
        ends[turbine, 0], ends[turbine, 1] = turbine, search.tree.nodes[turbine].parent
    for i in range(tally.spares):
        link = search.tree.links[search.spares[i]]
        ends[tally.turbines + i, 0], ends[tally.turbines + i, 1] = link.a, link.b
    ends[tally.turbines + tally.spares, 0] = -1
    return tally.turbines + tally.spares


@inlined
def score(tally: Tally) -> float:
    """Ranks layouts: by what they break, and then by cost."""
    return tally.cost + tally.detours + STRICT * tally.scale * (tally.overload + tally.ends + tally.faults)


@inlined
def keep_if_best(search: Search) -> None:
    tally = search.tree.tally[0]
    if score(tally) < tally.best - 1e-9 * tally.scale:
        tally.best = score(tally)
        store_layout(search, search.best)


@SEARCH.entry
def submit(search: Search, rulebook: Rulebook, layout: Layout) -> tuple[float, int, int]:
    """Put the search's layout through the check, and store it in `draft`. Returns its cost, faults and links."""
    tree, tally, summary = search.tree, search.tree.tally[0], layout.summary[0]
    summary.links = summary.points = 0
    for row in range(tally.turbines + tally.spares):
        spare = row >= tally.turbines
        source = tree.links[search.spares[row - tally.turbines] if spare else tree.nodes[row].outlet]
        tail = source.a if spare else row
        link = append_link(rulebook, layout, tail, source.a + source.b - tail, spare, -1)
        link.count, link.length_m = source.count, source.length
        for i in range(source.count):
            layout.points[link.first + i, 0] = search.points[source.first + i, 0]
            layout.points[link.first + i, 1] = search.points[source.first + i, 1]
            layout.anchors[link.first + i] = search.anchors[source.first + i]
        summary.points += source.count
    cost, faults = appraise(rulebook, search.site, layout)
    return cost, faults, store_layout(search, search.draft)


@SEARCH.entry
def is_forest(ends: IntTable, rulebook: Rulebook) -> bool:
    """Whether `ends` can be loaded: row i is the outlet of turbine i, and every turbine reaches a substation."""
    turbines, stations = rulebook.turbines, len(rulebook.stations)
    if not turbines <= len(ends) <= 2 * turbines + len(rulebook.built):
        return False
    for row in range(len(ends)):
        tail, head = ends[row, 0], ends[row, 1]
        if not (0 <= tail < stations and 0 <= head < stations) or tail == head or (row < turbines and tail != row):
            return False
    for turbine in range(turbines):
        at, hops = turbine, 0
        while at < turbines:
            at, hops = ends[at, 1], hops + 1
            if hops > turbines:
                return False
    return True
