"""The cost of a layout whose cables are chosen, and its gradient."""

from infield.costing.cabling import is_kept, reached_tier
from infield.costing.layout import Layout, route_of
from infield.costing.rulebook import Rulebook, loss_per_m
from infield.costing.units import COSTING
from infield.kernels import kernel
from infield.routing.router import add_length_gradient
from infield.routing.site import Site


@COSTING.entry
def connection_cost(rulebook: Rulebook, station: int, cables: int, kept: int) -> float:
    """The cost of a station with `cables` cables, of which `kept` were there before."""
    rules, last = rulebook.stations[station], rulebook.ends_cost.shape[1] - 1
    cost = rulebook.ends_cost[rules.kind, min(cables, last)] - rulebook.ends_cost[rules.kind, min(kept, last)]
    return cost + rules.end_of_string if cables == 1 and kept == 0 else cost


@kernel
def price_layout(rulebook: Rulebook, layout: Layout) -> None:
    summary, junctions = layout.summary[0], layout.junctions
    summary.cable = summary.losses = summary.connections = 0.0
    for junction in junctions:
        junction.cables = junction.kept = 0
    for built in rulebook.built:
        summary.cable += built.removal_cost
    for link in layout.links[: summary.links]:
        link.kept = is_kept(rulebook, link, link.cable)
        link.price_per_m = loss_per_m(rulebook.cables[link.cable], link.mw)
        summary.losses += link.price_per_m * link.length_m
        if link.kept:
            summary.cable -= rulebook.built[link.built].removal_cost
        else:
            price = rulebook.tier_price[
                link.cable, reached_tier(rulebook, link.cable, layout.purchases[link.cable].length_m)
            ]
            summary.cable += price * link.length_m
            link.price_per_m += price
        for station in (link.tail, link.head):
            junctions[station].cables += 1
            junctions[station].kept += link.kept
    for station in range(len(junctions)):
        summary.connections += connection_cost(rulebook, station, junctions[station].cables, junctions[station].kept)


@kernel
def find_gradient(site: Site, layout: Layout) -> None:
    for station in range(len(layout.gradient)):
        layout.gradient[station, 0] = layout.gradient[station, 1] = 0.0
    for link in layout.links[: layout.summary[0].links]:
        anchors = layout.anchors[link.first : link.first + link.count]
        add_length_gradient(site, route_of(layout.points, link), anchors, link.price_per_m, layout.gradient)
