"""Lengths and routes of all links. A link is routed when first needed; until then the straight line bounds it."""

import threading
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from infield.costing.evaluation import PreparedFarm
from infield.exact.units import PROOF
from infield.kernels import Flags, FlagTable, Floats, FloatTable, Indices, Points
from infield.routing.checks import routes_cross
from infield.routing.chords import Chords, find_suspects, new_chords, set_chord
from infield.routing.router import MOST_POINTS, find_route

# Among more stations the router may give up on a link that has a route. Barring that link could make a bound false.
_MOST_STATIONS_ROUTED = 1_000


class Links:
    """A link is named by a · stations + b, with a < b. Its length is infinite once it is known to be barred."""

    def __init__(self, prepared: PreparedFarm, heed: Callable[[], None]) -> None:
        self._prepared, self._heed = prepared, heed
        self.stations = len(prepared.xy)
        self.length_m: FloatTable = cdist(prepared.xy, prepared.xy)
        self.length_m[self.length_m > prepared.rulebook.max_link_m * (1 + 1e-12)] = np.inf
        np.fill_diagonal(self.length_m, np.inf)
        self._routes: dict[int, Floats] = {}
        self._lock = threading.Lock()
        self._points, self._anchors = np.empty((MOST_POINTS, 2)), np.empty(MOST_POINTS, np.int32)

    def names(self, tails: Indices, heads: Indices) -> Indices:
        return np.minimum(tails, heads) * self.stations + np.maximum(tails, heads)

    def route(self, links: Indices) -> None:
        prepared = self._prepared
        with self._lock:
            for link in set(np.unique(links).tolist()) - self._routes.keys():
                self._heed()
                a, b = divmod(link, self.stations)
                count, length_m, clear = find_route(prepared.site, prepared.xy, a, b, self._points, self._anchors)
                if not clear and self.stations > _MOST_STATIONS_ROUTED:
                    clear, length_m = True, self.length_m[a, b]
                usable = clear and length_m <= prepared.rulebook.max_link_m
                self.length_m[a, b] = self.length_m[b, a] = length_m if usable else np.inf
                self._routes[link] = self._points[:count].copy()

    def crossings(self, links: Indices) -> Flags:
        """Which of these routed links cross which, as a symmetric matrix."""
        routes = [self._routes[link] for link in links.tolist()]
        starts = np.cumsum([0, *map(len, routes)])
        crossing = np.zeros((len(links), len(links)), np.bool_)
        if routes:
            _find_crossings(np.concatenate(routes), starts, new_chords(len(links)), crossing)
        return crossing | crossing.T


@PROOF.entry
def _find_crossings(points: Points, starts: Indices, chords: Chords, crossing: FlagTable) -> None:
    for i in range(len(crossing)):
        route = points[starts[i] : starts[i + 1]]
        set_chord(chords, i, route)
        for j in chords.suspects[: find_suspects(chords, i, i)]:
            crossing[i, j] = routes_cross(points[starts[j] : starts[j + 1]], route)
