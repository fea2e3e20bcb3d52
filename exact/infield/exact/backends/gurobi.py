"""The Gurobi back end. Importing this module needs gurobipy."""

import math

import gurobipy
import numpy as np
from gurobipy import GRB

from infield.exact.backends.backend import Outcome, Task
from infield.model import SolverError


class Gurobi:
    """Raises `SolverError` where there is no licence, or the licence does not cover the program's size."""

    name = "gurobi"

    def __init__(self) -> None:
        _environment().dispose()

    def solve(self, task: Task) -> Outcome:
        # An environment serves one thread at a time, so each solve has its own.
        with _environment() as environment, gurobipy.Model(env=environment) as model:
            watcher = _Watcher(task, _fill(model, task))
            try:
                model.optimize(watcher)
            except gurobipy.GurobiError as error:
                too_large = error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED
                why = "it is too large for the size-limited licence" if too_large else f"error {error.errno} {error}"
                raise SolverError(f"Gurobi refused a model: {why}") from error
            if watcher.error:
                raise watcher.error
            if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.CUTOFF):
                return Outcome(task.cutoff, finished=True)
            finished = model.Status == GRB.OPTIMAL
            return Outcome(min(task.cutoff, model.ObjBound) if finished else watcher.bound, finished)


def _environment() -> gurobipy.Env:
    try:
        return gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        raise SolverError(f"Gurobi has no usable licence: {error}") from error


def _fill(model: gurobipy.Model, task: Task) -> list[gurobipy.Var]:
    program = task.program
    variables = model.addMVar(len(program.costs), vtype=GRB.BINARY, obj=program.costs)
    model.ObjCon = program.constant
    equal = program.low == program.high
    for sense, side, wanted in (("=", program.low, equal), (">", program.low, ~equal), ("<", program.high, ~equal)):
        rows = np.flatnonzero(wanted & np.isfinite(side))
        model.addMConstr(program.matrix[rows], variables, sense, side[rows])
    if len(program.start):
        variables.setAttr("Start", np.isin(np.arange(len(program.costs)), program.start).astype(float))
    settings = {
        "LazyConstraints": 1,
        "Cutoff": min(task.cutoff, GRB.INFINITY),
        "MIPGap": 0,
        "MIPGapAbs": task.tolerance,
        "IntegralityFocus": 1,
        "Threads": 1,
        "Seed": task.seed,
    }
    for name, value in settings.items():
        model.setParam(name, value)
    return variables.tolist()


class _Watcher:
    """Reports solutions and bounds, adds the crossings that a solution breaks, and stops when told to."""

    def __init__(self, task: Task, variables: list[gurobipy.Var]) -> None:
        self._task, self._variables = task, variables
        self.bound = -math.inf
        self.error: BaseException | None = None

    def __call__(self, model: gurobipy.Model, where: int) -> None:
        try:
            if where == GRB.Callback.MIPSOL:
                self._judge(model)
            elif where == GRB.Callback.MIP and (bound := model.cbGet(GRB.Callback.MIP_OBJBND)) > self.bound:
                self.bound = min(bound, self._task.cutoff)
                self._task.on_bound(self.bound)
            if self._task.should_stop():
                model.terminate()
        except BaseException as error:  # Gurobi would swallow it, and might then call a wrong answer optimal.
            self.error = error
            model.terminate()

    def _judge(self, model: gurobipy.Model) -> None:
        program = self._task.program
        chosen = np.array(model.cbGetSolution(self._variables)) > 0.5
        broken = program.crossings[chosen[program.crossings].all(axis=1)]
        for one, other in broken.tolist():
            model.cbLazy(self._variables[one] + self._variables[other] <= 1)
        if not len(broken):
            self._task.on_solution(program.keys[chosen[: len(program.keys)]])
