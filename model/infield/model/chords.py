"""A quick way to rule out crossings. A route's chord is the straight line between its ends."""

import math

import numpy as np

from infield.routing.checks import TOUCH_M
from infield.routing.jit import Flags, Floats, inlined, lean_kernel

# One row for each quantity, so that a scan over all chords is vectorised.
_AX, _AY, _BX, _BY, _UX, _UY, _BULGE = range(7)


def new_chords(capacity: int) -> Floats:
    return np.zeros((7, capacity))


@lean_kernel
def set_chord(chords: Floats, slot: int, route: Floats) -> None:
    """Store the ends of a route, its direction, and how far it strays from its chord."""
    ax, ay, bx, by = route[0, 0], route[0, 1], route[-1, 0], route[-1, 1]
    length = math.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
    ux, uy = ((bx - ax) / length, (by - ay) / length) if length > 0 else (1.0, 0.0)
    # Two straight routes that only touch do not cross, hence a bulge below zero.
    bulge = -TOUCH_M / 4
    for i in range(1, len(route) - 1):
        x, y = route[i, 0] - ax, route[i, 1] - ay
        along = x * ux + y * uy
        beyond = max(-along, along - length, 0.0)
        bulge = max(bulge, abs(x * uy - y * ux) + beyond + 2 * TOUCH_M)
    chords[_AX, slot], chords[_AY, slot], chords[_BX, slot], chords[_BY, slot] = ax, ay, bx, by
    chords[_UX, slot], chords[_UY, slot], chords[_BULGE, slot] = ux, uy, bulge


@inlined
def copy_chord(chords: Floats, source: int, target: int) -> None:
    for row in range(len(chords)):
        chords[row, target] = chords[row, source]


@lean_kernel
def flag_suspects(chords: Floats, slot: int, others: int, suspect: Flags) -> int:
    """Flag those of the first `others` routes that may cross the one in `slot`, and count them."""
    ax, ay, bx, by = chords[_AX, slot], chords[_AY, slot], chords[_BX, slot], chords[_BY, slot]
    ux, uy, bulge = chords[_UX, slot], chords[_UY, slot], chords[_BULGE, slot]
    count = 0
    for i in range(others):
        margin = bulge + chords[_BULGE, i]
        x, y = chords[_AX, i] - ax, chords[_AY, i] - ay
        c, d = x * uy - y * ux, (chords[_BX, i] - ax) * uy - (chords[_BY, i] - ay) * ux
        a = y * chords[_UX, i] - x * chords[_UY, i]
        b = (bx - chords[_AX, i]) * chords[_UY, i] - (by - chords[_AY, i]) * chords[_UX, i]
        # Routes are apart if both ends of one lie beyond the margin on one side of the other's chord.
        apart = (c > margin) & (d > margin) | (c < -margin) & (d < -margin)
        apart |= (a > margin) & (b > margin) | (a < -margin) & (b < -margin)
        suspect[i] = not apart
        count += not apart
    return count
