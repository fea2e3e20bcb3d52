"""Many short runs of annealing, whose feeders are pooled and recombined."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from infield.heuristics.annealing import anneal
from infield.heuristics.efforts import anneal_from, polish
from infield.heuristics.pool import Feeders, Pool
from infield.heuristics.sweep import sweep
from infield.heuristics.workspace import Candidate, Workspace
from infield.routing.jit import Ints

_RUN_TRIALS = 250  # for each turbine
P: list[Any] = [250, 0.5, 0.1, 0.3, 2, 600, 30]


class Explorer:
    def __init__(self, workspace: Workspace, best: Candidate, feeders: Feeders) -> None:
        self.workspace, self.best = workspace, best
        self.pool = Pool(workspace, feeders)
        self.random = np.random.default_rng(workspace.search.random)

    def explore(self, trials: int) -> None:
        runs = max(1, trials // (P[0] * self.workspace.turbines * P[4]))
        for _ in range(P[4]):
            for _ in range(runs):
                self.run()
            self.recombine(columns=P[5], nodes=P[6])

    def run(self, start: Ints | None = None) -> None:
        """Anneal the given layout or a new sweep, or reheat the best layout."""
        workspace = self.workspace
        trials, hot = min(P[0] * workspace.turbines, 200_000), self.random.uniform(P[2], P[3])
        if start is not None:
            workspace.offer_for(self.best)
            workspace.load(start)
        elif self.random.random() < P[1]:
            workspace.offer_for(self.best)
            sweep(workspace.search, int(self.random.geometric(0.6)) - 1, True)
        else:
            workspace.restore(self.best)
        anneal(workspace.search, trials, hot, 0.01)
        self.consider(workspace.appraise())

    def recombine(self, *, columns: int, nodes: int, deadline: Callable[[], float] = lambda: math.inf) -> None:
        found = self.pool.recombine(self.best, columns=columns, nodes=nodes, deadline=deadline)
        if found is not None and found.cost < self.best.cost * (1 - 1e-12):
            self.consider(found)
            self.consider(anneal_from(self.workspace, found, min(_RUN_TRIALS * self.workspace.turbines, 200_000), 0.03))

    def consider(self, candidate: Candidate) -> None:
        """Take in the layout that the workspace has just appraised."""
        self.pool.add(candidate)
        if candidate.beats(self.best):
            self.best = polish(self.workspace, candidate)
