"""Quick layouts: Esau-Williams and local search."""

from infield.heuristics.estimator import Estimator, warm_up

__all__ = ["Estimator", "warm_up"]
