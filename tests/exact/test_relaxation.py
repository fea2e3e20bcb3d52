"""The first-order linear solver against the simplex method, and the cuts against larger layouts."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.farms import changed, grid_farm
from infield.costing.evaluation import PreparedFarm
from infield.exact.cuts.blossoms import blossom_cuts
from infield.exact.cuts.capacity_cuts import CapacityCuts
from infield.exact.cuts.string_cuts import relay_cuts
from infield.exact.program.cases import Case
from infield.exact.program.formulation import Formulation
from infield.exact.program.rows import Block
from infield.exact.program.translation import to_columns
from infield.exact.proving.bounding import first_columns
from infield.exact.proving.relaxation import Relaxation, Snapshot
from infield.heuristics import Estimator


def relax(farm):
    case = Case.root(Formulation(PreparedFarm(farm), lambda: None))
    relaxation = Relaxation(case, Snapshot(case.formulation.rows, [], np.empty(0, np.int64)), Estimator(farm)().cost)
    relaxation.add_columns(first_columns(case))
    relaxation.solve(3000)
    return relaxation


def small_farm(topology):
    cables = [{"name": f"c{n}", "max_turbines": n, "price_per_m": 500 + 60 * n} for n in (2, 4)]
    return changed(grid_farm(25, 25), cables=cables, rules={"topology": topology})


@pytest.mark.parametrize("topology", ["branched", "radial", "ring"])
def test_the_value_comes_close_to_the_optimum_and_never_passes_it(topology):
    relaxation = relax(small_farm(topology))
    matrix, (low, high) = relaxation.formulation.matrix(relaxation.rows, relaxation.keys), relaxation.rows.ranges
    rows, sides = sparse.vstack([matrix, -matrix], "csr"), np.append(high, -low)
    program = relaxation.case.costs(relaxation.keys), rows[np.isfinite(sides)], sides[np.isfinite(sides)]
    with ThreadPoolExecutor(1) as thread:  # HiGHS fixes its number of threads for each thread that calls it.
        optimum = thread.submit(linprog, *program, bounds=(0, 1)).result().fun
    assert optimum * (1 - 1e-3) < relaxation.value <= optimum * (1 + 1e-9)
    assert relaxation.estimate == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("topology", ["radial", "ring"])
def test_cuts_that_a_relaxation_breaks_hold_for_many_layouts_of_several_feeders(topology):
    farm, random = small_farm(topology), np.random.default_rng(0)
    relaxation = relax(farm)
    formulation, before, cuts = relaxation.formulation, relaxation.estimate, []
    for _ in range(6):
        found = CapacityCuts(formulation).separate(*relaxation.support(), 100, random)
        found += relay_cuts(formulation, *relaxation.support(), 100)
        found += blossom_cuts(formulation, *relaxation.support(), 100) if topology == "ring" else []
        relaxation.add_rows(found)
        relaxation.solve(500)
        cuts += found
    assert relaxation.estimate > before and len(cuts) > 10

    rows, estimator = Block([*formulation.rows, *cuts]), Estimator(farm, effort="instant")
    for _ in range(40):  # Layouts of jumbled placements. They may cross here, which these rows do not mind.
        result = estimator.layout(farm.positions()[:25] + random.normal(0, 400, (25, 2)))
        if result.valid:
            links = [type(link)(link.from_id, link.to_id, load=link.load) for link in result.links]
            keys = to_columns(relaxation.case, formulation.prepared.layout(links).links[: len(links)])
            activity = formulation.matrix(rows, keys).sum(axis=1)
            assert np.all((rows.ranges[0] <= activity) & (activity <= rows.ranges[1]))
