"""The report: one HTML file that needs no network."""

import base64
import hashlib
import io
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from infield.model import Farm, Link, Result
from infield.report import accounts, electrics, wording
from infield.report.accounts import Sheet, Value
from infield.report.assumptions import assumptions
from infield.report.scene import DEPTH_COLOURS, Scene, build_scene, printable
from infield.report.single_line import COLUMNS, diagrams
from infield.report.tolls import Point, TollStyle

_HEADINGS = {
    "load": "Load (turbines)",
    "length_m": "Length (m)",
    "power_mw": "Power (MW)",
    "utilisation_percent": "Utilisation (%)",
    "ampacity_a": "Ampacity (A)",
    "capacity_mw": "Capacity (MW)",
    "resistance_ohm_per_km": "Resistance (Ω/km)",
    "inductance_mh_per_km": "Inductance (mH/km)",
    "capacitance_uf_per_km": "Capacitance (µF/km)",
    "short_circuit_ka": "Short circuit (kA, 1 s)",
    "cable_m": "With allowances (m)",
    "current_a": "Current (A)",
    "loading_percent": "Loading (%)",
    "voltage_pu": "Voltage (pu)",
    "max_loading_percent": "Highest loading (%)",
    "max_voltage_pu": "Highest voltage (pu)",
    "mwh_per_year": "MWh a year",
    "percent": "%",
    "x": "Easting (m)",
    "y": "Northing (m)",
}


def render_page(farm: Farm, result: Result) -> str:
    def asset(name: str) -> str:
        return files(__package__).joinpath(name).read_text("utf-8")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"money": lambda amount: wording.money(amount, farm), "distance": wording.distance}
    environment.filters |= {"percent": wording.percent, "counted": wording.counted}
    drawn = diagrams(farm, result)
    scene, script = build_scene(farm, result), asset("page.js")
    substations = scene.substations
    page = environment.get_template("page.html.jinja").render(
        farm=farm,
        result=result,
        verdict=wording.verdict(result),
        length_m=sum(style.length_m for style in scene.cables),
        cable_m=sum(map(accounts.bought_m, result.links)),
        feeders=sum(link.to_id in substations and link.load != 0 for link in result.links),
        map=_map(farm, result, scene),
        parts=accounts.cost_parts(result),
        savings=accounts.savings(result),
        search=accounts.search_facts(farm, result),
        progress=_progress_chart(result),
        bill=_table(accounts.bill_of_materials(farm, result)),
        schedule=_table(accounts.schedule(farm, result)),
        catalogue=_table(accounts.catalogue(farm)),
        energy=_table(electrics.energy(result)),
        load_flow=[
            (name, f"{value:,.{decimals}f} {unit}")
            for name, value, unit, decimals in electrics.load_flow_figures(farm, result)
        ],
        feeder_table=_table(electrics.feeders(farm, result)),
        diagrams=drawn,
        columns=max([COLUMNS, *(step.column for one in drawn for band in one.bands for step in band.steps)]),
        assumptions=assumptions(farm),
        style=asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=version("infield"),
    )
    return printable(page)


def _shown(value: Value, decimals: int) -> str:
    return "" if value is None else value if isinstance(value, str) else f"{value:,.{decimals}f}"


def _table(sheet: Sheet) -> dict[str, Any]:
    """Without the columns that are empty throughout."""
    used = [i for i in range(len(sheet.headings)) if any(row[i] is not None for row in sheet.rows)]
    kinds = {i: "text" if any(isinstance(row[i], str) for row in sheet.rows) else "number" for i in used}

    def cells(row: tuple[Value, ...]) -> list[tuple[str, str]]:
        return [(kinds[i], _shown(row[i], sheet.decimals.get(sheet.headings[i], 0))) for i in used]

    headings = tuple(_HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in sheet.headings)
    return {
        "head": cells(headings),
        "rows": [cells(row) for row in sheet.rows],
        "total": sheet.total and cells(sheet.total),
    }


def _map(farm: Farm, result: Result, scene: Scene) -> dict[str, Any]:
    """In thousandths of its longer side from its top left corner, since browsers draw in single precision."""
    span = np.subtract(scene.high, scene.low)
    scale = 1000 / span.max()

    def at(point: Point) -> tuple[float, float]:
        return round((point[0] - scene.low[0]) * scale, 3), round((scene.high[1] - point[1]) * scale, 3)

    def points(route: tuple[Point, ...]) -> str:
        return " ".join("{},{}".format(*at(point)) for point in route)

    def toll(style: TollStyle) -> dict[str, Any]:
        return {"style": style, "shapes": list(map(points, style.shapes)), "at": style.label_at and at(style.label_at)}

    flows = {(link.from_id, link.to_id): mw for link, mw in accounts.carried_mw(farm, result).items()}
    capacity = {cable.name: farm.capacity_mw(cable) for cable in farm.cables}
    cables = []
    for style in scene.cables:
        for link in style.links:
            mw = flows[link.from_id, link.to_id]
            load = wording.counted(link.load or 0, "turbine") + (f", {mw:,.4g} MW" if accounts.has_power(farm) else "")
            share = f"{mw / capacity.get(style.label, np.inf):.0%}".replace("%", " %")
            tip = [f"{link.from_id} → {link.to_id}", f"Type: {style.label} ({accounts.link_state(link)})"]
            tip += [f"Load: {load} ({share} of capacity)", f"Length: {link.length_m or 0:,.0f} m"]
            tip += _electrical_tip(farm, link)
            cables.append({"points": points(link.route), "style": style, "link": link, "tip": "\n".join(tip)})
    sides, lane_m = scene.label_sides(), farm.rules.spacing_m
    stations = [
        {"name": name, "kind": kind, "at": at(place), "side": sides[name]}
        for kind, places in (("turbine", scene.turbines), ("substation", scene.substations))
        for name, place in places.items()
    ]
    return {
        "size": (span * scale).round(3).tolist(),
        "metres": 1 / scale,
        "spacing": scene.spacing_m() * scale,
        "styles": scene.cables,
        "cables": cables,
        "stations": stations,
        "boundary": points(scene.boundary),
        "obstacles": [points(area) for area in scene.obstacles],
        "zones": list(map(toll, scene.zones)),
        "crossings": list(map(toll, scene.crossings)),
        "passes": [(paid, at(paid.at)) for paid in scene.passes],
        "close_up": 3 * max(farm.rules.approach_radius_m, 10 * lane_m) * scale if lane_m else None,
        "depths": _depth_image(scene, at),
    }


def _electrical_tip(farm: Farm, link: Link) -> list[str]:
    lines, loading = [], accounts.loading_percent(farm, link)
    if link.cable_m and link.cable_m != link.length_m:
        lines.append(f"With allowances: {link.cable_m:,.0f} m")
    if link.current_a:
        lines.append(f"Current: {link.current_a:,.0f} A" + (f" ({loading:.0f} % loading)" if loading else ""))
    if link.voltage_pu:
        lines.append(f"Voltage at {link.from_id}: {link.voltage_pu:.4f} pu")
    return lines


def _depth_image(scene: Scene, at: Any) -> dict[str, Any] | None:
    if not (depths := scene.depths):
        return None
    from matplotlib.image import imsave

    from infield.report.drawing import DEPTH_SCALE

    content = io.BytesIO()
    imsave(content, depths.depth, cmap=DEPTH_SCALE, origin="lower", format="png")
    west, east, south, north = depths.extent
    (left, top), (right, bottom) = at((west, north)), at((east, south))
    return {
        "uri": _data_uri("image/png", content.getvalue()),
        "box": {"x": left, "y": top, "width": right - left, "height": bottom - top},
        "range": (f"{np.nanmin(depths.depth):,.0f}", f"{np.nanmax(depths.depth):,.0f}"),
        "colours": ", ".join(DEPTH_COLOURS),
    }


def _progress_chart(result: Result) -> str | None:
    if not any(milestone.cost is not None for milestone in result.history):
        return None
    from infield.report.drawing import render
    from infield.report.progress import draw_progress

    return _data_uri("image/svg+xml", render(draw_progress(result.history), "svg"))


def _data_uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
