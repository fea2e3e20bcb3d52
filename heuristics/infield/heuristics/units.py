"""The unit in which the search is compiled."""

from infield.kernels import Unit

SEARCH = Unit(
    "search",
    *(f"infield.heuristics.search.{name}" for name in ("layouts", "placement")),
    *(f"infield.heuristics.improvement.{name}" for name in ("annealing", "descent")),
    *(f"infield.heuristics.starts.{name}" for name in ("construction", "sweep")),
)
