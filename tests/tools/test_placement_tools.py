"""With the real Ard and TopFarm, which `make test-tools` installs."""

import numpy as np
import pytest
import shapely
from ard.collection import OptiwindnetCollection
from ard.cost.orbit_wrap import generate_orbit_location_from_graph
from matplotlib.figure import Figure
from openmdao.utils.assert_utils import assert_check_partials
from optiwindnet.api import EWRouter, HGSRouter, MILPRouter
from optiwindnet.plotting import gplot
from topfarm.constraint_components.boundary import (
    CircleBoundaryConstraint,
    ExclusionZone,
    InclusionZone,
    XYBoundaryConstraint,
)
from topfarm.cost_models.electrical.optiwindnet_wrapper import WFNComponent

from benchmarks import topfarm_run
from benchmarks.ard_run import grids, model, modeling_options
from infield.adapters.ard import InfieldCollection
from infield.adapters.topfarm import InfieldComponent
from infield.heuristics import Estimator
from infield.model import InputError
from tests.routing.support import box
from tests.support import make_farm

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
TURBINES, SUBSTATIONS = np.split(make_farm().positions(), [6])
WRECK = box(1200, -400, 1450, 1500)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(component):
    problem = model(component)
    problem.run_model()
    return problem


def variables(problem):
    found = problem.model.collection.get_io_metadata(metadata_keys=["units"])
    return {
        name: (about["discrete"], about.get("units"), np.shape(problem[name]) * (name != "graph"))
        for name, about in found.items()
    }


@pytest.mark.parametrize("topology", ["radial", "branched"])
def test_ards_inputs_and_outputs_are_ours_and_its_cables_no_shorter(topology):
    xy = list(grids(4, 2))[-1]
    options = modeling_options(xy, [(100, 100), (900, -700)], model_options={"topology": topology})
    theirs, ours = (run(kind(modeling_options=options)) for kind in (OptiwindnetCollection, InfieldCollection))
    assert variables(ours) == variables(theirs)
    assert ours["total_length_cables"] <= 1.005 * theirs["total_length_cables"]


def test_ards_orbit_wrapper_and_plot_read_a_graph_with_bends():
    options = modeling_options(TURBINES, SUBSTATIONS, max_turbines_per_string=3, model_options={"topology": "radial"})
    options["windIO_plant"]["site"] = {"exclusions": {"polygons": [dict(zip("xy", np.transpose(WRECK), strict=True))]}}
    problem = run(InfieldCollection(modeling_options=options))
    table = generate_orbit_location_from_graph(problem["graph"], *TURBINES.T, *SUBSTATIONS.T)
    assert sorted(table["id"]) == ["oss0", *(f"t00{i}" for i in range(6))]
    axes = gplot(problem.model.collection.graph, ax=Figure().subplots(), dark=False, legend=False, infobox=False)
    drawn = [line for lines in axes.collections if hasattr(lines, "get_segments") for line in lines.get_segments()]
    assert sum(np.linalg.norm(b - a) for a, b in drawn) == pytest.approx(problem["total_length_cables"][0])


@pytest.mark.parametrize("cables", [3, [2, 3], [(2, 100), (3, 150)], np.array([(2, 100), (3, 150)])])
def test_topfarms_inputs_and_outputs_are_ours_and_its_cables_no_cheaper(cables):
    theirs, ours = (run(kind(TURBINES, SUBSTATIONS, cables)) for kind in (WFNComponent, InfieldComponent))
    assert variables(ours) == variables(theirs) and ours["terse_links"].min() == -1
    assert ours["cabling_cost"] <= theirs["cabling_cost"] + 1e-6
    checked = ours.check_partials(out_stream=None, form="central", step=1e-3)
    checked = {"collection": {key: value for key, value in checked["collection"].items() if key[0] != "terse_links"}}
    assert ("network_length", "xs") in checked["collection"]
    assert_check_partials(checked, atol=1e-3, rtol=1e-5)


def test_a_topfarm_optimisation_ends_no_worse():
    (_, theirs, _), (before, ours, _) = (topfarm_run.optimise(kind, 9, 8) for kind in (WFNComponent, InfieldComponent))
    assert ours > before and ours >= theirs * (1 - 1e-3)


def test_topfarms_zones_are_kept_to():
    zones = [InclusionZone(box(-100, -700, 3000, 1400)), ExclusionZone(WRECK)]
    fence = XYBoundaryConstraint(zones, boundary_type="multi_polygon")
    _, result = run(InfieldComponent(TURBINES, SUBSTATIONS, 3, boundary=fence)).model.collection.layout()
    ground = (shapely.box(-100, -700, 3000, 1400) - shapely.Polygon(WRECK)).buffer(0.01)
    assert result.valid and all(ground.covers(shapely.LineString(link.route)) for link in result.links)
    for fence in (CircleBoundaryConstraint((1500, 500), 1600), XYBoundaryConstraint(box(0, 0, 2700, 1150))):
        farm, result = run(InfieldComponent(TURBINES, SUBSTATIONS, 3, boundary=fence)).model.collection.layout()
        assert farm.boundary and result.valid
    road = XYBoundaryConstraint([zones[0], ExclusionZone(WRECK[:3], lambda: 20, "line")], boundary_type="multi_polygon")
    with pytest.raises(InputError, match="a line cannot be honoured"):
        InfieldComponent(TURBINES, SUBSTATIONS, 3, boundary=road)


def test_a_routers_rules_are_taken_or_refused_by_name():
    def rules(router):
        return InfieldComponent(TURBINES, SUBSTATIONS, 3, router).layout()[0].rules

    assert rules(EWRouter()).topology == "branched" and rules(EWRouter(method="radial_EW")).topology == "radial"
    assert rules(HGSRouter(1, balanced=True)).max_feeders == 2
    assert rules(MILPRouter("highs", 1, 0.01, model_options={"feeder_limit": "min_plus1"})).max_feeders == 3
    with pytest.raises(InputError, match=r"router\.feeders"):
        rules(HGSRouter(1, feeder_limit=3, feeder_exact=True))


def test_topfarm_takes_a_farm_and_a_server(server):
    farm = make_farm(installation_per_m=70, connections={"per_cable_end": 9000})
    problem = run(InfieldComponent(TURBINES, SUBSTATIONS, farm, server=server.address))
    assert problem["cabling_cost"] == pytest.approx(Estimator(farm)().cost)
