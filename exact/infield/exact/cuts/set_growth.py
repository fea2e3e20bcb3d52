"""Greedy search for sets of turbines whose balance a fractional solution breaks under one rounding."""

from typing import NamedTuple

import numpy as np

from infield.exact.units import PROOF
from infield.kernels import Flags, FlagTable, Floats, FloatTable, IndexTable, Indices, bundle, inlined

_MOST_FLIPS = 120


@bundle
class Support(NamedTuple):
    """The solution as a graph over turbines, valued by a single mixed-integer rounding."""

    starts: Indices
    neighbours: Indices
    weights: Indices
    alone: Floats  # the cut's left-hand side for the set of just this turbine
    shared: Floats  # what it loses when both ends of a link are in the set
    numerator: int
    denominator: int
    rest: int


def grow_sets(support: Support, seeds: Indices, noise: Floats) -> tuple[Flags, Floats]:
    """A set and its violation for each seed. A seed below the number of turbines grows; the others shrink the farm."""
    turbines = len(noise)
    sets, violations = np.zeros((len(seeds), turbines), np.bool_), np.zeros(len(seeds))
    _grow_sets(support, seeds, noise, sets, violations, np.empty((2, turbines)), np.empty((2, turbines), np.int64))
    return sets, violations / support.rest


@inlined
def _right_side(support: Support, load: int) -> int:
    scaled = load * support.numerator
    return scaled // support.denominator * support.rest + min(scaled % support.denominator, support.rest)


@inlined
def _grow(
    support: Support, sign: int, left: float, load: int, noise: Floats, change: Floats, work: IndexTable
) -> tuple[float, int]:
    """Keep flipping the turbine that adds least slack. Returns the largest violation, and after how many flips.

    `change` is what a turbine adds to the left-hand side by being in the set. `state` is 1 on the frontier, and minus
    its turn for a turbine that has been flipped.
    """
    state, frontier = work[0], work[1]
    slope = support.rest * support.numerator / support.denominator
    size, flips = 1, 0
    best, best_flips = (_right_side(support, load) - left, 0) if sign < 0 else (-np.inf, 0)
    while size and flips < _MOST_FLIPS:
        least, at = np.inf, 0
        for i in range(size):
            slack = sign * (change[frontier[i]] - slope * support.weights[frontier[i]]) + noise[frontier[i]]
            if slack < least:
                least, at = slack, i
        turbine, frontier[at] = frontier[at], frontier[size - 1]
        left, load = left + sign * change[turbine], load + sign * support.weights[turbine]
        size, flips = size - 1, flips + 1
        state[turbine] = -flips
        for arc in range(support.starts[turbine], support.starts[turbine + 1]):
            other = support.neighbours[arc]
            change[other] -= sign * support.shared[arc]
            if state[other] == 0:
                state[other], frontier[size] = 1, other
                size += 1
        if _right_side(support, load) - left > best + 1e-6:
            best, best_flips = _right_side(support, load) - left, flips
    return best, best_flips


@PROOF.entry
def _grow_sets(
    support: Support,
    seeds: Indices,
    noise: Floats,
    sets: FlagTable,
    violations: Floats,
    changes: FloatTable,
    work: IndexTable,
) -> None:
    turbines, change, among_all = len(noise), changes[0], changes[1]
    all_left, all_load = 0.0, 0
    for turbine in range(turbines):
        among_all[turbine] = support.alone[turbine]
        for arc in range(support.starts[turbine], support.starts[turbine + 1]):
            among_all[turbine] -= support.shared[arc]
        all_left += (support.alone[turbine] + among_all[turbine]) / 2
        all_load += support.weights[turbine]
    for i in range(len(seeds)):
        growing = seeds[i] < turbines
        for turbine in range(turbines):
            change[turbine], work[0, turbine] = support.alone[turbine] if growing else among_all[turbine], 0
        work[1, 0] = seeds[i] % turbines
        sign, left, load = (1, 0.0, 0) if growing else (-1, all_left, all_load)
        violations[i], flips = _grow(support, sign, left, load, noise, change, work)
        for turbine in range(turbines):
            sets[i, turbine] = (-flips <= work[0, turbine] < 0) == growing


@PROOF.entry
def best_roundings(
    flows: FloatTable, coefficients: FloatTable, slack: Floats, chosen: Indices, violations: Floats
) -> None:
    """For each set's row of `flows`, the most violated of the cuts `coefficients[:-1, cut] · flows ≥ right[cut]`.

    `right` is the last row of `coefficients`, and `slack` is scratch.
    """
    right = coefficients[-1]
    for i in range(len(flows)):
        for cut in range(len(right)):
            slack[cut] = -right[cut]
        for level in range(flows.shape[1]):
            if flows[i, level]:
                for cut in range(len(right)):
                    slack[cut] += flows[i, level] * coefficients[level, cut]
        violations[i] = 0.0
        for cut in range(len(right)):
            if -slack[cut] > violations[i] + 1e-9:
                violations[i], chosen[i] = -slack[cut], cut


@PROOF.entry
def add_up_flows(sets: FlagTable, columns: IndexTable, starts: Indices, values: Floats, flows: FloatTable) -> None:
    """[set, level]: how much leaves each set at each level of load, and then how much enters.

    Each column stands at both its stations in `columns`, as the other station and its place in a row of `flows`.
    """
    for i in range(len(sets)):
        member = sets[i]
        for station in range(len(member)):
            if member[station]:
                for at in range(starts[station], starts[station + 1]):
                    flows[i, columns[at, 1]] += 0.0 if member[columns[at, 0]] else values[at]


@PROOF.entry
def pick_unlike(words: IndexTable, order: Indices, sizes: Indices, taken: Indices) -> int:
    """Take sets, given as bits, in order, unless two like them are taken. Returns their number."""
    count = 0
    for i in order:
        alike, most = 0, sizes[i] // 5
        for j in taken[:count]:
            differences = 0
            for word in range(words.shape[1]):
                bits = words[i, word] ^ words[j, word]
                while bits and differences <= most:
                    bits, differences = bits & bits - 1, differences + 1
                if differences > most:
                    break
            alike += differences <= most
        if alike < 2 and count < len(taken):
            taken[count], count = i, count + 1
    return count
