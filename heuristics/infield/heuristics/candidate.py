"""A layout that the check has priced."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# The two stations of each link, in the rows of `Estimate.links`.
Ends = NDArray[np.int32]


@dataclass(frozen=True)
class Candidate:
    faults: int
    cost: float
    ends: Ends
    tiers: NDArray[np.int64]  # the offer under which its cables were chosen

    def beats(self, other: "Candidate") -> bool:
        return (self.faults, self.cost) < (other.faults, other.cost - 1e-12 * abs(other.cost))

    def or_better(self, other: "Candidate") -> "Candidate":
        return other if other.beats(self) else self
