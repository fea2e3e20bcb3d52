"""A small farm and a layout of it, for the tests of files and reports."""

import math

from infield.model import Cost, Link, Milestone, Result

HOSTILE = ["<script>alert(1)</script>", "=1+1", '$x^$ & "y"', "@SUM(A1)", "-2+3", "_é北\x07"]


def write(folder, name, content, encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def two_strings(farm):
    """A priced result for a farm of six turbines and the cables of `farm_data`."""
    prices = {cable.name: cable.price_per_m for cable in farm.cables}
    thin, thick = prices
    links = []
    for i, j, load in [(0, 6, 3), (1, 0, 2), (2, 1, 1), (3, 6, 3), (4, 3, 2), (5, 4, 1)]:
        a, b = farm.stations[i], farm.stations[j]
        route = ((a.x, a.y), (b.x, b.y))
        links.append(Link(a.id, b.id, thick if load == 3 else thin, load, math.dist(*route), route))
    total = sum(link.length_m * prices[link.cable] for link in links)
    return Result(
        status="feasible",
        cost=Cost(total, total, 0.0, 0.0),
        links=tuple(links),
        solver="ortools",
        lower_bound=0.99 * total,
        stop_reason="time_limit",
        heuristic_cost=1.25 * total,
        history=(
            Milestone(0.1, 1.25 * total, None),
            Milestone(1, 1.1 * total, 0.9 * total),
            Milestone(4, total, 0.99 * total),
        ),
    )
