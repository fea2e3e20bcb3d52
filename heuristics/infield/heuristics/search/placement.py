"""Getting a search ready for a new placement."""

import math

from infield.costing.link_cost import has_rises, rise
from infield.heuristics.search.links import forget_links
from infield.heuristics.search.sorting import sort_by
from infield.heuristics.search.state import NEIGHBOURS, Search
from infield.heuristics.search.tree import route_price
from infield.heuristics.units import SEARCH
from infield.kernels import Floats, Ints, inlined, kernel
from infield.routing.checks import keeps_clearance
from infield.routing.geometry import station_distance
from infield.routing.site import misplacement


@inlined
def turbine_neighbours(search: Search) -> int:
    """How many of the first columns of `near` are turbines."""
    return min(NEIGHBOURS, search.tree.tally[0].turbines - 1)


@inlined
def _offer(nearest: Ints, squares: Floats, station: int, square: float) -> None:
    """Put a station that is closer than the last of `nearest` in its place."""
    at = len(nearest) - 1
    while at > 0 and squares[at - 1] > square:
        nearest[at], squares[at] = nearest[at - 1], squares[at - 1]
        at -= 1
    nearest[at], squares[at] = station, square


@kernel
def _find_neighbours(search: Search) -> None:
    """Walk both ways along the farm's longer side, until that alone puts a turbine too far away."""
    xy, turbines, count = search.xy, search.tree.tally[0].turbines, turbine_neighbours(search)
    order, along, squares = search.order[0, :turbines], search.keys[0], search.keys[1]
    spread = 0.0
    for turbine in range(turbines):
        spread += abs(xy[turbine, 1] - xy[0, 1]) - abs(xy[turbine, 0] - xy[0, 0])
    for turbine in range(turbines):
        order[turbine], along[turbine] = turbine, xy[turbine, 1 if spread > 0 else 0]
    sort_by(order, along)
    for rank in range(turbines):
        turbine = order[rank]
        for i in range(count):
            squares[i] = math.inf
        for lag in range(1, turbines):
            in_range = False
            for at in (rank - lag, rank + lag):
                if 0 <= at < turbines and (along[order[at]] - along[turbine]) ** 2 < squares[count - 1]:
                    other, in_range = order[at], True
                    square = (xy[other, 0] - xy[turbine, 0]) ** 2 + (xy[other, 1] - xy[turbine, 1]) ** 2
                    if square < squares[count - 1]:
                        _offer(search.near[turbine, :count], squares, other, square)
            if not in_range:
                break
        substations = search.near[turbine, count:]
        for i in range(len(substations)):
            squares[i] = math.inf
        for substation in range(turbines, len(xy)):
            metres = station_distance(xy, turbine, substation)
            if metres < squares[len(substations) - 1]:
                _offer(substations, squares, substation, metres)


@SEARCH.entry
def set_placement(search: Search) -> None:
    """If the stations in `search.xy` have moved, forget all that depended on where they stood."""
    nodes, tally, xy = search.tree.nodes, search.tree.tally[0], search.xy
    if tally.placed:
        return
    tally.placed = True
    forget_links(search)
    _find_neighbours(search)
    for station in range(len(nodes)):
        nodes[station].sound = misplacement(search.site, xy[station, 0], xy[station, 1]) == 0
        if has_rises(search.rulebook.rates[0]):
            nodes[station].rise_m = rise(search.rulebook, search.site, xy[station, 0], xy[station, 1])[0]
    spacing = 0.0
    for turbine in range(tally.turbines):
        spacing += station_distance(xy, turbine, search.near[turbine, min(1, search.near.shape[1] - 1)])
        for other in (search.near[turbine, 0], search.near[turbine, turbine_neighbours(search)]):
            if not keeps_clearance(search.site, station_distance(xy, turbine, other)):
                nodes[turbine].sound = nodes[other].sound = False
    # The cost of a typical link, in which temperatures and penalties are measured.
    price = route_price(search.tree, min(nodes[0].weight, len(search.tree.price) - 1))
    scale = max(spacing / tally.turbines, 1.0) * price + 1e-3 * search.tree.ends_cost[0, 1]
    tally.scale = scale if scale > 0 else 1.0
