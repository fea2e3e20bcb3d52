"""One thread's work on the proof: bound a part, strike out columns, then solve its core or split it."""

import logging
import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from infield.exact.backend import Task
from infield.exact.board import Board
from infield.exact.bounding import Bounder
from infield.exact.branching import branch
from infield.exact.capacity_cuts import CapacityCuts
from infield.exact.improver import Guide
from infield.exact.links import Indices
from infield.exact.pricing import Pricing
from infield.exact.program import build_program
from infield.exact.proof import Part, Proof
from infield.exact.relaxation import Relaxation, Snapshot
from infield.exact.rows import Row
from infield.exact.solvers import Solvers
from infield.exact.translation import to_columns, to_layout

P: dict[str, Any] = {"core": 1500, "seconds": 3.0, "every": 3}
_log = logging.getLogger(__name__)


class Prover:
    def __init__(
        self, board: Board, proof: Proof, solvers: Solvers, cuts: CapacityCuts, guide: Guide, seed: int
    ) -> None:
        self._board, self._proof, self._solvers, self._guide = board, proof, solvers, guide
        self._random = np.random.default_rng(seed)
        self._bounder = Bounder(board, cuts, self._random)

    def work_on(self, part: Part) -> None:
        self._proof.replace(part, [] if self._is_settled(part) else self._divide(part))

    def _is_settled(self, part: Part) -> bool:
        return part.bound >= self._board.cutoff

    def _divide(self, part: Part) -> list[Part]:
        board = self._board
        assert board.best
        relaxation = Relaxation(
            part.case, part.snapshot, 1.05 * board.cost if board.cost < math.inf else 5 * board.best.cost
        )
        if part.alive is not None:
            relaxation.bar(~np.isin(relaxation.keys, part.alive))

        def on_pricing(pricing: Pricing) -> None:
            self._proof.raise_bound(part, pricing.bound)
            if part.depth == 0:
                self._guide.update(relaxation, pricing)

        pricing = self._bounder.tighten(relaxation, part.alive, patient=part.depth == 0, on_pricing=on_pricing)
        _log.debug(
            "%.1f s, depth %d: gap %.5f, %d rows",
            board.seconds,
            part.depth,
            1 - part.bound / board.cost,
            len(relaxation.rows),
        )
        if self._is_settled(part):
            return []
        self._guide.update(relaxation, pricing)
        relaxation.shed(25 * relaxation.formulation.turbines, patience=1)
        # The choices of a case bring in columns that it did not price, so nothing is struck out before they are made.
        if cases := part.case.split(*relaxation.support()):
            snapshot = relaxation.snapshot()
            return [self._child(part, snapshot, list(case.length_rows(part.case)), case=case) for case in cases]
        cutoff = board.cutoff
        if (alive := pricing.within(cutoff)) is not None:
            part.alive, part.ceiling = alive, min(part.ceiling, cutoff)
        board.enter("cores")
        small = alive is not None and len(alive) <= P["core"]
        rows = None if small else branch(relaxation, cutoff)
        if rows is None or part.depth % P["every"] == 0:
            if self._solve_core(part, relaxation, pricing) or self._is_settled(part):
                return []
            rows = rows or branch(relaxation, cutoff)
        snapshot = relaxation.snapshot()
        if rows is None:
            return [replace(part, snapshot=snapshot, attempts=part.attempts + 1)]
        return [self._child(part, snapshot, [row]) for row in rows]

    @staticmethod
    def _child(part: Part, snapshot: Snapshot, rules: list[Row], **changes: Any) -> Part:
        snapshot = replace(snapshot, rules=snapshot.rules + rules)
        return replace(part, snapshot=snapshot, depth=part.depth + 1, **changes)

    def _solve_core(self, part: Part, relaxation: Relaxation, pricing: Pricing) -> bool:
        """Solve over the columns of least excess. Returns whether that left nothing in the part to look at."""
        board, case = self._board, part.case
        assert board.best
        cutoff, size = board.cutoff, int(P["core"] * 2**part.attempts)
        order = np.argsort(pricing.excess, kind="stable")
        # A layout with a column that is left out costs at least this.
        beyond = pricing.bound + (pricing.excess[order[size]] if size < len(order) else pricing.horizon)
        keys = pricing.keys[order[:size]][pricing.bound + pricing.excess[order[:size]] < cutoff]
        start = to_columns(case, board.best.links)
        deadline = time.monotonic() + P["seconds"] * 4**part.attempts

        def on_solution(chosen: Indices) -> None:
            for choose_cables in (False, True):
                board.offer(to_layout(case, chosen, choose_cables=choose_cables))

        outcome = self._solvers.solve(
            Task(
                program=build_program(case, relaxation.rows, np.sort(keys), start),
                cutoff=cutoff,
                tolerance=0.05 * board.tolerance,
                threads=1,
                seed=int(self._random.integers(2**30)),
                on_solution=on_solution,
                on_bound=lambda bound: self._proof.raise_bound(part, min(bound, beyond)),
                should_stop=lambda: board.should_stop() or self._is_settled(part) or time.monotonic() > deadline,
            )
        )
        self._proof.raise_bound(part, min(outcome.bound, beyond))
        _log.debug(
            "%.1f s, core of %d of %s: %s, gap %.5f",
            board.seconds,
            len(keys),
            len(pricing.keys),
            outcome.finished,
            1 - part.bound / board.cost,
        )
        return outcome.finished and beyond >= min(cutoff, outcome.bound)
