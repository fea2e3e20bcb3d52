"""Move turbines to earn the most: the value of their energy, by PyWake, less the lifetime cost of their cables.

pip install py_wake
python examples/placement.py placement.png
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from py_wake.examples.data.hornsrev1 import V80, Hornsrev1Site
from py_wake.literature.gaussian_models import Bastankhah_PorteAgel_2014
from py_wake.utils.gradients import autograd
from scipy.optimize import NonlinearConstraint, minimize
from scipy.spatial.distance import pdist

from infield.adapters import CableCost
from infield.formats import read_farm
from infield.heuristics import Estimator
from infield.model import Farm

EUR_PER_GWH_A_YEAR = 1e6 * 0.05 * 12.5  # 5 cents a kWh, for 20 years at 5 %
SIDE_M, SPACING_M = 3000.0, 320.0
WIND = {"wd": np.arange(0, 360, 6), "ws": np.arange(5, 26, 4)}

# Horns Rev's turbines, cables and wind, on a smaller square.
grid = np.linspace(0, SIDE_M, 5)
start = np.array([(x, y) for x in grid for y in grid]) + np.random.default_rng(1).normal(0, 20, (25, 2))
start = start.clip(0, SIDE_M)
farm = Farm.from_mapping(
    read_farm(Path(__file__).with_name("horns-rev-1.yaml")).to_mapping()
    | {
        "turbines": {"x": start[:, 0].tolist(), "y": start[:, 1].tolist()},
        "substations": [{"id": "OSS", "x": SIDE_M + 400, "y": SIDE_M / 2}],
    }
)
wakes = Bastankhah_PorteAgel_2014(Hornsrev1Site(), V80(), k=0.032)
estimator = Estimator(farm, effort="quick")
cables = CableCost(estimator)


def energy_value(xy):
    return EUR_PER_GWH_A_YEAR * wakes.aep(*xy.T, **WIND)


def loss(km):
    """In millions and kilometres, which suits the optimiser's tolerances."""
    xy = km.reshape(-1, 2) * 1e3
    return (cables.fun(xy) - energy_value(xy)) / 1e6


def loss_gradient(km):
    xy = km.reshape(-1, 2) * 1e3
    slope = np.transpose(wakes.aep_gradients(autograd, ["x", "y"], x=xy[:, 0], y=xy[:, 1], **WIND)).ravel()
    return (cables.jac(xy) - EUR_PER_GWH_A_YEAR * slope) / 1e3


def draw(axes, title, xy):
    result = Estimator(farm, effort="thorough").layout(xy)
    for link in result.links:
        axes.plot(*np.transpose(link.route), color="#1f6f9f", linewidth=0.8 + 0.2 * link.load, zorder=1)
    axes.scatter(*xy.T, color="white", edgecolor="black", zorder=2)
    axes.scatter(farm.substations[0].x, farm.substations[0].y, color="black", marker="s", s=70, zorder=2)
    energy, cost = energy_value(xy) / 1e6, result.cost.total / 1e6
    title = f"{title}: energy {energy:.2f} − cables {cost:.2f} = {energy - cost:.2f} M€"
    axes.set(title=title, xlabel="x (m)", aspect="equal")
    print(title)


spacing = NonlinearConstraint(lambda km: pdist(km.reshape(-1, 2)), SPACING_M / 1e3, np.inf)
km = start.ravel() / 1e3
bounds = [(0, SIDE_M / 1e3)] * len(km)
km = minimize(loss, km, jac=loss_gradient, bounds=bounds, constraints=spacing, options={"maxiter": 50}).x

figure = Figure(figsize=(11, 5.2), layout="constrained")
before, after = figure.subplots(1, 2, sharey=True)
draw(before, "Before", start)
draw(after, "After", km.reshape(-1, 2) * 1e3)
before.set_ylabel("y (m)")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "placement.png", dpi=110)
