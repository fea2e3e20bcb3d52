"""A start for full farms: cut the turbines of each substation into sectors that one feeder can carry.

Sectors do not overlap, so the layout keeps capacities and feeder limits without crossings.
"""

import math

from infield.heuristics.search.randomness import below, uniform
from infield.heuristics.search.sorting import sort_by
from infield.heuristics.search.state import Search
from infield.heuristics.units import SEARCH
from infield.kernels import Ints, heed, inlined, kernel
from infield.routing.geometry import station_distance


@inlined
def _room(search: Search, substation: int) -> int:
    node, most = search.tree.nodes[substation], len(search.tree.price) - 1
    return min(node.max_load, node.bays * most)


@inlined
def _nearest_substation(search: Search, turbine: int, barred: int) -> tuple[float, int]:
    best, nearest, handicaps = math.inf, barred, search.keys[1]
    for substation in range(search.tree.tally[0].turbines, len(search.xy)):
        metres = station_distance(search.xy, turbine, substation) + handicaps[substation]
        if substation != barred and metres < best:
            best, nearest = metres, substation
    return best, nearest


@inlined
def _allot_bays(search: Search, collected: Ints) -> None:
    """Under a limit for the whole farm, each bay goes to the substation with the most load still to be carried."""
    nodes, tally, most = search.tree.nodes, search.tree.tally[0], len(search.tree.price) - 1
    limited, at_once = tally.max_feeders < 2 * tally.turbines, 1 + tally.ring
    for node in nodes[tally.turbines :]:
        node.bays = 0 if limited else node.most
    for _ in range(tally.max_feeders // at_once if limited else 0):
        largest, neediest = -math.inf, -1
        for substation in range(tally.turbines, len(nodes)):
            node = nodes[substation]
            left = min(collected[substation], node.max_load) - node.bays * most
            if node.bays + at_once <= node.most and left > largest:
                largest, neediest = left, substation
        if neediest >= 0:
            nodes[neediest].bays += at_once


@kernel
def _share_out(search: Search, homes: Ints) -> None:
    """Send each turbine to the nearest substation. A full one is handicapped until its edge turbines leave."""
    nodes, turbines = search.tree.nodes, search.tree.tally[0].turbines
    handicaps, collected = search.keys[1], search.order[2]
    for substation in range(turbines, len(nodes)):
        handicaps[substation], collected[substation] = 0.0, 0
    for turbine in range(turbines):
        homes[turbine] = _nearest_substation(search, turbine, -1)[1]
        collected[homes[turbine]] += nodes[turbine].weight
    _allot_bays(search, collected)
    for _ in range(8 * turbines if len(nodes) > turbines + 1 else 0):
        heed()
        full = turbines
        while full < len(nodes) and collected[full] <= _room(search, full):
            full += 1
        if full == len(nodes):
            return
        least, leaver, new_home = math.inf, 0, 0
        for turbine in range(turbines):
            if homes[turbine] == full:
                metres, other = _nearest_substation(search, turbine, full)
                metres -= station_distance(search.xy, turbine, full)
                if metres < least:
                    least, leaver, new_home = metres, turbine, other
        handicaps[full], homes[leaver] = least + 10.0, new_home
        collected[full] -= nodes[leaver].weight
        collected[new_home] += nodes[leaver].weight


@kernel
def _wire_sector(search: Search, substation: int, sector: Ints) -> None:
    """Going outward, hang each turbine from the nearest one before it that has room for another cable."""
    reach, cables = search.keys[1], search.order[2]
    for turbine in sector:
        reach[turbine], cables[turbine] = station_distance(search.xy, turbine, substation), 1
    sort_by(sector, reach)
    for i in range(len(sector)):
        best, parent = math.inf, substation
        for other in sector[:i]:
            metres = station_distance(search.xy, sector[i], other)
            if cables[other] < search.tree.nodes[other].most and metres < best:
                best, parent = metres, other
        search.draft[sector[i], 0], search.draft[sector[i], 1] = sector[i], parent
        cables[parent] += 1


@kernel
def _order_by_bearing(search: Search, substation: int, members: Ints, shuffle: bool) -> None:
    """Sort by bearing from the widest gap, or from anywhere if turbines stand all round."""
    xy, bearings = search.xy, search.keys[0]
    for turbine in members:
        bearings[turbine] = math.atan2(xy[turbine, 1] - xy[substation, 1], xy[turbine, 0] - xy[substation, 0])
    sort_by(members, bearings)
    widest, first = bearings[members[0]] + math.tau - bearings[members[-1]], 0
    for i in range(1, len(members)):
        if bearings[members[i]] - bearings[members[i - 1]] > widest:
            widest, first = bearings[members[i]] - bearings[members[i - 1]], i
    if shuffle and widest < 1.0:
        first = below(search, len(members))
    for turbine in members[:first]:
        bearings[turbine] += math.tau
    sort_by(members, bearings)


@kernel
def _cut_sectors(search: Search, substation: int, members: Ints, extra: int, shuffle: bool) -> None:
    nodes, tally, most = search.tree.nodes, search.tree.tally[0], len(search.tree.price) - 1
    if nodes[0].most == 1:
        most = 1
    left = 0
    for turbine in members:
        left += nodes[turbine].weight
    feeders = (left + most - 1) // most + extra
    feeders = max(1, min(feeders + (tally.ring and feeders % 2), nodes[substation].bays))
    first = 0
    while first < len(members):
        share = left / max(feeders, 1)
        if shuffle and not tally.balance_weight:
            share = max(share + (uniform(search) - 0.3) * 2 * (most - share), left - (feeders - 1) * most)
        last, load = first + 1, nodes[members[first]].weight
        while last < len(members):
            weight = nodes[members[last]].weight
            enough = (last - first) * feeders >= len(members) - first if tally.balance_weight else load >= share
            if enough or (load + weight > most and (feeders > 1 or nodes[substation].bays > len(members))):
                break
            last, load = last + 1, load + weight
        _wire_sector(search, substation, members[first:last])
        first, left, feeders = last, left - load, max(feeders - 1, 1)


@SEARCH.entry
def draft_sweep(search: Search, extra: int, shuffle: bool) -> None:
    """Draft `extra` feeders more than each substation needs, within its limit. `shuffle` varies the cuts."""
    turbines, homes, members = search.tree.tally[0].turbines, search.order[0], search.order[1]
    _share_out(search, homes)
    for substation in range(turbines, len(search.xy)):
        count = 0
        for turbine in range(turbines):
            members[count] = turbine
            count += homes[turbine] == substation
        if count:
            _order_by_bearing(search, substation, members[:count], shuffle)
            _cut_sectors(search, substation, members[:count], extra, shuffle)
    search.draft[turbines, 0] = -1
