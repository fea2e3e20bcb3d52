"""The integer program over a core of columns, built once as sparse arrays for whichever solver takes it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from infield.exact.program.cases import Case
from infield.exact.program.rows import Block, Row
from infield.kernels import Floats, Indices

_STEPS_PER_METRE = 10_000
_NOISE_STEPS = 0.002


@dataclass(frozen=True)
class Program:
    """Minimise `constant + costs · x` over binary x with `low ≤ matrix x ≤ high`, all coefficients whole.

    The variables are the columns of `keys`, the counters, and then one for each link that says whether it is laid.
    """

    keys: Indices
    costs: Floats
    constant: float
    matrix: sparse.csr_array
    low: Floats
    high: Floats
    crossings: Indices  # pairs of variables of which at most one is 1, sorted by the first
    start: Indices  # the variables that are 1 in the best layout so far


def build_program(case: Case, given: Iterable[Row], keys: Indices, start: Indices) -> Program:
    """`start` holds the keys of a layout that lies within the core, or none."""
    formulation, rows = case.formulation, Block(row.plain or row for row in given)
    formulation.links.route(formulation.link_names(keys))
    keys = keys[np.isfinite(case.costs(keys))]
    links, link_of = np.unique(formulation.link_names(keys), return_inverse=True)
    uses = sparse.csr_array((np.ones(len(keys)), (link_of, np.arange(len(keys)))), (len(links), len(keys)))
    on_columns, low, high = _whole(rows, formulation.matrix(rows, keys))
    first_link = len(keys) + len(formulation.counters)
    matrix = sparse.block_array(
        [[on_columns, formulation.counter_matrix(rows), None], [uses, None, -sparse.eye_array(len(links))]],
        format="csr",
    )
    chosen = np.flatnonzero(np.isin(keys, start))
    counters = len(keys) + formulation.counters_of(start)
    return Program(
        keys=keys,
        costs=np.concatenate([case.costs(keys), formulation.counter_costs, np.zeros(len(links))]),
        constant=formulation.constant,
        matrix=matrix,
        low=np.append(low, np.zeros(len(links))),
        high=np.append(high, np.zeros(len(links))),
        crossings=np.argwhere(np.triu(formulation.links.crossings(links))) + first_link,
        start=np.concatenate([chosen, counters, link_of[chosen] + first_link]) if len(start) else start,
    )


def _whole(rows: Block, matrix: sparse.csr_array) -> tuple[sparse.csr_array, Floats, Floats]:
    """Rounds the rows that add up lengths, so that they admit all that they did. Each has one side, and gives way."""
    low, high = rows.ranges
    for i, row in enumerate(rows):
        if row.per_metre:
            entries, sign = slice(matrix.indptr[i], matrix.indptr[i + 1]), 1 if np.isfinite(row.low) else -1
            # A length that is whole but for rounding errors stays whole. A layout has at most two links to a station.
            noise = _NOISE_STEPS / (2 * len(row.members))
            matrix.data[entries] = sign * np.ceil(sign * matrix.data[entries] * _STEPS_PER_METRE - noise)
            low[i] = np.ceil(low[i] * _STEPS_PER_METRE - 2 * _NOISE_STEPS)
            high[i] = np.floor(high[i] * _STEPS_PER_METRE + 2 * _NOISE_STEPS)
    return matrix, low, high
