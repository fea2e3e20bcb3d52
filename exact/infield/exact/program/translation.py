"""From a layout to its columns, and back."""

import numpy as np

from infield.costing.check import appraise
from infield.costing.evaluation import SHORTEST_ROUTE
from infield.costing.layout import LaidLink, Layout, add_link, new_layout
from infield.exact.program.cases import Case
from infield.exact.program.ratings import KEPT
from infield.kernels import Indices, Records


def to_columns(case: Case, links: Records[LaidLink]) -> Indices:
    """The keys of a layout's links, each in the cable that the case gives it. Overloaded links have none."""
    formulation, ratings = case.formulation, case.formulation.ratings
    tails, heads = links["tail"].astype(np.int64), links["head"].astype(np.int64)
    load = np.zeros(len(links), np.int64)
    at = np.arange(formulation.turbines)
    weights = formulation.weights[at]
    while len(at):
        np.add.at(load, at, weights)
        onward = heads[at] < formulation.turbines
        at, weights = heads[at][onward], weights[onward]
    spare = links["spare"]
    tails[spare], heads[spare] = np.minimum(tails, heads)[spare], np.maximum(tails, heads)[spare]
    matches = (load[:, None] == ratings.load) & (links["kept"][:, None] == (ratings.source == KEPT))
    matches &= (ratings.size == 0) | (links["load"][:, None] == ratings.size)
    rows, options = np.nonzero(matches)
    keys = formulation.keys(tails[rows], heads[rows], options)
    usable = np.isfinite(case.costs(keys)) & ~case.uncounted(keys)
    rows, keys = rows[usable], keys[usable]
    order = np.lexsort((case.costs(keys), case.cables(keys) != links["cable"][rows], rows))
    return keys[order][np.unique(rows[order], return_index=True)[1]]


def to_layout(case: Case, keys: Indices, *, choose_cables: bool) -> Layout:
    """The appraised layout of a solution, in the solver's cables or in those that the check would choose."""
    formulation, prepared = case.formulation, case.formulation.prepared
    tails, heads, ratings = formulation.columns(keys)
    spare = ~formulation.loaded[ratings]
    cables = np.full(len(keys), -1) if choose_cables else case.cables(keys)
    layout = new_layout(prepared.rulebook, prepared.xy)
    for i in np.lexsort((tails, spare)).tolist():
        add_link(
            prepared.rulebook,
            prepared.site,
            layout,
            int(tails[i]),
            int(heads[i]),
            bool(spare[i]),
            int(cables[i]),
            SHORTEST_ROUTE,
        )
    appraise(prepared.rulebook, prepared.site, layout)
    return layout
