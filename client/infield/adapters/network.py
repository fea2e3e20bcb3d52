"""The cables of a placement tool's model, in the terms that Ard and TopFarm have from OptiWindNet."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from infield.adapters.tracker import Points, Tracker
from infield.model import Effort, Estimate, Farm, InputError, Result
from infield.model.estimate import Routes

if TYPE_CHECKING:
    from infield.client import Client

FarmSource = Farm | Mapping[str, Any] | str | os.PathLike[str]

_CIRCLE_SIDES = 128


@dataclass(frozen=True)
class Wiring:
    """A layout in arrays whose shapes go by the stations alone. So spare cables count only in the totals."""

    estimate: Estimate
    routes: Routes

    @property
    def targets(self) -> NDArray[np.int_]:
        """The station that each turbine feeds. Of R substations, the first is −R and the last −1."""
        turbines = len(self.estimate.gradient)
        heads = self.estimate.links[:turbines, 1].astype(np.int_)
        return np.where(heads < turbines, heads, heads - len(self.routes.gradient))

    @property
    def loads(self) -> NDArray[np.float64]:
        turbines = len(self.estimate.gradient)
        heads, at = self.estimate.links[:turbines, 1].astype(np.intp), np.arange(turbines)
        loads = np.zeros(turbines)
        while len(at):
            loads += np.bincount(at, minlength=turbines)
            at = heads[at[heads[at] < turbines]]
        return loads

    @property
    def cost_gradient(self) -> Points:
        return np.concatenate([self.estimate.gradient, self.estimate.substation_gradient])


class Network:
    def __init__(self, farm: Farm, server: "str | Client | None", effort: Effort, seeds: Sequence[int]) -> None:
        self.farm, self._warned = farm, False
        make = _estimator_maker(server)
        self._estimators = [make(farm, effort=effort, seed=seed) for seed in seeds]
        self._tracker = Tracker([partial(estimator, with_routes=True) for estimator in self._estimators])
        self._placed: tuple[Points, Points] | tuple[()] = ()

    def at(self, turbines: Points, substations: Points) -> Wiring:
        estimate, self._placed = self._tracker.at(turbines, substations), (turbines, substations)
        if estimate.routes is None:
            raise InputError("server", "is of an earlier release, which gives no routes")
        if not (estimate.valid or self._warned):
            self._warned = True  # A search may pass through thousands of such placements.
            warnings.warn(
                f"a cable layout breaks a rule, and is priced all the same: {estimate.violations[0]}", stacklevel=2
            )
        return Wiring(estimate, estimate.routes)

    def layout(self) -> tuple[Farm, Result]:
        """The farm as it was last placed, and its layout."""
        stations = iter(np.concatenate(self._placed or [self.farm.positions()]).tolist())
        data = self.farm.to_mapping()
        for station in (*data["turbines"], *data["substations"]):
            station["x"], station["y"] = next(stations)
        return Farm.from_mapping(data), self._estimators[0].layout(*self._placed, start=self._tracker.estimate)


def plain_farm(
    turbines: Points, substations: Points, cables: Sequence[Mapping[str, Any]], keys: Mapping[str, Any]
) -> Farm:
    """`keys` are as `farm_keys` gives them."""
    places = zip(substations.tolist(), keys["substations"], strict=True)
    return Farm.from_mapping(
        {
            "turbines": {"x": turbines[:, 0].tolist(), "y": turbines[:, 1].tolist()},
            "substations": [{"id": f"S{i}", "x": x, "y": y, **limits} for i, ((x, y), limits) in enumerate(places, 1)],
            "cables": cables,
            "rules": keys["rules"],
        }
    )


def own_farm(source: FarmSource, turbines: int, substations: int) -> Farm:
    if isinstance(source, str | os.PathLike):
        from infield.formats import read_farm

        source = read_farm(source)
    farm = source if isinstance(source, Farm) else Farm.from_mapping(source)
    if (len(farm.turbines), len(farm.substations)) != (turbines, substations):
        raise InputError(
            "farm",
            f"has {len(farm.turbines)} turbines and {len(farm.substations)} substations, "
            f"but the model has {turbines} and {substations}",
        )
    return farm


def fenced(farm: Farm, boundary: ArrayLike | None, obstacles: Sequence[ArrayLike]) -> Farm:
    """With this boundary in place of its own, and these obstacles too."""
    if boundary is None and not len(obstacles):
        return farm
    data = farm.to_mapping() | ({} if boundary is None else {"boundary": np.asarray(boundary).tolist()})
    return Farm.from_mapping(data | {"obstacles": [*farm.obstacles, *(np.asarray(one).tolist() for one in obstacles)]})


def circle(centre: ArrayLike, radius: float, *, outside: bool) -> Points:
    """A polygon outside the circle or inside it, so that a station on the circle may have a cable."""
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_SIDES, endpoint=False)
    radius /= np.cos(np.pi / _CIRCLE_SIDES) if outside else 1
    return np.asarray(centre) + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _estimator_maker(server: "str | Client | None") -> Callable[..., Any]:
    if server is None:
        from infield.heuristics import Estimator

        return Estimator
    from infield.client import Client

    return (Client(server, token=os.environ.get("INFIELD_TOKEN")) if isinstance(server, str) else server).estimator
