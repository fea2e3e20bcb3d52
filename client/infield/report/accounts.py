"""The tables that spreadsheets and the report share: schedule, bill of materials, costs and assumptions."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from infield.model import Farm, Link, Result
from infield.model.farm import POWER_SLACK
from infield.model.parts import Cable
from infield.report.wording import BOUND_COVERS, counted, money, percent, verdict, who_did_what

Value = str | float | None


@dataclass(frozen=True)
class Sheet:
    """`decimals` tells how a column of fractions is shown."""

    title: str
    headings: tuple[str, ...]
    rows: list[tuple[Value, ...]]
    decimals: dict[str, int]
    total: tuple[Value, ...] | None = None


def carried_mw(farm: Farm, result: Result) -> dict[Link, float]:
    """The rated power that flows through each link."""
    outlets = {link.from_id: link for link in result.links if link.load != 0}
    inflows = Counter(link.to_id for link in outlets.values())
    power = defaultdict(float, zip((turbine.id for turbine in farm.turbines), farm.powers_mw().tolist(), strict=True))
    flows = dict.fromkeys(result.links, 0.0)
    ready = [station for station in outlets if not inflows[station]]
    while ready:
        link = outlets[ready.pop()]
        flows[link] = power[link.from_id]
        power[link.to_id] += flows[link]
        inflows[link.to_id] -= 1
        if not inflows[link.to_id] and link.to_id in outlets:
            ready.append(link.to_id)
    return flows


def _by_feeder(result: Result) -> list[tuple[int | None, Link]]:
    """Each feeder's links from the substation outward. Spare and stray links, of no feeder, come last."""
    outlets = {link.from_id: link for link in result.links if link.load != 0}
    behind = defaultdict(list)
    for link in outlets.values():
        behind[link.to_id].append(link)
    ordered: dict[int, tuple[int | None, Link]] = {}
    feeders = sorted((link for link in outlets.values() if link.to_id not in outlets), key=lambda link: link.to_id)
    for number, feeder in enumerate(feeders, 1):
        waiting = [feeder]
        while waiting:
            link = waiting.pop()
            ordered[id(link)] = number, link
            waiting += behind[link.from_id]
    return [*ordered.values(), *((None, link) for link in result.links if id(link) not in ordered)]


def has_power(farm: Farm) -> bool:
    return bool(farm.turbine_mw) or all(turbine.power_mw for turbine in farm.turbines)


def turbines_carried(farm: Farm, cable: Cable) -> int:
    """How many of the largest turbines the cable takes."""
    return int(farm.capacity_mw(cable) * POWER_SLACK / farm.powers_mw().max())


def _price_per_m(cable: Cable, bought_m: float) -> float:
    reached = {tier.from_m: tier.price_per_m for tier in cable.price_tiers if bought_m >= tier.from_m - 1e-6}
    return reached[max(reached)] if reached else cable.price_per_m


def link_state(link: Link) -> str:
    return ("existing" if link.kept else "new") + (", spare" if link.load == 0 else "")


def schedule(farm: Farm, result: Result) -> Sheet:
    capacity = {cable.name: farm.capacity_mw(cable) for cable in farm.cables}
    flows, rated = carried_mw(farm, result), has_power(farm)
    rows: list[tuple[Value, ...]] = [
        (
            link.from_id,
            link.to_id,
            link.cable,
            link.load,
            link.length_m,
            feeder,
            flows[link] if rated else None,
            100 * flows[link] / capacity.get(link.cable or "", math.inf),
            link_state(link),
        )
        for feeder, link in _by_feeder(result)
    ]
    headings = ("from", "to", "cable", "load", "length_m", "feeder", "power_mw", "utilisation_percent", "state")
    return Sheet("Cable schedule", headings, rows, {"length_m": 1, "power_mw": 1, "utilisation_percent": 0})


def bill_of_materials(farm: Farm, result: Result) -> Sheet:
    """What is to be bought. It adds up to the cost without the losses."""
    rows: list[tuple[Any, ...]] = []
    bought = [link for link in result.links if not link.kept]
    for cable in farm.cables:
        if lengths := [link.length_m or 0 for link in bought if link.cable == cable.name]:
            price = _price_per_m(cable, sum(lengths))
            rows.append((cable.name, len(lengths), sum(lengths), price, price * sum(lengths)))
    metres = sum(row[2] for row in rows)
    if farm.installation_per_m:
        rows.append(("Installation", None, metres, farm.installation_per_m, farm.installation_per_m * metres))
    kept = {frozenset((link.from_id, link.to_id)) for link in result.links if link.kept}
    removed = [old for old in farm.existing if result.links and frozenset((old.from_id, old.to_id)) not in kept]
    if removed:
        rows.append(("Removal of existing cables", len(removed), None, None, sum(o.removal_cost or 0 for o in removed)))
    rows.append(
        ("Cable ends and connections", 2 * len(bought), None, None, result.cost.connections if result.cost else 0)
    )
    total = ("Total investment", None, None, None, sum(row[4] for row in rows))
    headings = ("item", "count", "length_m", "price_per_m", "cost")
    return Sheet("Bill of materials", headings, rows, {"length_m": 0, "price_per_m": 2, "cost": 0}, total)


def cost_parts(result: Result) -> list[tuple[str, float]]:
    cost = result.cost
    if not cost:
        return []
    return [
        ("Cables and installation", cost.cable),
        ("Connections", cost.connections),
        ("Lifetime losses", cost.losses),
    ]


def savings(result: Result) -> list[tuple[str, float, float]]:
    """Each layout that the result was measured against, with its cost and the saving over it."""
    if not result.cost or not result.valid:
        return []
    rivals = (("start layout", result.start_cost), ("heuristic layout", result.heuristic_cost))
    return [(name, cost, cost - result.cost.total) for name, cost in rivals if cost]


def search_facts(farm: Farm, result: Result) -> list[tuple[str, str]]:
    reasons = {
        "gap": "the requested gap was reached",
        "time_limit": "the time limit was reached",
        "cancelled": "it was cancelled",
        "infeasible": "no valid layout exists",
        "exhausted": "nothing more could be proven",
    }
    facts = {
        "Status": verdict(result),
        **(who_did_what(result) if result.solver else {"Found by": "a given layout, priced and checked"}),
        "Choice of solver": result.solver_reason,
        f"With {BOUND_COVERS}, no layout can cost less than": ""
        if result.lower_bound is None
        else money(result.lower_bound, farm),
        "The search stopped because": reasons.get(result.stop_reason or "", ""),
    }
    return [(name, value) for name, value in facts.items() if value]


def catalogue(farm: Farm) -> Sheet:
    rows: list[tuple[Value, ...]] = [
        (
            cable.name,
            cable.price_per_m,
            cable.ampacity_a,
            farm.capacity_mw(cable) if has_power(farm) else None,
            turbines_carried(farm, cable),
            cable.resistance_ohm_per_km,
            "; ".join(f"{tier.price_per_m:,g} from {tier.from_m:,.0f} m" for tier in cable.price_tiers) or None,
        )
        for cable in farm.cables
    ]
    headings = ("cable", "price_per_m", "ampacity_a", "capacity_mw", "turbines", "resistance_ohm_per_km", "price_tiers")
    decimals = {"price_per_m": 2, "ampacity_a": 0, "capacity_mw": 1, "resistance_ohm_per_km": 3}
    return Sheet("Cable catalogue", headings, rows, decimals)


def assumptions(farm: Farm) -> list[tuple[str, str]]:
    powers, terms, bed = farm.powers_mw(), farm.connections, farm.seabed
    rating = (
        f" of {' to '.join(f'{p:g}' for p in sorted({powers.min(), powers.max()}))} MW, {powers.sum():,g} MW in all"
    )
    facts = {
        "Turbines": f"{len(powers):,}{rating if has_power(farm) else ''}",
        "Substations": "; ".join(_substation(s.id, s.max_feeders, s.max_mw) for s in farm.substations),
        "Voltage": farm.voltage_kv and f"{farm.voltage_kv:g} kV at a power factor of {farm.power_factor:g}",
        "Installation": f"{money(farm.installation_per_m, farm)} a metre",
        "Losses": _losses(farm),
        "Each cable end": terms.per_cable_end and money(terms.per_cable_end, farm),
        "Each end of a string": terms.end_of_string and money(terms.end_of_string, farm),
        "A turbine with 1, 2, … cables": "; ".join(money(cost, farm) for cost in terms.turbine_by_count[:20]),
        "A substation with 1, 2, … cables": "; ".join(money(cost, farm) for cost in terms.substation_by_count[:20]),
        "Rules": "; ".join(_rules(farm)),
        "Existing cables": len(farm.existing),
        "Boundary": farm.boundary and f"a polygon of {len(farm.boundary):,} corners",
        "Obstacles": len(farm.obstacles),
        "Lengths": (f"along the seabed, on a grid of {bed.dx:.4g} × {bed.dy:.4g} m" if bed else "on a flat seabed")
        + ", with nothing added for slack or for the rise to a platform",
        "Steepest slope": bed and bed.max_slope_deg and f"{bed.max_slope_deg:g}°",
        "Coordinates": farm.crs + (f", projected from {farm.input_crs}" if farm.input_crs else ""),
    }
    return [(name, str(value)) for name, value in facts.items() if value]


def _substation(name: str, feeders: int | None, power_mw: float | None) -> str:
    limits = " and ".join(([counted(feeders, "cable")] if feeders else []) + ([f"{power_mw:g} MW"] if power_mw else []))
    return f"{name} (at most {limits})" if limits else name


def _losses(farm: Farm) -> str:
    if not (losses := farm.losses):
        return "not priced"
    series = losses.output_series
    output = f"a series of {len(series):,} outputs" if series else f"a capacity factor of {losses.capacity_factor:g}"
    discount = f"discounted at {percent(losses.discount_rate)}" if losses.discount_rate else "not discounted"
    price = f"{losses.price_per_kwh:g} {farm.currency}".strip()
    return f"{price} a kWh for {losses.years:g} years, {discount}, with {output}, at {losses.frequency_hz:g} Hz"


def _rules(farm: Farm) -> list[str]:
    rules = farm.rules
    phrases = (
        f"{rules.topology} topology",
        "no crossings",
        rules.max_cables_per_turbine and f"at most {counted(rules.max_cables_per_turbine, 'cable')} at a turbine",
        rules.max_cable_types and f"at most {counted(rules.max_cable_types, 'cable type')}",
        rules.clearance_m and f"{rules.clearance_m:g} m clearance from other stations",
        rules.max_link_m and f"no link over {rules.max_link_m:,g} m",
        rules.balanced and "balanced feeders",
    )
    return [str(phrase) for phrase in phrases if phrase]
