"""Blossom cuts (Edmonds 1965): rings cross the edge of a set an even number of times.

So if an odd number of links at that edge, the teeth, are all laid, another cable must cross it too.
"""

import numpy as np

from infield.exact.program.formulation import Formulation
from infield.exact.program.rows import Row
from infield.exact.units import PROOF
from infield.kernels import FlagTable, Floats, Indices, inlined

_LEAST_VIOLATION = 0.02
_MOST_MEMBERS = 60


def blossom_cuts(formulation: Formulation, keys: Indices, values: Floats, most: int) -> list[Row]:
    turbines, stations = formulation.turbines, formulation.stations
    links, link_of = np.unique(formulation.link_names(keys), return_inverse=True)
    (a, b), laid = np.divmod(links, stations), np.bincount(link_of, values).clip(max=1)
    order = np.argsort(np.append(a, b))
    starts, others = np.searchsorted(np.append(a, b)[order], np.arange(turbines + 1)), np.append(b, a)[order]
    sets, slacks = np.zeros((turbines, stations), np.bool_), np.ones(turbines)
    _grow_handles(
        starts, others, np.tile(laid, 2)[order], sets, slacks, np.empty(stations), np.empty(turbines, np.int64)
    )
    doubt = np.minimum(laid, 1 - laid)
    rows: dict[bytes, Row] = {}
    for seed in np.argsort(slacks)[: (slacks < 1 - _LEAST_VIOLATION).sum()].tolist():
        members = sets[seed]
        if members.tobytes() not in rows and len(rows) < most:
            edge = np.flatnonzero(members[a] != members[b])
            teeth = laid[edge] > 0.5
            teeth[doubt[edge].argmax()] ^= teeth.sum() % 2 == 0
            ends = np.column_stack([a, b])[edge[teeth]]
            arcs = [(-2, np.vstack([ends, ends[:, ::-1]]))]
            rows[members.tobytes()] = formulation.row(
                members.nonzero()[0], leaving=1, entering=1, arcs=arcs, low=1 - len(ends)
            )
    return list(rows.values())


@inlined
def _slack(starts: Indices, others: Indices, laid: Floats, members: Indices, pull: Floats) -> float:
    """The cut's left-hand side with the best teeth. It is broken below 1."""
    total, largest, odd = 0.0, -1.0, False
    for member in members:
        for arc in range(starts[member], starts[member + 1]):
            if pull[others[arc]] >= 0:
                doubt = min(laid[arc], 1 - laid[arc])
                total, largest, odd = total + doubt, max(largest, doubt), odd != (laid[arc] > 0.5)
    return total if odd else total + 1 - 2 * largest


@PROOF.entry
def _grow_handles(
    starts: Indices, others: Indices, laid: Floats, sets: FlagTable, slacks: Floats, pull: Floats, members: Indices
) -> None:
    """From each turbine, keep adding the one that is held by the most doubtful links. `pull` is -1 inside the set."""
    for seed in range(len(sets)):
        for station in range(len(pull)):
            pull[station] = 0.0
        turbine, size, best_size = seed, 0, 0
        while turbine >= 0 and size < _MOST_MEMBERS:
            members[size], pull[turbine], size = turbine, -1.0, size + 1
            for arc in range(starts[turbine], starts[turbine + 1]):
                if pull[others[arc]] >= 0:
                    pull[others[arc]] += min(laid[arc], 1 - laid[arc])
            slack = _slack(starts, others, laid, members[:size], pull)
            if slack < slacks[seed] - 1e-3:
                slacks[seed], best_size = slack, size
            turbine, strongest = -1, 1e-3
            for member in members[:size]:
                for other in others[starts[member] : starts[member + 1]]:
                    if other < len(sets) and pull[other] > strongest:
                        turbine, strongest = other, pull[other]
        for member in members[:best_size]:
            sets[seed, member] = True
