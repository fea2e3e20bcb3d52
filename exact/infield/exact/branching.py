"""Splitting a relaxation in two on a count that it leaves fractional."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from infield.exact.relaxation import Relaxation
from infield.exact.rows import Row

P: list[Any] = [4, 4, 2, 2, 60]
LOG: list[Any] = []


def branch(relaxation: Relaxation, cutoff: float) -> tuple[Row, Row] | None:
    """The two rows that raise the bound most in a short trial, or None if every count is whole."""
    best, best_rows = -math.inf, None
    most_gain = min(cutoff, relaxation.stand_in_cost) - relaxation.value
    for count, value, kind in _counts(relaxation):
        rows = replace(count, high=math.floor(value)), replace(count, low=math.ceil(value))
        gains = [min(gain, most_gain) + 1e-4 * abs(most_gain) for gain in relaxation.probe(count, value, P[4])]
        if gains[0] * gains[1] > best:
            best, best_rows, bk = (
                gains[0] * gains[1],
                rows,
                (kind, round(value, 2), [round(g / most_gain, 2) for g in gains]),
            )
    if best_rows:
        LOG.append(bk)
    return best_rows


def _most_fractional(values: np.typing.NDArray[np.float64], count: int, weights: np.typing.ArrayLike = 1) -> list[int]:
    fractional = np.abs(values - np.rint(values))
    order = np.argsort(-(fractional * weights).ravel(), kind="stable")[:count]
    return [at for at in order.tolist() if fractional.flat[at] > 0.02]


def _counts(relaxation: Relaxation) -> Iterator[tuple[Row, float, str]]:
    """Feeders above a load, links, links above a load, and whether a turbine's outlet is above a load."""
    formulation, (keys, values) = relaxation.formulation, relaxation.support()
    turbines, stations, load = formulation.turbines, formulation.stations, formulation.ratings.load
    tails, heads, ratings = formulation.columns(keys)
    levels = np.unique(load[ratings][load[ratings] > 0])
    above = values[:, None] * (load[ratings, None] >= levels)
    groups = [[substation] for substation in range(turbines, stations)]
    groups += [list(range(turbines, stations))] * (len(groups) > 1)
    feeders = np.array([above[np.isin(heads, group)].sum(axis=0) for group in groups])
    # Of levels that give the same count, the lowest and the highest say the most.
    plateau = np.zeros(feeders.shape, bool)
    plateau[:, 1:] = np.isclose(feeders[:, 1:], feeders[:, :-1])
    for at in _most_fractional(np.where(plateau, 0, feeders), P[0], np.where(np.arange(len(levels)) == 0, 10, 1)):
        group, level = divmod(at, len(levels))
        yield (
            formulation.row(groups[group], entering=load >= (levels[level] if level else 1)),
            feeders.flat[at],
            f"feed{levels[level]}",
        )

    links, link_of = np.unique(formulation.links.names(tails, heads), return_inverse=True)
    a, b = np.divmod(links, stations)
    laid = np.bincount(link_of, values).astype(np.float64)
    for at in _most_fractional(
        laid, P[1], formulation.links.length_m[a, b] * np.bincount(link_of, values * (1 + load[ratings])) / laid
    ):
        yield formulation.row(arcs=[(1, [(a[at], b[at]), (b[at], a[at])])]), laid[at], f"link{b[at] >= turbines}"

    for at in _most_fractional(above.sum(axis=0), P[2]):
        heavy = load >= levels[at]
        yield formulation.row(range(turbines), leaving=heavy, inside=heavy), above[:, at].sum(), f"heavy{levels[at]}"

    outlets = np.zeros((stations, len(levels)))
    np.add.at(outlets, tails, above)
    spread = np.abs(outlets - np.rint(outlets)) @ np.diff(levels, prepend=0)
    for turbine in np.argsort(-spread)[: P[3]].tolist():
        for at in _most_fractional(outlets[turbine], 1):
            yield formulation.row([turbine], leaving=load >= levels[at]), outlets[turbine, at], "outlet"
