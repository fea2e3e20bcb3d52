"""Our own result format."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from infield.formats.coordinates.systems import to_users, was_projected
from infield.formats.documents import locate
from infield.formats.text import fault
from infield.model import Farm, InputError, Link, Result
from infield.model.fields import Coordinate, Name

# Keys are only ever added. This rises if one has to change its meaning, and the older versions stay readable.
FORMAT_VERSION = 1


def result_to_mapping(result: Result, farm: Farm) -> dict[str, Any]:
    """The result as plain data for JSON. `route` lies in the farm's plane, `input_route` in the user's coordinates."""
    mapping = {
        "format_version": FORMAT_VERSION,
        "name": farm.name or None,
        "currency": farm.currency or None,
        "crs": farm.crs or None,
        "input_crs": farm.input_crs or None,
        "status": result.status,
        "solver": result.solver,
        "solver_reason": result.solver_reason or None,
        "found_by": result.found_by or None,
        "proved_by": result.proved_by or None,
        "stop_reason": result.stop_reason,
        "lower_bound": result.lower_bound,
        "bound_over": None if result.lower_bound is None else result.bound_over,
        "gap": result.gap,
        "cost": result.cost and asdict(result.cost),
        "energy": result.energy and asdict(result.energy) | {"availability": result.energy.availability},
        "load_flow": result.load_flow and asdict(result.load_flow),
        "zones_m": list(result.zones_m) or None,
        "heuristic_cost": result.heuristic_cost,
        "start_cost": result.start_cost,
        "links": [_link_to_mapping(link, farm) for link in result.links],
        "violations": list(result.violations),
        "warnings": list(result.warnings),
        "history": [asdict(milestone) for milestone in result.history] or None,
    }
    return {key: value for key, value in mapping.items() if value is not None or key in ("lower_bound", "gap")}


def _link_to_mapping(link: Link, farm: Farm) -> dict[str, Any]:
    mapping = {
        "from": link.from_id,
        "to": link.to_id,
        "cable": link.cable,
        "load": link.load,
        "length_m": link.length_m,
        "cable_m": link.length_m if link.cable_m is None else link.cable_m,
        "current_a": link.current_a,
        "voltage_pu": link.voltage_pu,
        "route": [list(point) for point in link.route] or None,
        "input_route": to_users(farm, link.route) if link.route and was_projected(farm) else None,
        "kept": link.kept or None,
        "crossings": list(link.crossings) or None,
    }
    return {key: value for key, value in mapping.items() if value is not None}


class _StoredLink(BaseModel):
    """Other keys are let through, since a later release or another tool may have added them."""

    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    from_id: Name = Field(alias="from")
    to_id: Name = Field(alias="to")
    cable: Name | None = None
    load: Annotated[int, Field(ge=0, le=1_000_000)] | None = None
    route: tuple[tuple[Coordinate, Coordinate], ...] | None = None


def links_from_mapping(path: Path, data: Any) -> list[Link]:
    """The links of a result, of a job that holds one, or of a bare list."""
    if isinstance(data, dict) and isinstance(data.get("result"), dict):
        data = data["result"]
    if isinstance(data, dict):
        if data.get("format_version", 1) not in range(1, FORMAT_VERSION + 1):
            raise fault(path, f"has format_version {data['format_version']!r:.20}, which needs a later Infield")
        data = data.get("links")
    if not isinstance(data, list):
        raise fault(path, "holds no layout: it has no list of links")
    return [_link(path, f"links[{i}]", entry) for i, entry in enumerate(data)]


def _link(path: Path, field: str, entry: Any) -> Link:
    if not isinstance(entry, dict):
        raise InputError(field, f"must be a mapping with from and to ({locate(path, field)})")
    try:
        link = _StoredLink.model_validate(entry)
    except ValidationError as error:
        first = error.errors()[0]
        field += f".{first['loc'][0]}"
        raise InputError(field, f"{first['msg'].lower()} ({locate(path, field)})") from None
    return Link(link.from_id, link.to_id, link.cable, link.load, route=link.route or ())
