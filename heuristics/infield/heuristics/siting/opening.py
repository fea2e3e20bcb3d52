"""The first layout of a siting study, with every substation where it may stand."""

from dataclasses import replace

import numpy as np

from infield.costing.evaluation import PreparedFarm
from infield.costing.feasibility import refuse_misplaced, why_infeasible
from infield.heuristics.siting.prospector import Prospector
from infield.heuristics.units import search_units
from infield.kernels import load
from infield.model import Farm, InputError, Result
from infield.model.parts import Siting
from infield.model.siting import NO_ROOM, broken_siting, movable
from infield.routing.site import misplacement


def first_sited_layout(farm: Farm, seed: int) -> Result:
    """At the farm's own places if they will do. One that has no `siting` may always stay, unless it is a copy."""
    load(*search_units(farm))
    moving = movable(farm)
    refuse_misplaced(farm, {farm.substations[i].id for i in moving})
    prepared = PreparedFarm(farm)
    prospector, warnings = Prospector(prepared, np.random.default_rng(seed)), []
    places = prospector.given.copy()
    for i in moving:
        station = farm.substations[i]
        may_stay = (
            not misplacement(prepared.site, station.x, station.y) and (places == places[i]).all(axis=1).sum() == 1
        )
        may_stay &= not (station.siting and any(broken_siting(farm, station)))
        if i in prospector.grounds:
            places[i] = places[i] if may_stay else prospector.grounds[i].anywhere(prospector.random)
            continue
        distance_m = (station.siting or Siting()).min_distance_m
        reason = (
            f"{NO_ROOM} for {station.id}: no place of its area is {distance_m:g} m from every turbine, inside the "
            "boundary and off the obstacles; lower siting.min_distance_m, or give another siting.area"
        )
        if not may_stay:
            raise InputError(f"substations[{i}].siting", reason)
        warnings.append(f"{reason}. It stays where it is")
    if reasons := why_infeasible(prepared, prepared.xy, anywhere=True):
        return prepared.infeasible(reasons, "heuristic")
    result = prospector.result(prospector.fresh(places))
    return replace(result, warnings=(*result.warnings, *warnings))
