"""A few farms of `python -m benchmarks.truth`."""

import pytest

from benchmarks.truth import MOST_ENUMERATED, ROUNDED, judge
from tests.enumeration import Enumeration
from tests.integer_model import IntegerModel
from tests.random_farms import awkward_farm


def stations(data):
    return len(data["turbines"] + data["substations"])


# On the last three, Gurobi's presolve loses the optimum.
@pytest.mark.parametrize("seed", [*range(3, 43), 645, 853, 1138])
def test_each_is_proven_and_truly(seed):
    assert set(judge(seed, time_limit=600).values()) in ({"optimal"}, {"infeasible"}, {ROUNDED})


@pytest.mark.parametrize("seed", [seed for seed in range(60) if stations(awkward_farm(seed)) <= MOST_ENUMERATED])
def test_the_two_independent_models_agree(seed):
    data = awkward_farm(seed)
    model = IntegerModel(data)
    model.seconds = 600
    proposed, best = model.optimum()[0], Enumeration(data).optimum()[0]
    assert proposed >= best if model.ring and model.failures else proposed == pytest.approx(best, rel=1e-6)
