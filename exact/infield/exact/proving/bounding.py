"""Rounds of pricing and cutting, until the bound stops rising."""

from collections.abc import Callable

import numpy as np

from infield.exact.board import Board
from infield.exact.cuts.capacity_cuts import CapacityCuts
from infield.exact.cuts.link_cuts import crossing_cuts, growth_cuts
from infield.exact.program.cases import Case
from infield.exact.program.ratings import KEPT
from infield.exact.program.rows import Row
from infield.exact.proving.pricing import Pricing, price_columns
from infield.exact.proving.relaxation import Relaxation
from infield.kernels import Indices

_FIRST_NEIGHBOURS = 4
_MOST_FIRST_COLUMNS = 200_000
_NEW_COLUMNS = 4  # for each turbine, in one round
# Cutting ends once so many rounds have closed less than this share of the gap. A bound can stay level for a dozen
# rounds, while the solution moves between equally cheap points, and then leap.
_PATIENT, _HASTY = (15, 0.03), (3, 0.05)


def first_columns(case: Case) -> Indices:
    """Links to each turbine's nearest neighbours and substation, and existing ones, at every rating."""
    formulation, turbines = case.formulation, case.formulation.turbines
    length_m, every = formulation.links.length_m, np.arange(turbines)
    count = min(_FIRST_NEIGHBOURS, turbines - 1)
    near = [np.argpartition(length_m[turbine, :turbines], count)[:count] for turbine in every]
    heads = np.column_stack([near, turbines + length_m[:turbines, turbines:].argmin(axis=1)]).astype(np.int64)
    built = formulation.rulebook.built
    tails = np.concatenate([every.repeat(count + 1), built["a"], built["b"]])
    heads = np.concatenate([heads.ravel(), built["b"], built["a"]])
    ratings = np.flatnonzero(np.isfinite(case.prices).any(axis=(0, 1)))
    ratings = ratings[:: 1 + len(ratings) * len(tails) // _MOST_FIRST_COLUMNS]
    keys = formulation.keys(tails[:, None], heads[:, None], ratings).ravel()
    return keys[np.isfinite(case.costs(keys))]


def first_bound(case: Case) -> float:
    """A bound with no linear program: power must at least travel to its substation at the cheapest rate."""
    formulation, turbines = case.formulation, case.formulation.turbines
    xy, load = formulation.prepared.xy, formulation.ratings.load
    reach_m = np.linalg.norm(xy[:turbines, None] - xy[turbines:], axis=2).min(axis=1)
    laying = formulation.rulebook.rates[0]["installation_per_m"] * (formulation.ratings.source != KEPT)
    rate = ((case.prices + laying)[..., load > 0] / load[load > 0]).min()
    return price_columns(case, formulation.flow_rows, 0.9 * rate * reach_m, None).bound


class Bounder:
    def __init__(self, board: Board, capacity_cuts: CapacityCuts, random: np.random.Generator) -> None:
        self._board, self._capacity_cuts, self._random = board, capacity_cuts, random

    def tighten(
        self, relaxation: Relaxation, alive: Indices | None, *, patient: bool, on_pricing: Callable[[Pricing], None]
    ) -> Pricing:
        """Returns the pricing of the last solve. Only a `patient` call goes on while cuts gain little."""
        values: list[float] = []
        window, share = _PATIENT if patient else _HASTY
        while True:
            relaxation.solve()
            pricing = price_columns(relaxation.case, relaxation.rows, relaxation.duals, alive)
            on_pricing(pricing)
            target = min(self._board.cutoff, relaxation.stand_in_cost)
            if pricing.bound >= target:
                return pricing
            entering = self._entering(relaxation, pricing)
            gap = target - pricing.bound
            values.append(min(relaxation.value, target))
            priced_out = not len(entering) or relaxation.value - pricing.bound < 0.01 * gap
            tailing = len(values) > window and max(values[-window:]) - max(values[:-window]) < share * gap
            # Cuts are no use while the stand-in holds the solution up, nor on a value that is far from a bound.
            cuts = [] if tailing or relaxation.value >= target else self._cuts(relaxation)
            if not cuts and priced_out:
                return pricing
            if cuts:
                relaxation.shed()
            relaxation.add_rows(cuts)
            relaxation.add_columns(entering)

    def _entering(self, relaxation: Relaxation, pricing: Pricing) -> Indices:
        attractive = np.flatnonzero(pricing.reduced < -1e-9 * relaxation.stand_in_cost)
        attractive = attractive[~np.isin(pricing.keys[attractive], relaxation.keys)]
        return pricing.keys[
            attractive[np.argsort(pricing.reduced[attractive])[: _NEW_COLUMNS * relaxation.formulation.turbines]]
        ]

    def _cuts(self, relaxation: Relaxation) -> list[Row]:
        formulation, (keys, values) = relaxation.formulation, relaxation.support()
        most = max(100, formulation.turbines)
        everything = formulation.turbines < 500
        return [
            *self._capacity_cuts.separate(keys, values, most, self._random),
            *growth_cuts(formulation, keys, values, most),
            *crossing_cuts(
                formulation, *((relaxation.keys, relaxation.values) if everything else (keys, values)), most
            ),
        ]
