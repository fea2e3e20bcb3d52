import numpy as np
import openmdao.api as om
import pytest
from openmdao.utils.assert_utils import assert_check_partials
from scipy.optimize import check_grad, minimize

from benchmarks.farms import grid_farm
from benchmarks.warm_starts import walk
from infield.adapters import CableCost, CableCostComponent
from infield.formats import read_farm
from infield.heuristics import Estimator
from tests.support import EXAMPLES, make_farm


@pytest.mark.parametrize("name", ["sandbank", "horns-rev-1"])
@pytest.mark.parametrize("effort", ["instant", "quick"])
def test_openmdao_accepts_the_partials(name, effort, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    estimator = Estimator(read_farm(EXAMPLES / f"{name}.yaml"), effort=effort)
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("cables", CableCostComponent(estimator), promotes=["*"])
    problem.setup()
    problem.run_model()
    assert 0.97 * estimator().cost < problem["cable_cost"][0] <= estimator().cost
    checked = problem.check_partials(out_stream=None, form="central", step=1e-3)
    assert {name for _, name in checked["cables"]} == {"x_turbines", "y_turbines", "x_substations", "y_substations"}
    assert_check_partials(checked, atol=1e-2, rtol=1e-5)


def test_scipy_moves_a_substation_into_the_farm():
    cables = CableCost(Estimator(make_farm(substations=[(-2000, 3000)])), move_substations=True)
    assert check_grad(cables.fun, cables.jac, cables.x0, epsilon=1e-4) < 0.01
    bounds = [(value, value) for value in cables.x0[:-2]] + [(None, None)] * 2
    found = minimize(cables.fun, cables.x0, jac=cables.jac, bounds=bounds)
    assert np.all((found.x[-2:] > (700, 0)) & (found.x[-2:] < (2700, 1200)))


def test_a_long_search_stays_near_a_fresh_layout_and_its_cost_only_steps_down():
    farm = grid_farm(30, 30)
    estimator, cables, before = Estimator(farm), CableCost(Estimator(farm)), None
    stale, behind = estimator(), []
    for step, xy in enumerate(walk(farm, 200, 0.03)):
        cost, stale = cables.fun(xy), estimator(xy, start=stale)
        assert before is None or cost <= estimator(xy, start=before).cost * (1 + 1e-12)
        assert step % 5 or cost <= 1.015 * estimator(xy).cost
        before = cables.estimate
        behind.append(stale.cost / cost)
    assert max(behind) > 1.015  # Warm starts alone would have failed.
