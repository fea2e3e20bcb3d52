"""The linear relaxation on HiGHS, over the columns and cuts that matter at present."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from infield.exact.program.cases import Case
from infield.exact.program.rows import Row, ranges
from infield.kernels import Flags, Floats, Indices

_BASIC = highspy.HighsBasisStatus.kBasic
# The linear solver is asked to return this often, so that a stop is heeded.
_SLICE_SECONDS = 0.4
_SLACK_ROUNDS = 3
_KEPT_COLUMNS = 25  # for each turbine
_SETTINGS: dict[str, bool | int | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 2,  # steepest edge
    "simplex_scale_strategy": 0,
}


@dataclass(frozen=True)
class Snapshot:
    """Enough to take a relaxation up again, on any thread."""

    rules: list[Row]  # never dropped
    cuts: list[Row]
    keys: Indices
    basis: tuple[list[Any], dict[Row, Any]] | None = None


class Relaxation:
    """The variables are a stand-in, the counters, then the columns of `keys`.

    The stand-in meets every row alone, at a cost above the cutoff. It keeps the program feasible whatever is missing.
    """

    def __init__(self, case: Case, snapshot: Snapshot, stand_in_cost: float) -> None:
        self.case, self.formulation = case, case.formulation
        self.stand_in_cost = stand_in_cost = stand_in_cost if stand_in_cost > 0 else 1.0
        self._rules = set(snapshot.rules)
        self._unit = stand_in_cost / (100 * self.formulation.turbines)
        self._first = 1 + len(self.formulation.counters)
        self._highs = highspy.Highs()
        for name, value in _SETTINGS.items():
            self._highs.setOptionValue(name, value)
        self.rows: list[Row] = []
        self.keys = np.empty(0, np.int64)
        self._row_scales, self._slack_rounds = np.empty(0), np.empty(0, int)
        self.value, self.values, self.duals, self._reduced = 0.0, np.empty(0), np.empty(0), np.empty(0)
        self.counter_values = np.empty(0)
        costs = np.append(stand_in_cost - self.formulation.constant, self.formulation.counter_costs)
        self._add_variables(costs, sparse.csc_array((0, len(costs))))
        self.add_rows(snapshot.rules + snapshot.cuts)
        self._append(snapshot.keys, case.costs(snapshot.keys))
        if snapshot.basis:
            basis = highspy.HighsBasis()
            basis.col_status = snapshot.basis[0]
            basis.row_status = [snapshot.basis[1].get(row, _BASIC) for row in self.rows]
            basis.alien = False
            self._highs.setBasis(basis)

    def snapshot(self) -> Snapshot:
        basis = self._highs.getBasis()
        rules, cuts = ([row for row in self.rows if (row in self._rules) == kind] for kind in (True, False))
        return Snapshot(rules, cuts, self.keys, (basis.col_status, dict(zip(self.rows, basis.row_status, strict=True))))

    def add_rules(self, rows: list[Row]) -> None:
        self._rules.update(rows)
        self.add_rows(rows)

    def add_rows(self, rows: list[Row]) -> None:
        if not rows:
            return
        low, high = ranges(rows)
        stand_in = np.where(np.isfinite(low), low, high)[:, None]
        parts = [stand_in, self.formulation.counter_matrix(rows), self.formulation.matrix(rows, self.keys)]
        # HiGHS is quicker on rows scaled here than with its own scaling, which it would work out anew for each solve.
        largest = np.array(
            [
                max(abs(side), 1e3) if row.per_metre else np.abs(row.profiles).max()
                for row, side in zip(rows, stand_in[:, 0], strict=True)
            ]
        )
        scales = 1 / np.maximum(largest, 1)
        matrix = sparse.hstack([sparse.csr_array(part) for part in parts], "csr")
        matrix.data *= np.repeat(scales, np.diff(matrix.indptr))
        self._highs.addRows(
            len(rows), low * scales, high * scales, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        self.rows = self.rows + rows
        self._row_scales = np.append(self._row_scales, scales)
        self._slack_rounds = np.append(self._slack_rounds, np.zeros(len(rows), int))

    def add_columns(self, keys: Indices) -> None:
        """Routes their links. Those that turn out to be barred are left out."""
        keys = np.setdiff1d(keys, self.keys)
        self.formulation.links.route(self.formulation.link_names(keys))
        costs = self.case.costs(keys)
        self._append(keys[np.isfinite(costs)], costs[np.isfinite(costs)])

    def bar(self, barred: Flags) -> None:
        """Hold some of `keys` at zero."""
        at = (np.flatnonzero(barred) + self._first).astype(np.int32)
        self._highs.changeColsBounds(len(at), at, np.zeros(len(at)), np.zeros(len(at)))

    def solve(self) -> None:
        self._run()
        while self._highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            self._run()
        solution = self._highs.getSolution()
        self.value = self._highs.getObjectiveValue() * self._unit + self.formulation.constant
        _, self.counter_values, self.values = np.split(np.array(solution.col_value), [1, self._first])
        self._reduced = np.array(solution.col_dual)[self._first :] * self._unit
        self.duals = np.nan_to_num(np.array(solution.row_dual) * self._row_scales * self._unit, posinf=0, neginf=0)

    def probe(self, count: Row, value: float, iterations: int) -> list[float]:
        """About how much the value rises if the count is held below `value`, and if above."""
        basis = self._highs.getBasis()
        parts = self.formulation.counter_matrix([count]), self.formulation.matrix([count], self.keys)
        basis.row_status = [*basis.row_status, _BASIC]
        indices = np.concatenate([parts[0].indices + 1, parts[1].indices + self._first])
        self._highs.addRow(0, 0, len(indices), indices, np.concatenate([part.data for part in parts]))
        self._highs.setOptionValue("simplex_iteration_limit", iterations)
        gains = []
        for low, high in ((-np.inf, np.floor(value)), (np.ceil(value), np.inf)):
            self._highs.changeRowBounds(len(self.rows), low, high)
            self._run()
            infeasible = self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
            after = self._highs.getObjectiveValue() * self._unit + self.formulation.constant
            gains.append(np.inf if infeasible else max(0.0, after - self.value))
            self._highs.setBasis(basis)
        self._highs.deleteRows(1, np.array([len(self.rows)], np.int32))
        self._highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        return gains

    def _run(self) -> None:
        self.formulation.heed()
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + _SLICE_SECONDS)
        self._highs.run()

    def support(self) -> tuple[Indices, Floats]:
        return self.keys[self.values > 1e-6], self.values[self.values > 1e-6]

    def shed(self, *, patience: int = _SLACK_ROUNDS) -> None:
        """After a solve: drop cuts that have been slack for a while, and the dearest columns. The basis stays valid."""
        basic = self._highs.getBasicVariables()[1]  # type: ignore[attr-defined]
        slack = np.zeros(len(self.rows), bool)
        slack[-1 - basic[basic < 0]] = True
        self._slack_rounds = np.where(slack, self._slack_rounds + 1, 0)
        stale = (self._slack_rounds >= patience) & np.array([row not in self._rules for row in self.rows])
        dear = np.zeros(len(self.keys), bool)
        dear[np.argsort(self._reduced)[_KEPT_COLUMNS * self.formulation.turbines :]] = True
        dear[basic[basic >= self._first] - self._first] = False
        dear &= self.values <= 0
        self._highs.deleteRows(int(stale.sum()), np.flatnonzero(stale).astype(np.int32))
        self._highs.deleteCols(int(dear.sum()), (np.flatnonzero(dear) + self._first).astype(np.int32))
        self.rows = [row for row, gone in zip(self.rows, stale, strict=True) if not gone]
        self._row_scales, self._slack_rounds = self._row_scales[~stale], self._slack_rounds[~stale]
        self.keys, self.values, self._reduced = self.keys[~dear], self.values[~dear], self._reduced[~dear]

    def _append(self, keys: Indices, costs: Floats) -> None:
        matrix = self.formulation.matrix(self.rows, keys)
        matrix.data *= np.repeat(self._row_scales, np.diff(matrix.indptr))
        self._add_variables(costs, matrix.tocsc())
        self.keys = np.append(self.keys, keys)

    def _add_variables(self, costs: Floats, matrix: sparse.csc_array) -> None:
        usable = np.isfinite(costs)
        self._highs.addCols(
            len(costs),
            np.where(usable, costs, 0.0) / self._unit,
            np.zeros(len(costs)),
            usable.astype(float),
            matrix.nnz,
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
