"""Tables 3 to 8 of P. Cremerius, "Optimal Cable Layout for Offshore Wind Farms by Integer Linear Optimization"."""

import numpy as np
import pytest

from infield.costing.rulebook import build_rulebook
from infield.formats import read_farm
from infield.model import Farm, Link
from infield.model.evaluation import evaluate
from tests.support import EXAMPLES

OHMIC = {
    "type-3": [9.04, 36.14, 81.32, 144.56, 225.88],
    "type-4": [6.95, 27.80, 62.55, 111.20, 173.75, 250.20],
    "type-5": [5.56, 22.24, 50.04, 88.96, 139.00, 200.16, 272.44],
    "type-7": [3.48, 13.90, 31.28, 55.60, 86.88, 125.10, 170.28, 222.40],
    "type-9": [2.78, 11.12, 25.02, 44.48, 69.50, 100.08, 136.22, 177.92, 225.18],
}
# The table's rows for type 3 are worked out with the capacitance of type 1.
DIELECTRIC = {"type-1": 0.5697, "type-4": 0.6732, "type-5": 0.6991, "type-7": 0.8545, "type-9": 0.8804}


def example(name, **keys):
    return Farm.from_mapping(read_farm(EXAMPLES / f"{name}.yaml").to_mapping() | keys)


def cables_along_a_string(name, turbines, **keys):
    """The types chosen for loads 1, 2, … with no regard to losses."""
    row = {"x": [1000.0 * (turbines - i) for i in range(turbines)], "y": [0.0] * turbines}
    farm = example(name, turbines=row, substations=[{"id": f"T{turbines + 1}", "x": 0, "y": 0}], losses=None, **keys)
    result = evaluate(farm, [Link(f"T{i}", f"T{i + 1}") for i in range(1, turbines + 1)])
    assert result.valid
    return [int(link.cable.removeprefix("type-")) for link in result.links]


@pytest.mark.parametrize(
    ("name", "turbines"),
    [("horns-rev-1", [10, 10, 11, 12, 14, 15, 17, 19, 19]), ("sandbank", [5, 5, 5, 6, 7, 7, 8, 9, 9])],
)
def test_capacities_match_tables_3_and_5(name, turbines):
    farm = example(name)
    assert [int(farm.capacity_mw(cable) / farm.turbine_mw) for cable in farm.cables] == turbines


def test_horns_rev_cables_match_table_4():
    assert cables_along_a_string("horns-rev-1", 19) == [1] * 10 + [3, 4, 5, 5, 6, 7, 7, 9, 9]


def test_sandbank_cables_match_table_6():
    # The thesis takes type 2, which the built farm uses, although type 1 carries five turbines for less.
    assert cables_along_a_string("sandbank", 9) == [1, 1, 1, 1, 1, 4, 5, 7, 9]
    without_type_1 = example("sandbank").to_mapping()["cables"][1:]
    assert cables_along_a_string("sandbank", 9, cables=without_type_1) == [2, 2, 2, 2, 2, 4, 5, 7, 9]


def test_sandbank_losses_match_tables_7_and_8():
    farm = example("sandbank", power_factor=1)  # The tables leave the power factor out.
    cables = dict(zip((cable.name for cable in farm.cables), build_rulebook(farm).cables, strict=True))
    for name, losses in OHMIC.items():
        mw = 4 * np.arange(1, len(losses) + 1)
        assert cables[name]["ohmic"] * mw**2 == pytest.approx(losses, abs=0.0051)
    for name, loss in DIELECTRIC.items():
        assert cables[name]["dielectric"] == pytest.approx(loss, abs=0.000051)
