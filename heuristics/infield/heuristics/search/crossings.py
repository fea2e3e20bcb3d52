"""The links that are laid, each with the count of its crossings."""

from infield.costing.layout import route_of
from infield.heuristics.search.links import sketch_link
from infield.heuristics.search.state import KnownLink, Search
from infield.kernels import heed, inlined, kernel
from infield.routing.checks import routes_cross
from infield.routing.chords import copy_chord, find_suspects, set_chord


@inlined
def _count_crossings(search: Search, link: KnownLink, change: int) -> None:
    links, tally = search.tree.links, search.tree.tally[0]
    for slot in search.chords.suspects[: find_suspects(search.chords, link.slot, tally.laid)]:
        other = links[search.laid[slot]]
        tally.work_left -= (link.count - 2) * other.count
        if routes_cross(route_of(search.points, link), route_of(search.points, other)):
            link.faults += change
            other.faults += change
            tally.faults += change


@inlined
def would_cross(search: Search, number: int, ignored: int) -> bool:
    """Whether a link that has a route, but is not laid, crosses any laid link other than `ignored`."""
    links, free = search.tree.links, search.tree.tally[0].laid
    route = route_of(search.points, links[number])
    set_chord(search.chords, free, route)
    for slot in search.chords.suspects[: find_suspects(search.chords, free, free)]:
        if search.laid[slot] != ignored and routes_cross(route, route_of(search.points, links[search.laid[slot]])):
            return True
    return False


@kernel
def lay(search: Search, number: int, crosses_nothing: bool) -> None:
    link, tally = search.tree.links[number], search.tree.tally[0]
    heed()
    if link.count == 0:
        sketch_link(search, link)
    link.slot, link.faults, search.laid[tally.laid] = tally.laid, link.barred, number
    set_chord(search.chords, link.slot, route_of(search.points, link))
    if not crosses_nothing:
        _count_crossings(search, link, 1)
    tally.laid += 1
    tally.faults += link.barred


@kernel
def lift(search: Search, number: int) -> None:
    link, tally = search.tree.links[number], search.tree.tally[0]
    if link.faults > link.barred:
        _count_crossings(search, link, -1)
    tally.laid -= 1
    tally.faults -= link.barred
    last = search.laid[tally.laid]
    copy_chord(search.chords, tally.laid, link.slot)
    search.laid[link.slot], search.tree.links[last].slot = last, link.slot
    link.slot, link.faults = -1, 0
