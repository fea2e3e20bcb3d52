"""One thread's search on one farm."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from infield.heuristics.layouts import hand_over, load_layout, store_layout
from infield.heuristics.loads import Loads, price_by_load
from infield.heuristics.placement import set_placement
from infield.heuristics.state import new_search
from infield.model.check import appraise
from infield.model.evaluation import Survey
from infield.model.feasibility import lack_of_capacity
from infield.model.layout import new_layout
from infield.routing.jit import Floats, Ints


@dataclass(frozen=True)
class Candidate:
    """A layout that the check has priced. `ends` has the rows of `Estimate.links`."""

    faults: int
    cost: float
    ends: Ints
    tiers: NDArray[np.int64]  # the offer under which its cables were chosen

    def beats(self, other: "Candidate | None") -> bool:
        return other is None or (self.faults, self.cost) < (other.faults, other.cost * (1 - 1e-12))


class Workspace:
    def __init__(self, survey: Survey, loads: Loads) -> None:
        self.survey, self.terms, self.loads = survey, survey.terms, loads
        self.search = new_search(survey.terms, survey.site, loads)
        self.layout = new_layout(survey.terms, self.search.xy)
        self.turbines = survey.terms.turbines
        self._best_prices = price_by_load(survey.terms, loads)
        self._use_prices(self._best_prices)
        self._shown: Candidate | None = None
        self._tally = self.search.tree.tally[0]
        self.repairable = not any(lack_of_capacity(survey, survey.xy))

    def place(self, turbines_xy: Floats, substations_xy: Floats, seed: int) -> None:
        if self.terms.coupled:
            self.offer(None)
        self.search.xy[: self.turbines] = turbines_xy
        self.search.xy[self.turbines :] = substations_xy
        self.search.random[0] = seed
        set_placement(self.search)

    def offer(self, tiers: NDArray[np.int64] | None) -> None:
        """Search with the prices of one offer, or with every type at its best. Load a layout afterwards."""
        prices = self._best_prices if tiers is None else price_by_load(self.terms, self.loads, tiers)
        self._use_prices(prices if len(prices) > self.loads.weights.max() else self._best_prices)

    def offer_for(self, candidate: Candidate) -> None:
        if self.terms.coupled:
            self.offer(candidate.tiers)

    def restore(self, candidate: Candidate) -> None:
        self.offer_for(candidate)
        self.load(candidate.ends)

    def forget_best(self) -> None:
        self._tally["best"] = math.inf

    def return_to_best(self) -> None:
        """Load the best layout that local search has ended on since `forget_best`."""
        if not self._tally["on_best"]:
            self.load(self.search.best)

    def show(self, candidate: Candidate) -> None:
        """See to it that `layout` holds this candidate."""
        if candidate is not self._shown:
            self.load(candidate.ends)
            self.appraise()

    def _use_prices(self, prices: Floats) -> None:
        self.search = self.search._replace(tree=self.search.tree._replace(price=prices))

    def load(self, ends: Ints) -> None:
        load_layout(self.search, ends, False)

    @property
    def seems_valid(self) -> bool:
        tally = self._tally
        return not (tally["overload"] or tally["ends"] or tally["faults"])

    def appraise(self) -> Candidate:
        """Put the search's layout through the check, leaving it in `layout`."""
        hand_over(self.search, self.terms, self.layout)
        cost, faults = appraise(self.terms, self.survey.site, self.layout)
        ends = self.search.draft[: store_layout(self.search, self.search.draft)].copy()
        self._shown = Candidate(faults, cost, ends, self.layout.purchases["tier"].copy())
        return self._shown
