"""The heuristic that runs beside the proof. Every better layout strikes out more columns."""

import numpy as np

from infield.exact.board import Board
from infield.exact.proving.guide import Guide
from infield.heuristics.candidate import Candidate
from infield.heuristics.pooling.explorer import Explorer
from infield.heuristics.pooling.pool import Feeders
from infield.heuristics.workspace import Workspace

_SLICE_SECONDS = 0.3
# The share of runs that start from the relaxation, and the time for recombining as a share of that for runs.
_GUIDED, _RECOMBINING = 0.4, 0.15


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
