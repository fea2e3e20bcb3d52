"""The farms of a benchmark, and how they are put to OptiWindNet."""

import csv
import fnmatch
import json
import logging
from pathlib import Path

import numpy as np

from infield.costing.rulebook import build_rulebook
from infield.formats import read_farm, write_result
from infield.heuristics.search.loads import count_loads, price_by_load
from infield.model import Farm


def read_folder(folder, patterns):
    """The farms whose file names match, by name."""
    paths = sorted(path for path in Path(folder).iterdir() if path.suffix in (".json", ".yaml"))
    return {p.stem: read_farm(p) for p in paths if any(fnmatch.fnmatch(p.stem, pattern) for pattern in patterns)}


def best_known(folder):
    """From best-known.csv, with the columns `farm` and `best_known`, if the folder has one."""
    path = Path(folder) / "best-known.csv"
    if not path.exists():
        return {}
    with path.open(encoding="utf-8") as file:
        return {row["farm"]: float(row["best_known"]) for row in csv.DictReader(file)}


def changed(farm, **keys):
    """The farm with other values for some keys. None removes one."""
    return Farm.from_mapping(farm.to_mapping() | keys)


def grid_farm(turbines, per_substation):
    """A jittered grid in blocks, with a substation in the middle of each."""
    substations = max(1, turbines // per_substation)
    down = max(count for count in range(1, int(substations**0.5) + 1) if substations % count == 0)
    across = substations // down
    width = int(np.ceil((turbines * across / down) ** 0.5))
    xy = np.array([divmod(i, width) for i in range(turbines)]) * 900.0
    blocks = ((down, turbines / width), (across, width))
    centres = [((np.arange(count) + 0.5) * size / count).round() * 900 - 450 for count, size in blocks]
    xy += np.random.default_rng(0).uniform(-200, 200, xy.shape)
    return Farm.from_mapping(
        {
            "turbines": {"x": xy[:, 0].tolist(), "y": xy[:, 1].tolist()},
            "substations": [{"id": f"S{x:.0f}-{y:.0f}", "x": x, "y": y} for x in centres[0] for y in centres[1]],
            "cables": [{"name": f"c{k}", "max_turbines": k, "price_per_m": p} for k, p in ((5, 700), (10, 950))],
        }
    )


def keep(folder, name, farm, result):
    """Save a farm and its result, for a check by other means."""
    if folder:
        folder.mkdir(exist_ok=True)
        (folder / f"{name}.farm.json").write_text(json.dumps(farm.to_mapping()), encoding="utf-8")
        write_result(folder / f"{name}.result.json", farm, result)


def peer_network(farm, **options):
    """The farm in OptiWindNet, with a cable for each load at our lifetime price, so that it costs what we would."""
    from optiwindnet.api import WindFarmNetwork

    logging.getLogger("optiwindnet").setLevel(logging.ERROR)
    rulebook, xy, turbines = build_rulebook(farm), farm.positions(), len(farm.turbines)
    prices = price_by_load(rulebook, count_loads(rulebook)) + farm.installation_per_m
    if farm.boundary:
        options["borderC"] = np.array(farm.boundary)
    if farm.obstacles:
        options["obstacleC_"] = [np.array(obstacle) for obstacle in farm.obstacles]
    cables = [(load, float(price)) for load, price in enumerate(prices) if load]
    return WindFarmNetwork(cables=cables, turbinesC=xy[:turbines], substationsC=xy[turbines:], **options)


def peer_cost(farm, network):
    """The peer's own routes and loads, with our connection costs. Also says whether it keeps the feeder limits."""
    graph, turbines = network.S, len(farm.turbines)
    ends = farm.connections.per_cable_end * 2 * turbines
    ends += farm.connections.end_of_string * sum(graph.degree[turbine] == 1 for turbine in range(turbines))
    substations = enumerate(farm.substations, -len(farm.substations))
    return network.cost() + ends, all(graph.degree[i] <= (s.max_feeders or turbines) for i, s in substations)


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))
