"""One thread's work on the proof: bound a part, strike out columns, then solve its core or split it."""

import math
from dataclasses import replace

import numpy as np

from infield.exact.arrays import Indices
from infield.exact.backend import Task
from infield.exact.board import Board
from infield.exact.bounding import Bounder
from infield.exact.branching import branch
from infield.exact.capacity_cuts import CapacityCuts
from infield.exact.cases import Case
from infield.exact.improver import Guide
from infield.exact.pricing import Pricing
from infield.exact.program import build_program
from infield.exact.proof import Part, Proof
from infield.exact.relaxation import Relaxation, Snapshot
from infield.exact.rows import Row
from infield.exact.solvers import Solvers
from infield.exact.translation import to_columns, to_layout

# A first core has this many columns, which with their links fit Gurobi's size-limited licence, and this much time.
# Both grow while a part cannot be split.
FIRST_CORE = 1_000
_CORE_SECONDS = 2.0
# A core that leaves columns out proves little, but may hold a better layout. One is tried at every so many depths.
_CORE_DEPTHS = 4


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
        """The parts that are left of this one."""
        relaxation, pricing = self._relax(part)
        if self._is_settled(part):
            return []
        # The choices of a case bring in columns that it did not price, so nothing is struck out before they are made.
        if cases := part.case.split(*relaxation.support()):
            snapshot = relaxation.snapshot()
            return [_child(part, snapshot, case, list(case.length_rows(part.case))) for case in cases]
        cutoff = self._board.cutoff
        if (alive := pricing.within(cutoff)) is not None:
            part.alive, part.ceiling = alive, min(part.ceiling, cutoff)
        self._board.enter("cores")
        core_first = part.depth % _CORE_DEPTHS == 0 or (alive is not None and len(alive) <= FIRST_CORE)
        if core_first and self._solve_core(part, relaxation, pricing):
            return []
        rows = branch(relaxation, self._board.cutoff)
        if rows is None and not core_first and self._solve_core(part, relaxation, pricing):
            return []
        snapshot = relaxation.snapshot()
        if rows is None:
            return [replace(part, snapshot=snapshot, attempts=part.attempts + 1)]
        return [_child(part, snapshot, part.case, [row]) for row in rows]

    def _relax(self, part: Part) -> tuple[Relaxation, Pricing]:
        board = self._board
        assert board.best
        relaxation = Relaxation(part.case, part.snapshot, board.best.cost * (5 if board.best.faults else 1.05))
        if part.alive is not None:
            relaxation.bar(~np.isin(relaxation.keys, part.alive))

        def on_pricing(pricing: Pricing) -> None:
            self._proof.raise_bound(part, pricing.bound)
            if not self._is_settled(part):
                self._guide.update(relaxation)

        pricing = self._bounder.tighten(relaxation, part.alive, patient=part.depth == 0, on_pricing=on_pricing)
        relaxation.shed(patience=1)
        return relaxation, pricing

    def _solve_core(self, part: Part, relaxation: Relaxation, pricing: Pricing) -> bool:
        """Solve over the columns of least excess. Returns whether that left nothing in the part to look at."""
        board, case, cutoff = self._board, part.case, self._board.cutoff
        order, size = np.argsort(pricing.excess, kind="stable"), FIRST_CORE << min(part.attempts, 20)
        size = min(size, int((pricing.bound + pricing.excess < cutoff).sum()))
        keys = pricing.keys[order[:size]]
        # A layout with a column that is left out costs at least this.
        beyond = pricing.bound + (pricing.excess[order[size]] if size < len(order) else pricing.horizon)
        start, most = self._warm_start(part)
        deadline = board.seconds + _CORE_SECONDS * 4.0 ** min(part.attempts, 20)

        def on_solution(chosen: Indices) -> None:
            for choose_cables in (False, True):
                board.offer(to_layout(case, chosen, choose_cables=choose_cables))

        outcome = self._solvers.solve(
            Task(
                program=build_program(case, relaxation.rows, np.union1d(keys, start), start),
                cutoff=max(cutoff, most),
                tolerance=0.05 * board.tolerance,
                seed=int(self._random.integers(2**30)),
                on_solution=on_solution,
                on_bound=lambda bound: self._proof.raise_bound(part, min(bound, beyond)),
                should_stop=lambda: board.should_stop() or self._is_settled(part) or board.seconds > deadline,
            )
        )
        self._proof.raise_bound(part, min(outcome.bound, beyond))
        return self._is_settled(part) or (outcome.finished and beyond >= min(cutoff, outcome.bound))

    def _warm_start(self, part: Part) -> tuple[Indices, float]:
        """The columns of the best layout and a cutoff that admits it, for the part that holds every layout."""
        best = self._board.best
        if part.depth or not best or best.faults:
            return np.empty(0, np.int64), -math.inf
        return to_columns(part.case, best.links), best.cost + self._board.tolerance


def _child(part: Part, snapshot: Snapshot, case: Case, rules: list[Row]) -> Part:
    snapshot = replace(snapshot, rules=snapshot.rules + rules)
    return replace(part, case=case, snapshot=snapshot, depth=part.depth + 1)
