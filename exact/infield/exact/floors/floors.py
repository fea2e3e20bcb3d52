"""A length and a toll for each link that together understate the cost of its every route, at every price."""

import math
from itertools import pairwise

import numpy as np

from infield.costing.evaluation import PreparedFarm
from infield.costing.link_cost import LEAST_WORTH
from infield.exact.floors.cells import Cell, least_cost
from infield.kernels import Records
from infield.routing.bends.cheapest import BERTH_M, save_tolls
from infield.routing.bends.paying import route_toll
from infield.routing.bottom import sounding
from infield.routing.clearance import Span
from infield.routing.geometry import outward
from infield.routing.router import MOST_POINTS
from infield.routing.tolls import Tolls


class Floors:
    """For one thread at a time. `prices` are the least and the most that a metre of route costs in any column."""

    def __init__(self, prepared: PreparedFarm, prices: tuple[float, float]) -> None:
        site, self._xy = prepared.site, prepared.xy
        self._prices = sorted({max(price, LEAST_WORTH) for price in prices})
        self._open_water = site._replace(walls=site.walls[:0], max_link_m=math.inf)
        self._cells = list_cells(site.charges) if len(site.tolls.tolls) else Cell.zeros(0)
        self._depths = [sounding(site.bottom, x, y)[0] if len(site.bottom.depth) else 0.0 for x, y in self._xy.tolist()]
        self._points, self._anchors = np.empty((MOST_POINTS, 2)), np.full(MOST_POINTS, -1, np.int32)

    def length_m(self, a: int, b: int, flat_m: float) -> float:
        """From the shortest way in the plane."""
        return math.hypot(flat_m, self._depths[a] - self._depths[b])

    def with_tolls(self, a: int, b: int, length_m: float) -> tuple[float, float]:
        """The least cost of a route is concave in the price of a metre, so a chord lies below it."""
        if not len(self._cells):
            return length_m, 0.0
        low, high = self._prices[0], self._prices[-1]
        costs = [price * max(length_m, self._least_m(a, b, price)) for price in self._prices]
        slope = min(max((costs[-1] - costs[0]) / (high - low), length_m), costs[0] / low) if high > low else length_m
        return slope, min(costs[0] - slope * low, costs[-1] - slope * high)

    def _least_m(self, a: int, b: int, price: float) -> float:
        site, points, (p, q) = self._open_water, self._points, map(tuple, self._xy[[a, b]].tolist())
        points[:2], self._anchors[:2] = (p, q), -1
        if route_toll(site.charges, points[:2]) == 0:
            return 0.0
        route = points[: save_tolls(site, self._xy[:0], Span(-1, -1, p, q, 0.0), price, points, self._anchors, 2)[0]]
        known_m = np.hypot(*np.diff(route, axis=0).T).sum() + route_toll(site.tolls, route) / price
        return least_cost(site.charges, self._cells, price, p, q, known_m)


def list_cells(tolls: Tolls) -> Records[Cell]:
    """The edges of zones, cut wherever they meet each other or a crossing, and the vertices of crossings."""
    import shapely  # Only farms with tolls pay for importing it.

    outlines = [(tolls.vertices[toll["first"] : toll["stop"]], toll["end"] > toll["root"]) for toll in tolls.tolls]
    rings = shapely.MultiLineString([outline for outline, closed in outlines if closed])
    lines = shapely.MultiLineString([outline for outline, closed in outlines if not closed])
    rows = []
    for line in (outline for outline, closed in outlines if not closed):
        bends = [
            at + BERTH_M * np.array(outward(*map(tuple, line[i : i + 3].tolist()))) for i, at in enumerate(line[1:-1])
        ]
        rows += [(*at, *at, True) for at in (line[0], *bends, line[-1])]
    parts = shapely.get_parts(shapely.union_all([rings, lines]))
    edges = np.reshape([edge for part in parts for edge in pairwise(shapely.get_coordinates(part))], (-1, 2, 2))
    shapely.prepare([rings, lines])
    edges = edges[shapely.dwithin(rings, shapely.points(edges.mean(axis=1)), 1e-6)]
    # A cell stops short of a crossing, so that it lies on one side.
    steps = edges[:, ::-1] - edges
    shares = np.minimum(BERTH_M / np.linalg.norm(steps, axis=2), 0.5) * shapely.dwithin(
        lines, shapely.points(edges), 1e-6
    )
    edges += shares[..., None] * steps
    return Cell.rows(rows + [(*edge.ravel(), share.any()) for edge, share in zip(edges, shares, strict=True)])
