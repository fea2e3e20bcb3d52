"""What the proof tells the heuristic about where good layouts lie."""

import numpy as np

from infield.exact.proving.relaxation import Relaxation
from infield.heuristics.candidate import Ends
from infield.kernels import Floats, Indices


class Guide:
    """The latest relaxation's arcs with their values, from which starts are drawn."""

    def __init__(self) -> None:
        self.arcs: tuple[Indices, Indices, Floats] | None = None

    def update(self, relaxation: Relaxation) -> None:
        keys, values = relaxation.support()
        tails, heads, ratings = relaxation.formulation.columns(keys)
        loaded = relaxation.formulation.loaded[ratings]
        self.arcs = tails[loaded], heads[loaded], values[loaded]

    def draw(self, fallback: Ends, turbines: int, random: np.random.Generator) -> Ends:
        """A random forest in which each arc is about as likely as the relaxation has it."""
        assert self.arcs
        tails, heads, values = self.arcs
        parents = [-1] * turbines
        order = np.argsort(random.exponential(size=len(values)) / values)
        ends = [*zip(tails[order].tolist(), heads[order].tolist(), strict=True), *fallback[:turbines].tolist()]
        for tail, head in ends:
            at = head
            while at < turbines and at != tail and parents[at] >= 0:
                at = parents[at]
            if parents[tail] < 0 and at != tail:
                parents[tail] = head
        return np.column_stack([np.arange(turbines), np.where(np.less(parents, 0), turbines, parents)]).astype(np.int32)
