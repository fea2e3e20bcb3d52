"""Cable cost as a function and Jacobian of one flat vector, as scipy wants them."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from infield.model import Estimate, Farm, InputError

_SETTLING_CALLS = 5


class AnyEstimator(Protocol):
    """An `Estimator`, or one from `Client.estimator`."""

    @property
    def farm(self) -> Farm: ...

    def __call__(
        self, turbines_xy: ArrayLike, substations_xy: ArrayLike | None, *, start: Estimate | None
    ) -> Estimate: ...


class CableCost:
    """Pass `fun` and `jac` to `scipy.optimize.minimize`.

    The vector is x0, y0, x1, y1, … of the turbines, and then of the substations if `move_substations`. Each call
    starts from the layout of the one before, which keeps the cost smooth; `reset` lets the next one search afresh.
    """

    def __init__(self, estimator: AnyEstimator, *, move_substations: bool = False) -> None:
        self._estimator, self._move_substations = estimator, move_substations
        self._turbines = len(estimator.farm.turbines)
        self._at: NDArray[np.float64] | None = None
        self.estimate: Estimate | None = None
        self.x0 = estimator.farm.positions()[: None if move_substations else self._turbines].ravel()

    def fun(self, x: ArrayLike) -> float:
        return self._estimate_at(x).cost

    def jac(self, x: ArrayLike) -> NDArray[np.float64]:
        estimate = self._estimate_at(x)
        return np.append(estimate.gradient, estimate.substation_gradient if self._move_substations else ())

    def reset(self) -> None:
        self._at = self.estimate = None

    def _estimate_at(self, x: ArrayLike) -> Estimate:
        vector = np.array(x, dtype=np.float64).ravel()
        if len(vector) != len(self.x0):
            raise InputError("x", f"must have {len(self.x0)} coordinates to match the farm, not {len(vector)}")
        if self.estimate and self._at is not None and np.array_equal(vector, self._at):
            return self.estimate
        turbines, substations = np.split(vector.reshape(-1, 2), [self._turbines])
        # Local search may still gain on a layout that has just changed. Let it, or the cost would drop on the next
        # call however small the step, and finite differences would be wrong.
        for _ in range(_SETTLING_CALLS):
            start = self.estimate
            self.estimate = self._estimator(turbines, substations if self._move_substations else None, start=start)
            if start and np.array_equal(start.links, self.estimate.links):
                break
        assert self.estimate
        self._at = vector
        return self.estimate
