"""The heuristic that runs beside the proof. Every better layout strikes out more columns."""

import numpy as np

from infield.exact.board import Board
from infield.exact.proving.bounding import Bounder
from infield.exact.proving.guide import Guide, draw
from infield.heuristics.candidate import Candidate
from infield.heuristics.pooling.explorer import Explorer
from infield.heuristics.pooling.pool import Feeders
from infield.heuristics.workspace import Workspace

_SLICE_SECONDS = 0.3
# The time for recombining and for dives, as shares of that for runs of annealing.
_RECOMBINING, _DIVING = 0.15, 1.0
_DIVING_WITH_DETOURS = 0.3  # which a relaxation does not see
_DRAWS, _COOL = 3, (0.03, 0.09)


class Improver:
    def __init__(self, board: Board, workspace: Workspace, feeders: Feeders, guide: Guide, bounder: Bounder) -> None:
        self._board, self._workspace, self._guide, self._bounder = board, workspace, guide, bounder
        self._explorer = Explorer(workspace, self._adopt(), feeders)
        self._known = board.best
        self._seconds = dict.fromkeys((Improver._anneal, Improver._recombine, Improver._dive), 0.0)

    def work(self) -> None:
        """Search for a moment, in the way that is furthest behind its share of the time."""
        board, seconds, began = self._board, self._seconds, self._board.seconds
        if board.best is not self._known:
            self._known = board.best
            self._explorer.consider(self._adopt())
        way, diving = Improver._anneal, _DIVING_WITH_DETOURS if self._workspace.rulebook.detours else _DIVING
        if seconds[Improver._recombine] < _RECOMBINING * (seconds[Improver._anneal] - _SLICE_SECONDS):
            way = Improver._recombine
        elif self._guide.ready and seconds[Improver._dive] <= diving * seconds[Improver._anneal]:
            way = Improver._dive
        way(self)
        self._publish()
        seconds[way] += board.seconds - began + 0.02

    def _anneal(self) -> None:
        end = self._board.seconds + _SLICE_SECONDS
        while self._board.seconds < end:
            self._board.heed()
            self._explorer.run()
            self._publish()

    def _recombine(self) -> None:
        self._explorer.recombine(columns=1500, nodes=200, deadline=lambda: 0.0 if self._board.should_stop() else 0.8)

    def _dive(self) -> None:
        explorer = self._explorer
        arcs = self._guide.dive(self._bounder, explorer.random)
        for _ in range(_DRAWS):
            self._board.heed()
            start = draw(arcs, explorer.best.ends, self._workspace.turbines, explorer.random)
            explorer.finish(start, explorer.random.uniform(*_COOL))

    def _adopt(self) -> Candidate:
        assert self._board.best
        links = self._board.best.links
        self._workspace.load(np.column_stack([links["tail"], links["head"]]))
        return self._workspace.appraise()

    def _publish(self) -> None:
        best, known = self._explorer.best, self._board.best
        assert known
        self._board.note_modelled(self._workspace.least_undetoured)
        if (best.faults, best.cost) < (known.faults, known.cost):
            self._workspace.show(best)
            self._board.offer(self._workspace.layout)
