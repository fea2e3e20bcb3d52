"""A farm's costs and rules as arrays. This is the one place where prices per metre are worked out."""

import math
from typing import NamedTuple

import numpy as np

from infield.kernels import Floats, FloatTable, Record, Records, bundle, inlined
from infield.model.farm import POWER_SLACK, Farm
from infield.model.parts import Cable

UNLIMITED = 1_000_000
KWH_PER_WATT_YEAR = 8.76
# A length this much short of a tier's threshold still reaches it.
TIER_SLACK_M = 1e-6


class CableType(Record):
    capacity_mw: float
    ohmic: float  # money per metre and MW²
    dielectric: float  # money per metre
    tiers: int


class StationRules(Record):
    power_mw: float
    max_mw: float
    end_of_string: float
    kind: int  # 0 for a turbine, 1 for a substation
    least: int  # cables
    most: int


class Built(Record):
    """An existing cable. They are sorted by (a, b), with a < b."""

    a: int
    b: int
    cable: int
    removal_cost: float
    refund: float  # what keeping it saves in connections, if all others stay
    removable: bool


@bundle
class Rulebook(NamedTuple):
    turbines: int
    stations: Records[StationRules]
    cables: Records[CableType]
    tier_from_m: FloatTable  # [cable, tier], rising from 0
    tier_price: FloatTable  # [cable, tier], installation included
    ends_cost: FloatTable  # [kind of station, cables there]
    built: Records[Built]
    max_link_m: float
    max_cable_types: int
    ring: bool
    balanced: bool
    coupled: bool  # a limit on types or a price tier ties one link's cable to the others'


@inlined
def loss_per_m(cable: CableType, mw: float) -> float:
    return cable.ohmic * mw * mw + cable.dielectric


@inlined
def find_built(built: Records[Built], a: int, b: int) -> int:
    """The row of the existing cable between two stations, or -1."""
    pair = (min(a, b), max(a, b))
    low, high = 0, len(built)
    while low < high:
        middle = (low + high) // 2
        if (built[middle].a, built[middle].b) < pair:
            low = middle + 1
        else:
            high = middle
    return low if low < len(built) and (built[low].a, built[low].b) == pair else -1


def loss_table(rulebook: Rulebook, mw: Floats) -> Floats:
    """[cable, load]: the lifetime losses of one metre, or infinity where the cable cannot carry the load."""
    cables = rulebook.cables[:, None]
    return np.where(mw <= cables["capacity_mw"], cables["ohmic"] * mw**2 + cables["dielectric"], np.inf)


def build_rulebook(farm: Farm) -> Rulebook:
    stations = _stations(farm)
    ends_cost = _ends_cost(farm)
    tiers = [_tiers(cable) for cable in farm.cables]
    table = np.full((len(tiers), max(map(len, tiers)), 2), np.inf)
    for row, steps in zip(table, tiers, strict=True):
        row[: len(steps)] = steps
    cables = [
        (farm.capacity_mw(cable) * POWER_SLACK, *_loss_coefficients(farm, cable), len(steps))
        for cable, steps in zip(farm.cables, tiers, strict=True)
    ]
    max_cable_types = min(farm.rules.max_cable_types or UNLIMITED, len(cables))
    return Rulebook(
        turbines=len(farm.turbines),
        stations=stations,
        cables=CableType.rows(cables),
        tier_from_m=table[..., 0].copy(),
        tier_price=table[..., 1] + farm.installation_per_m,
        ends_cost=ends_cost,
        built=_built(farm, stations, ends_cost),
        max_link_m=farm.rules.max_link_m or math.inf,
        max_cable_types=max_cable_types,
        ring=farm.rules.topology == "ring",
        balanced=farm.rules.balanced,
        coupled=max_cable_types < len(cables) or table.shape[1] > 1,
    )


def _tiers(cable: Cable) -> list[tuple[float, float]]:
    return sorted(({0.0: cable.price_per_m} | {t.from_m: t.price_per_m for t in cable.price_tiers}).items())


def _loss_coefficients(farm: Farm, cable: Cable) -> tuple[float, float]:
    losses = farm.losses
    if losses is None:
        return 0.0, 0.0
    assert farm.voltage_kv is not None and cable.resistance_ohm_per_km is not None
    rate = losses.discount_rate
    annuity = -math.expm1(-losses.years * math.log1p(rate)) / rate if rate else losses.years
    value_of_watt = KWH_PER_WATT_YEAR * losses.price_per_kwh * annuity
    mean_square = float(np.mean(np.square(losses.output_series or losses.capacity_factor or 0.0)))
    amps_per_mw = 1e3 / (math.sqrt(3) * farm.voltage_kv * farm.power_factor)
    ohmic_w = 3 * cable.resistance_ohm_per_km / 1e3 * amps_per_mw**2 * mean_square
    farads_per_m = cable.capacitance_uf_per_km / 1e9
    dielectric_w = math.tau * losses.frequency_hz * farads_per_m * (farm.voltage_kv * 1e3) ** 2 * cable.tan_delta
    return ohmic_w * value_of_watt, dielectric_w * value_of_watt


def _stations(farm: Farm) -> Records[StationRules]:
    rules, connections = farm.rules, farm.connections
    least = 2 if rules.topology == "ring" else 1
    most = min(
        rules.max_cables_per_turbine or UNLIMITED,
        len(connections.turbine_by_count) or UNLIMITED,
        UNLIMITED if rules.topology == "branched" else 2,
    )
    rows = [(power, math.inf, connections.end_of_string, 0, least, most) for power in farm.powers_mw()]
    for substation in farm.substations:
        bays = min(substation.max_feeders or UNLIMITED, len(connections.substation_by_count) or UNLIMITED)
        rows.append((0.0, (substation.max_mw or math.inf) * POWER_SLACK, 0.0, 1, 0, bays))
    return StationRules.rows(rows)


def _ends_cost(farm: Farm) -> Floats:
    connections = farm.connections
    counts = np.arange(len(farm.stations) + 2)
    return np.array(
        [
            np.array([0.0, *table])[np.minimum(counts, len(table))] if table else counts * connections.per_cable_end
            for table in (connections.turbine_by_count, connections.substation_by_count)
        ]
    )


def _built(farm: Farm, stations: Records[StationRules], ends_cost: FloatTable) -> Records[Built]:
    number = {station.id: i for i, station in enumerate(farm.stations)}
    cable = {cable.name: i for i, cable in enumerate(farm.cables)}
    rows = []
    for old in farm.existing:
        a, b = sorted((number[old.from_id], number[old.to_id]))
        rows.append((a, b, cable[old.cable], old.removal_cost or 0.0, 0.0, old.removal_cost is not None))
    built = Built.rows(sorted(rows))
    count = np.bincount(np.concatenate([built["a"], built["b"]]), minlength=len(stations))
    last_end = ends_cost[stations["kind"], count] - ends_cost[stations["kind"], np.maximum(count - 1, 0)]
    built["refund"] = last_end[built["a"]] + last_end[built["b"]]
    return built
