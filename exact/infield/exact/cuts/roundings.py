"""Subadditive functions of load, made by rounding. Each turns the balance of a set of turbines into a cut.

If loads h leave a set and loads g enter it, with Σ h − Σ g = d, then Σ f(h) + Σ f(−g) ≥ f(d) for any subadditive f
with f(0) = 0. The functions here multiply by a fraction and apply two-step mixed-integer rounding (Dash and Günlük
2006). Plain mixed-integer rounding, and the rounding up of Uchoa et al. 2008, are special cases.
"""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from infield.kernels import Floats, Indices

_MOST_FRACTIONS = 130
_MOST_STEPS = 8


class Rounding(NamedTuple):
    """The function that is tightest for a set whose load, times the fraction, leaves `rest` over."""

    numerator: Indices
    denominator: Indices
    rest: Indices
    step: Indices  # of the second rounding; any above `rest` leaves only the first

    def __call__(self, loads: Indices) -> Indices:
        """[function, load]"""
        numerator, denominator, rest, step = (part[:, None] for part in self)
        whole, over = np.divmod(numerator * loads, denominator)
        stairs, rise = rest // step + 1, rest % step
        return whole * stairs * rise + np.minimum(over // step * rise + np.minimum(over % step, rise), stairs * rise)

    @property
    def slope(self) -> Floats:
        """f(x) − slope · x is periodic and never negative."""
        return (self.rest // self.step + 1) * (self.rest % self.step) * self.numerator / self.denominator

    def pick(self, which: Indices) -> "Rounding":
        return Rounding(*(part[which] for part in self))


class Roundings:
    def __init__(self, levels: list[int], unit: int) -> None:
        """`levels` are the loads that a cable can have, and `unit` is that of the smallest turbine."""
        # Fractions near 1/h for the largest loads give the classic capacity cuts, so they come first.
        ranked = sorted((a, -b) for b in levels[-_MOST_FRACTIONS:] for a in range(1, min(b, b // unit + 2, 40)))
        fractions = list(dict.fromkeys(Fraction(a, -b) for a, b in ranked))[:_MOST_FRACTIONS]
        self._ratios = np.array([fraction.as_integer_ratio() for fraction in fractions], np.int64).reshape(-1, 2)
        self._unit = unit
        self.for_load = cache(self._for_load)

    def sample(self, count: int, random: np.random.Generator) -> Rounding:
        """Single roundings of different fractions, for any rest."""
        numerator, denominator = random.permutation(self._ratios)[:count].T
        return Rounding(numerator, denominator, np.asarray(random.integers(1, denominator)), denominator)

    def _for_load(self, load: int) -> Rounding:
        """Every function that is tight for a set with this load."""
        numerator, denominator = self._ratios.T
        rest = numerator * load % denominator
        parts = [(numerator, denominator, rest, denominator)]
        for multiple in range(2, 2 + _MOST_STEPS):
            parts.append((numerator, denominator, rest, np.full_like(rest, multiple * self._unit)))
        numerator, denominator, rest, step = np.concatenate(parts, axis=1)
        # The second rounding is subadditive only if all its stairs fit into one period.
        fits = (step < rest) & (rest % step > 0) & ((rest // step + 1) * step <= denominator)
        which = np.flatnonzero(fits | ((step == denominator) & (rest > 0) & (np.arange(len(rest)) < len(self._ratios))))
        return Rounding(numerator, denominator, rest, step).pick(which)
