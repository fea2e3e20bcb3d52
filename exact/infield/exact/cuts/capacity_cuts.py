"""Capacity cuts: what leaves a set of turbines, less what enters it, is the set's own load. Rounding that cuts."""

import numpy as np
from scipy import sparse

from infield.exact.cuts.roundings import Rounding, Roundings
from infield.exact.cuts.set_growth import Support, best_roundings, grow_sets
from infield.exact.program.formulation import Formulation
from infield.exact.program.rows import Row
from infield.kernels import Flags, Floats, Indices

_LEAST_VIOLATION = 0.02
# Sets are grown under this many roundings, from this many seeds in all, and kept if they come this close to a cut.
_ROUNDINGS, _SEEDS, _NEAR_MISS = 40, 4_000, 0.3


class CapacityCuts:
    def __init__(self, formulation: Formulation) -> None:
        self._formulation, ratings = formulation, formulation.ratings
        self._levels, self._level_of = np.unique(ratings.load, return_inverse=True)
        self._roundings = Roundings(self._levels[self._levels > 0].tolist(), int(ratings.loads.weights.min()))

    def separate(self, keys: Indices, values: Floats, most: int, random: np.random.Generator) -> list[Row]:
        """Find sets under a sample of roundings, then give each set the rounding that suits it best."""
        formulation = self._formulation
        sets = self._promising_sets(keys, values, random)
        loads, flows = sets @ formulation.weights, self._flows(sets, keys, values)
        chosen, violations = np.zeros(len(sets), np.int64), np.zeros(len(sets))
        for load in np.unique(loads).tolist():
            formulation.heed()
            same = np.flatnonzero(loads == load)
            chosen[same], violations[same] = self._best_roundings(load, flows[same])
        sizes = sets.sum(axis=1)
        # Small sets give sparse rows, and so do their complements.
        sizes = np.minimum(sizes, formulation.turbines + 3 - sizes)
        taken: list[int] = []
        for i in np.argsort(-violations / sizes**0.25)[: min(10 * most, (violations > 0).sum())].tolist():
            alike = (sets[taken] ^ sets[i]).sum(axis=1) <= 0.2 * sizes[i]
            if violations[i] > _LEAST_VIOLATION and alike.sum() < 2 and len(taken) < most:
                taken.append(i)
        return [self._row(sets[i], int(loads[i]), chosen[i]) for i in taken]

    def _promising_sets(self, keys: Indices, values: Floats, random: np.random.Generator) -> Flags:
        formulation, turbines = self._formulation, self._formulation.turbines
        tails, heads, ratings = formulation.columns(keys)
        inner = np.flatnonzero((heads < turbines) & (tails < turbines))
        ends = np.concatenate([tails[inner] * turbines + heads[inner], heads[inner] * turbines + tails[inner]])
        arcs, arc_of = np.unique(ends, return_inverse=True)
        graph = np.searchsorted(arcs, np.arange(turbines + 1) * turbines), arcs % turbines, formulation.weights
        sample, load = self._roundings.sample(_ROUNDINGS, random), formulation.ratings.load[ratings]
        seeds_each = min(2 * turbines, max(_SEEDS, 10 * turbines) // max(len(sample.rest), 1))
        found = [np.ones((1, turbines), np.bool_)]
        for out, into, *rounding, _ in zip(sample(load) * values, sample(-load) * values, *sample, strict=True):
            formulation.heed()
            alone = np.bincount(tails, out, formulation.stations) + np.bincount(heads, into, formulation.stations)
            shared = np.bincount(arc_of, np.tile((out + into)[inner], 2), len(arcs))
            support = Support(*graph, alone.astype(np.float64), shared.astype(np.float64), *map(int, rounding))
            seeds = random.choice(2 * turbines, seeds_each, replace=False)
            sets, violations = grow_sets(support, seeds, random.uniform(0, 0.05 * support.rest, turbines))
            found.append(sets[(violations > -_NEAR_MISS) & sets.any(axis=1)])
        sets = np.concatenate(found)
        distinct = list({row.tobytes(): i for i, row in enumerate(np.packbits(sets, axis=1))}.values())
        return np.pad(sets[distinct], ((0, 0), (0, formulation.stations - turbines)))

    def _flows(self, sets: Flags, keys: Indices, values: Floats) -> Floats:
        """[set, level]: how much leaves each set at each load, and then how much enters."""
        tails, heads, ratings = self._formulation.columns(keys)
        by_level = sparse.csr_array(
            (values, (self._level_of[ratings], np.arange(len(keys)))), (len(self._levels), len(keys))
        )
        parts = []
        for some in np.array_split(sets, 1 + len(sets) * len(keys) // 4_000_000):
            from_inside, to_inside = some.T[tails], some.T[heads]
            parts.append(np.vstack([by_level @ (from_inside & ~to_inside), by_level @ (to_inside & ~from_inside)]).T)
        return np.concatenate(parts)

    def _best_roundings(self, load: int, flows: Floats) -> tuple[Indices, Floats]:
        rounding = self._roundings.for_load(load)
        whole = rounding(np.concatenate([self._levels, -self._levels, [load]]))
        # Violations are measured against the periodic part of the right-hand side.
        table = np.ascontiguousarray(whole.T / (whole[:, -1] - rounding.slope * load))
        chosen, violations = np.zeros(len(flows), np.int64), np.zeros(len(flows))
        best_roundings(np.ascontiguousarray(flows), table, table[-1].copy(), chosen, violations)
        return chosen, violations

    def _row(self, members: Flags, load: int, chosen: int) -> Row:
        rounding: Rounding = self._roundings.for_load(load).pick(np.array([chosen]))
        loads = self._formulation.ratings.load
        leaving, entering, low = rounding(loads)[0], rounding(-loads)[0], rounding(np.array([load]))[0, 0]
        return self._formulation.row(np.flatnonzero(members), leaving=leaving, entering=entering, low=low)
