"""The one form of a link's cost: its metres of cable times a price for its load, and terms that do not go by them.

Those terms are the laying of a new cable, and the failures that a cable has whatever its length.
"""

from infield.costing.rulebook import Rates, Rulebook
from infield.costing.units import COSTING
from infield.kernels import Floats, inlined
from infield.routing.bottom import sounding
from infield.routing.site import Site


@COSTING.entry
def rise(rulebook: Rulebook, site: Site, x: float, y: float) -> tuple[float, float, float]:
    """The metres that a cable needs to end at a station in this place, and their derivatives in x and y."""
    rates = rulebook.rates[0]
    depth, east, north = sounding(site.bottom, x, y) if len(site.bottom.depth) else (rates.water_depth_m, 0.0, 0.0)
    # Some surveys count downward, and some upward.
    factor = rates.depth_factor if depth >= 0 else -rates.depth_factor
    return rates.per_end_m + factor * depth, factor * east, factor * north


@inlined
def has_rises(rates: Rates) -> bool:
    return rates.per_end_m + rates.depth_factor > 0


@inlined
def cable_metres(rates: Rates, length_m: float, rises_m: float) -> float:
    return length_m * rates.stretch + rises_m


@inlined
def laying_cost(rates: Rates, length_m: float) -> float:
    return length_m * rates.installation_per_m


@inlined
def failure_count(rates: Rates, cable_m: float) -> float:
    return cable_m * rates.failures_per_m + rates.failures_per_cable


def failure_costs(rulebook: Rulebook, lost_mw: Floats) -> tuple[Floats, Floats]:
    """For cables whose failure loses this mean power: what failures cost for each metre, and for each cable."""
    rates = rulebook.rates[0]
    each = rates["repair_cost"] + rates["outage_per_mw"] * lost_mw
    return rates["failures_per_m"] * each, rates["failures_per_cable"] * each


def lost_share(rulebook: Rulebook) -> float:
    """The share of its load that a failed cable is sure to lose. In a ring that depends on the other cables."""
    return 0.0 if rulebook.ring else float(rulebook.rates[0]["mean_output"])
