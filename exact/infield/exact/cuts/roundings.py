"""Subadditive functions of load, made by rounding. Each turns the balance of a set of turbines into a cut.

If loads h leave a set and loads g enter it, with Σ h − Σ g = d, then Σ f(h) + Σ f(−g) ≥ f(d) for any subadditive f
with f(0) = 0. The functions here multiply by a fraction and apply two-step mixed-integer rounding (Dash and Günlük
2006). Plain mixed-integer rounding, and the rounding up of Uchoa et al. 2008, are special cases.

A ring leaves a set as often as it enters. Counting its loads from a point at any distance c from the spare, and once in
each direction, gives the same with (f(h + c) + f(h − c)) / 2 in place of f(h), for spares too. With c at a cable's
capacity, that includes the rounded capacity cuts of vehicle routing.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from infield.kernels import Indices

_MOST_FRACTIONS = 130
_MOST_STEPS = 8
_PERIODS, _LONG_FRACTIONS = 3, 400
_RING_FRACTIONS, _SHIFTS = 100, 3


class Rounding(NamedTuple):
    """The function that is tightest for a set whose load, times the fraction, leaves `rest` over."""

    numerator: Indices
    denominator: Indices
    rest: Indices
    step: Indices  # of the second rounding; any above `rest` leaves only the first
    shift: Indices

    def __call__(self, loads: Indices) -> Indices:
        """[function, load]: twice the coefficient of a cable."""
        return self._plain(loads + self.shift[:, None]) + self._plain(loads - self.shift[:, None])

    def _plain(self, loads: Indices) -> Indices:
        numerator, denominator, rest, step, _ = (part[:, None] for part in self)
        whole, over = np.divmod(numerator * loads, denominator)
        stairs, rise = rest // step + 1, rest % step
        return whole * stairs * rise + np.minimum(over // step * rise + np.minimum(over % step, rise), stairs * rise)

    def cuts(self, loads: Indices, own: int) -> tuple[Indices, Indices]:
        """[function]: the coefficients of these loads, and then the right-hand side for a set with the load `own`.

        The second table lacks the linear part of f, which only adds the set's balance. Its cuts are at a wider angle
        to the other rows, so that the relaxation is solved in far fewer steps.
        """
        slope = 2 * (self.rest // self.step + 1) * (self.rest % self.step) * self.numerator
        plain = np.column_stack([self(loads), 2 * self._plain(np.array([own]))])
        periodic = plain * self.denominator[:, None] - slope[:, None] * np.append(loads, own)
        return plain // np.gcd.reduce(plain, axis=1, keepdims=True), periodic

    def pick(self, which: Indices) -> "Rounding":
        return Rounding(*(part[which] for part in self))


class Roundings:
    def __init__(self, levels: list[int], unit: int, ring: bool) -> None:
        """`levels` are the loads that a cable can have, and `unit` is that of the smallest turbine."""
        self._unit, largest = unit, levels[-1]
        longer = [[times * largest + level for level in levels] for times in range(1, _PERIODS)]
        self._sampled = [(*ratio, 0) for ratio in self._fractions(levels, _MOST_FRACTIONS)]
        self._full_rings: list[tuple[int, int, int]] = []
        if ring:
            shifts = levels[:: -max(1, len(levels) // _SHIFTS)][:_SHIFTS]
            fractions = self._fractions(levels + longer[0], _RING_FRACTIONS)
            self._sampled += [(*ratio, shift) for shift in shifts for ratio in fractions]
            self._full_rings = [(1, 2 * largest, largest)] * 3
        # No load reaches these periods, yet they give other functions over the loads that occur.
        finer = [] if ring else self._fractions([period for part in longer for period in part], _LONG_FRACTIONS)
        self._ratios = list(dict.fromkeys(self._sampled + [(*ratio, 0) for ratio in finer]))

    @property
    def size(self) -> int:
        return len(self._ratios) + 1

    def _fractions(self, levels: list[int], most: int) -> list[tuple[int, int]]:
        """Those near 1/h for the largest loads give the classic capacity cuts, so they come first."""
        ranked = sorted((a, -b) for b in levels[-most:] for a in range(1, min(b, b // self._unit + 2, 40)))
        return [fraction.as_integer_ratio() for fraction in dict.fromkeys(Fraction(a, -b) for a, b in ranked)][:most]

    def sample(self, count: int, random: np.random.Generator) -> Rounding:
        """Single roundings of different fractions, for any rest. Rings always get that of a full ring."""
        chosen = [self._sampled[i] for i in random.permutation(len(self._sampled))[:count]]
        numerator, denominator, shift = np.array(self._full_rings + chosen, np.int64).reshape(-1, 3).T
        rest = np.asarray(random.integers(1, denominator))
        rest[: bool(self._full_rings)] = 1
        return Rounding(numerator, denominator, rest, denominator, shift)

    def for_load(self, load: int) -> Rounding:
        """Every function that is tight for a set with this load."""
        numerator, denominator, shift = np.array(self._ratios, np.int64).reshape(-1, 3).T
        rest = numerator * load % denominator
        parts = [(numerator, denominator, rest, denominator, shift)]
        for multiple in range(2, 2 + _MOST_STEPS):
            parts.append((numerator, denominator, rest, np.full_like(rest, multiple * self._unit), shift))
        numerator, denominator, rest, step, shift = np.concatenate(parts, axis=1)
        # The second rounding is subadditive only if all its stairs fit into one period.
        fits = (step < rest) & (rest % step > 0) & ((rest // step + 1) * step <= denominator)
        which = np.flatnonzero(fits | ((step == denominator) & (rest > 0) & (np.arange(len(rest)) < len(self._ratios))))
        return Rounding(numerator, denominator, rest, step, shift).pick(which)
