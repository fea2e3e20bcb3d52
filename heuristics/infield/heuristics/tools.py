"""Random numbers, distances and sorting for kernels that may not allocate."""

import math

import numpy as np

from infield.heuristics.state import Search
from infield.routing.jit import Floats, Ints, inlined, lean_kernel


@inlined
def uniform(search: Search) -> float:
    """A number in (0, 1), by SplitMix64 (Steele, Lea and Flood 2014)."""
    search.random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = search.random[0]
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def below(search: Search, count: int) -> int:
    return int(uniform(search) * count)


@inlined
def distance(xy: Floats, a: int, b: int) -> float:
    x, y = xy[a, 0] - xy[b, 0], xy[a, 1] - xy[b, 1]
    return math.sqrt(x * x + y * y)


@lean_kernel
def sort_by(order: Ints, keys: Floats) -> None:
    """Shell sort of `order` by `keys[order[i]]`."""
    gap = len(order)
    while gap > 1:
        gap = max(1, gap * 5 // 14)
        for i in range(gap, len(order)):
            item, at = order[i], i
            while at >= gap and keys[order[at - gap]] > keys[item]:
                order[at] = order[at - gap]
                at -= gap
            order[at] = item
