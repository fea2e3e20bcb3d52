"""The first layout of a placement, in one call, so that threads seldom wait for the interpreter."""

from infield.costing.layout import Layout
from infield.costing.rulebook import Rulebook
from infield.heuristics.improvement.descent import descend
from infield.heuristics.search.layouts import is_valid, load_layout, score, sketch_layout, store_layout, submit
from infield.heuristics.search.placement import set_placement
from infield.heuristics.search.state import Search
from infield.heuristics.starts.esau_williams import esau_williams
from infield.heuristics.starts.sweep import draft_sweep
from infield.heuristics.units import SEARCH

_MOST_FEEDERS = 40  # at one substation


@SEARCH.entry
def construct(search: Search, rulebook: Rulebook, layout: Layout) -> tuple[float, int, int]:
    """Sketch Esau-Williams and a sweep, and improve the better by local search. Returns what `submit` does.

    The other is improved too if the first stays invalid.
    """
    tally = search.tree.tally[0]
    set_placement(search)
    # Esau-Williams knows nothing of rings or balance, and among very many feeders most mergers would cross one.
    # But it is the start that keeps to existing cables.
    feeders = tally.turbines * search.tree.nodes[0].weight / len(search.tree.price) / (len(search.xy) - tally.turbines)
    merging = len(rulebook.built) > 0 or not (rulebook.ring or rulebook.balanced or feeders > _MOST_FEEDERS)
    merged_score = 1e300
    if merging:
        esau_williams(search)
        merged_score = score(tally)
        store_layout(search, search.best)
    draft_sweep(search, 0, False)
    sketch_layout(search, search.draft, False)
    first, second = (search.best, search.draft) if merged_score < score(tally) else (search.draft, search.best)
    load_layout(search, first)
    descend(search, False)
    if merging and not (is_valid(tally) and tally.plain):
        first_score = score(tally)
        store_layout(search, first)
        load_layout(search, second)
        descend(search, False)
        if first_score < score(tally):
            load_layout(search, first)
    return submit(search, rulebook, layout)
