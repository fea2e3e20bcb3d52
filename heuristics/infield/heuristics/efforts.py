"""What each effort does. Work is counted in trials, never in seconds, so that a seed repeats exactly."""

import numpy as np

from infield.heuristics.annealing import anneal
from infield.heuristics.descent import descend
from infield.heuristics.esau_williams import esau_williams
from infield.heuristics.sweep import sweep
from infield.heuristics.workspace import Candidate, Workspace
from infield.routing.jit import Ints

_REPAIRS = 12
_REPAIR_TRIALS = 150  # for each turbine, as are the next two
_QUICK_TRIALS = 1_000
_RUN_TRIALS = 250
_THOROUGH_TRIALS = 7_000_000
# Beyond this many turbines the work stops growing.
_MOST_TURBINES = 1_000
_COLD = 0.01


def instant(workspace: Workspace) -> Candidate:
    """The better of Esau-Williams and a sweep, each after local search. Works harder only while a rule is broken."""
    best = _construct(workspace)
    for attempt in range(_REPAIRS if workspace.repairable else 0):
        if workspace.seems_valid:
            break
        if attempt:
            sweep(workspace.search, attempt // 2 % 3, True)
        descend(workspace.search, True)
        if not workspace.seems_valid:
            anneal(workspace.search, _REPAIR_TRIALS * min(max(workspace.turbines, 20), 200), 0.15, _COLD)
        best = _better(workspace.appraise(), best)
    return polish(workspace, best) if workspace.terms.coupled else best


def quick(workspace: Workspace) -> Candidate:
    best = _scout_offers(workspace, instant(workspace))
    trials = _QUICK_TRIALS * min(workspace.turbines, _MOST_TURBINES)
    return _better(anneal_from(workspace, best, trials, 0.15), best)


def thorough(workspace: Workspace) -> Candidate:
    from infield.heuristics.explorer import Explorer  # Loads HiGHS, which the other efforts do without.

    explorer = Explorer(workspace, quick(workspace), {})
    explorer.explore(min(_THOROUGH_TRIALS, 2_000 * workspace.turbines**2))
    return explorer.best


def follow(workspace: Workspace, ends: Ints) -> tuple[Candidate, bool]:
    """Carry a layout over to this placement by local search alone. Also says whether it needed no repair."""
    workspace.load(ends)
    intact = workspace.seems_valid
    if workspace.terms.coupled:
        return polish(workspace, workspace.appraise()), intact
    descend(workspace.search, not intact)
    return workspace.appraise(), intact


def polish(workspace: Workspace, candidate: Candidate) -> Candidate:
    """Local search at the prices of the cables that the layout would buy."""
    workspace.restore(candidate)
    descend(workspace.search, True)
    return _better(workspace.appraise(), candidate)


def anneal_from(workspace: Workspace, candidate: Candidate, trials: int, hot: float) -> Candidate:
    workspace.restore(candidate)
    anneal(workspace.search, trials, hot, _COLD)
    descend(workspace.search, True)
    return workspace.appraise()


def _better(one: Candidate, other: Candidate) -> Candidate:
    return one if one.beats(other) else other


def _construct(workspace: Workspace) -> Candidate:
    search, terms = workspace.search, workspace.terms
    workspace.forget_best()
    # Esau-Williams knows nothing of rings or balance, but is the start that keeps to existing cables.
    if len(terms.built) or not (terms.ring or terms.balanced):
        esau_williams(search)
        descend(search, False)
    sweep(search, 0, False)
    descend(search, False)
    workspace.return_to_best()
    return workspace.appraise()


def _scout_offers(workspace: Workspace, best: Candidate) -> Candidate:
    """Where few types may be bought, it can pay to do without the largest. Try that for each size."""
    terms = workspace.terms
    capacities = terms.cables["capacity_mw"]
    for largest_mw in np.unique(capacities)[-2:-8:-1] if terms.coupled else ():
        workspace.offer(np.where(capacities <= largest_mw, terms.tier_price.argmin(axis=1), -1))
        best = _better(polish(workspace, _construct(workspace)), best)
    return best
