"""Proven layouts: the hop-indexed model with cuts, solved in cores by Gurobi or OR-Tools."""

from infield.exact.optimiser import optimise, warm_up

__all__ = ["optimise", "warm_up"]
