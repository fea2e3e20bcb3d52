"""Extended capacity cuts (Uchoa et al. 2008).

What leaves a set S of turbines, less what enters it, is the load of S. Multiply that by a fraction r and round:
Σ ⌈r·h⌉ x over links leaving S − Σ ⌊r·h⌋ x over links entering S ≥ ⌈r·load(S)⌉.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from infield.exact.formulation import Formulation
from infield.exact.links import Indices
from infield.exact.rows import Row
from infield.routing.jit import Flags, Floats, inlined, lean_kernel

_MOST_FRACTIONS = 130
_MOST_FLIPS = 150
_LEAST_VIOLATION = 0.02
P: list[Any] = [0.25, 2, 0.05]


class _Support(NamedTuple):
    """The relaxation's solution under one fraction, as a graph over turbines."""

    alone: Floats  # the left-hand side for the set of just this turbine
    starts: Indices
    neighbours: Indices
    shared: Floats  # what the left-hand side loses when both ends are in the set
    weights: Indices
    numerator: int
    denominator: int


class CapacityCuts:
    def __init__(self, formulation: Formulation) -> None:
        self._formulation = formulation
        loads = formulation.ratings.loads
        levels = np.unique(formulation.ratings.load[formulation.loaded]).tolist()
        unit = int(loads.weights.min())
        # Fractions near 1/h for the largest loads give the classic capacity cuts, so they come first.
        ranked = sorted((a, -b) for b in levels[-_MOST_FRACTIONS:] for a in range(1, min(b, b // unit + 2, 40)))
        self._fractions = list(dict.fromkeys(Fraction(a, -b) for a, b in ranked))[:_MOST_FRACTIONS]

    def separate(self, keys: Indices, values: Floats, most: int, random: np.random.Generator) -> list[Row]:
        turbines = self._formulation.turbines
        found: list[tuple[float, int, Fraction, Flags]] = []
        for fraction, support in self._supports(keys, values):
            self._formulation.heed()
            sets, violations = np.zeros((2 * turbines, turbines), np.bool_), np.zeros(2 * turbines)
            scratch = np.empty(turbines), np.empty(turbines, np.int64), np.empty(turbines, np.int64)
            _grow_sets(support, random.uniform(0, P[2], turbines), sets, violations, *scratch)
            seeds = np.flatnonzero(violations > _LEAST_VIOLATION)
            sizes = sets[seeds].sum(axis=1)
            merit = violations[seeds] / np.minimum(sizes, turbines + 3 - sizes) ** P[0]
            best = np.argsort(-merit)[:most]
            found += [(merit[i], seeds[i], fraction, sets[seeds[i]].copy()) for i in best]
        found.sort(key=lambda cut: -cut[0])
        rows: list[Row] = []
        taken: dict[bytes, list[Fraction]] = {}
        by_seed = np.zeros(2 * turbines, int)
        for _, seed, fraction, members in found:
            fractions = taken.setdefault(members.tobytes(), [])
            if len(fractions) < P[1] and fraction not in fractions and by_seed[seed] < 3:
                fractions.append(fraction)
                by_seed[seed] += 1
                rows.append(self._row(np.flatnonzero(members), fraction))
                if len(rows) == most:
                    break
        return rows

    def _rounded(self, fraction: Fraction) -> tuple[Indices, Indices]:
        scaled = self._formulation.ratings.load * fraction.numerator
        return -(-scaled // fraction.denominator), scaled // fraction.denominator

    def _row(self, members: Indices, fraction: Fraction) -> Row:
        up, down = self._rounded(fraction)
        low = -(-int(self._formulation.weights[members].sum()) * fraction.numerator // fraction.denominator)
        return self._formulation.row(members, leaving=up, entering=-down, low=low)

    def _supports(self, keys: Indices, values: Floats) -> list[tuple[Fraction, _Support]]:
        formulation, turbines = self._formulation, self._formulation.turbines
        tails, heads, ratings = formulation.columns(keys)
        inner = np.flatnonzero((heads < turbines) & (tails < turbines))
        ends = np.concatenate([tails[inner] * turbines + heads[inner], heads[inner] * turbines + tails[inner]])
        arcs, arc_of = np.unique(ends, return_inverse=True)
        starts = np.searchsorted(arcs, np.arange(turbines + 1) * turbines)
        supports = []
        for fraction in self._fractions:
            up, down = (rounded[ratings] * values for rounded in self._rounded(fraction))
            alone = np.bincount(tails, up, formulation.stations) - np.bincount(heads, down, formulation.stations)
            shared = np.bincount(arc_of, np.tile((up - down)[inner], 2), len(arcs)).astype(np.float64)
            ratio = fraction.as_integer_ratio()
            supports.append(
                (
                    fraction,
                    _Support(alone.astype(np.float64), starts, arcs % turbines, shared, formulation.weights, *ratio),
                )
            )
        return supports


@inlined
def _flip(
    support: _Support, turbine: int, sign: int, change: Floats, state: Indices, frontier: Indices, size: int
) -> int:
    """Take a turbine into the set or out of it, and put its neighbours on the frontier. Returns the frontier's size."""
    for arc in range(support.starts[turbine], support.starts[turbine + 1]):
        other = support.neighbours[arc]
        change[other] -= sign * support.shared[arc]
        if state[other] == 0:
            state[other], frontier[size] = 1, other
            size += 1
    return size


@lean_kernel
def _grow_sets(
    support: _Support, noise: Floats, sets: Flags, violations: Floats, change: Floats, state: Indices, frontier: Indices
) -> None:
    """From each turbine grow a set, and from the whole farm shrink one, always by the turbine that adds least slack.

    `change` is what a turbine adds to the left-hand side by being in the set. `state` is 1 on the frontier, and
    minus its turn for a turbine that has been flipped.
    """
    turbines, ratio = len(change), support.numerator / support.denominator
    for seed in range(2 * turbines):
        sign, left, load = 1 if seed < turbines else -1, 0.0, 0
        for turbine in range(turbines):
            change[turbine], state[turbine] = support.alone[turbine], 0
            if sign < 0:
                for arc in range(support.starts[turbine], support.starts[turbine + 1]):
                    change[turbine] -= support.shared[arc]
                left += (support.alone[turbine] + change[turbine]) / 2
                load += support.weights[turbine]
        frontier[0], size, flips, best_flips = seed % turbines, 1, 0, 0
        violations[seed] = -(-load * support.numerator // support.denominator) - left
        while size and flips < _MOST_FLIPS:
            least, at = np.inf, 0
            for i in range(size):
                slack = sign * (change[frontier[i]] - ratio * support.weights[frontier[i]]) + noise[frontier[i]]
                if slack < least:
                    least, at = slack, i
            turbine, frontier[at] = frontier[at], frontier[size - 1]
            left, load = left + sign * change[turbine], load + sign * support.weights[turbine]
            flips += 1
            state[turbine] = -flips
            size = _flip(support, turbine, sign, change, state, frontier, size - 1)
            violation = -(-load * support.numerator // support.denominator) - left
            if violation > violations[seed] + 1e-6:
                violations[seed], best_flips = violation, flips
        for turbine in range(turbines):
            sets[seed, turbine] = (-best_flips <= state[turbine] < 0) == (sign > 0)
