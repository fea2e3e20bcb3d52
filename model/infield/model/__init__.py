"""Farms, layouts and their costs.

Importing this package loads no numba. The modules that need it, such as `evaluation`, are imported by name.
"""

from infield.model.errors import InputError, SolverError
from infield.model.estimate import Estimate
from infield.model.farm import Farm
from infield.model.options import Effort, Options, Solver
from infield.model.result import Cost, Link, Milestone, Progress, Result

__all__ = [
    "Cost",
    "Effort",
    "Estimate",
    "Farm",
    "InputError",
    "Link",
    "Milestone",
    "Options",
    "Progress",
    "Result",
    "Solver",
    "SolverError",
]
