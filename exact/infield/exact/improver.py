"""The heuristic that runs beside the proof. Every better layout strikes out more columns."""

import numpy as np

from infield.exact.arrays import Floats, Indices
from infield.exact.board import Board
from infield.exact.relaxation import Relaxation
from infield.heuristics.candidate import Candidate, Ends
from infield.heuristics.explorer import Explorer
from infield.heuristics.pool import Feeders
from infield.heuristics.workspace import Workspace

_SLICE_SECONDS = 0.3
# The share of runs that start from the relaxation, and the time for recombining as a share of that for runs.
_GUIDED, _RECOMBINING = 0.4, 0.15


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


class Improver:
    def __init__(self, board: Board, workspace: Workspace, feeders: Feeders, guide: Guide) -> None:
        self._board, self._workspace, self._guide = board, workspace, guide
        self._explorer = Explorer(workspace, self._adopt(), feeders)
        self._known = board.best
        self._running_seconds = self._recombining_seconds = 0.0

    def work(self) -> None:
        """Search for a moment."""
        board, explorer, workspace = self._board, self._explorer, self._workspace
        began = board.seconds
        if board.best is not self._known:
            self._known = board.best
            explorer.consider(self._adopt())
        if self._recombining_seconds < _RECOMBINING * (self._running_seconds - _SLICE_SECONDS):
            explorer.recombine(columns=1500, nodes=200, deadline=lambda: 0.0 if board.should_stop() else 0.8)
            self._recombining_seconds += board.seconds - began + 0.05
            self._publish()
            return
        while board.seconds < began + _SLICE_SECONDS:
            board.heed()
            guided = self._guide.arcs and explorer.random.random() < _GUIDED
            explorer.run(self._guide.draw(explorer.best.ends, workspace.turbines, explorer.random) if guided else None)
            self._publish()
        self._running_seconds += board.seconds - began

    def _adopt(self) -> Candidate:
        assert self._board.best
        links = self._board.best.links
        self._workspace.load(np.column_stack([links["tail"], links["head"]]))
        return self._workspace.appraise()

    def _publish(self) -> None:
        best, known = self._explorer.best, self._board.best
        assert known
        if (best.faults, best.cost) < (known.faults, known.cost):
            self._workspace.show(best)
            self._board.offer(self._workspace.layout)
