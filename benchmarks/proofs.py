"""Optimisations on OR-Tools, alone or beside the thesis's model and OptiWindNet's MILP router.

python -m benchmarks.proofs FOLDER --farms 'sandbank-step[234]' --time-limit 60 --peers --plot gaps.png
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.farms import (
    best_known,
    changed,
    grid_farm,
    keep,
    peer_cost,
    peer_network,
    print_header,
    print_row,
    read_folder,
)
from infield.model import Options
from infield.model.result import gap_between

GAPS = (0.02, 0.001)


# OptiWindNet refuses to share a process with highspy, so each run imports its own solver.
def run_infield(farm, options):
    from infield.exact import optimise, warm_up

    warm_up()
    result = optimise(farm, options)
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def run_thesis(farm, options):
    from benchmarks.thesis_model import solve_as_written

    return solve_as_written(farm, options.time_limit, options.threads)


def run_peer(farm, options):
    """Its cost by our rules, its gap in length over its own links, and its time."""
    from optiwindnet.api import MILPRouter, NetworkConstraints

    limits = [substation.max_feeders for substation in farm.substations]
    network = peer_network(
        farm, **({"constraints": NetworkConstraints(max_feeders=sum(limits))} if all(limits) else {})
    )
    router = MILPRouter("ortools.cp_sat", options.time_limit, options.gap, solver_options={"threads": options.threads})
    began = time.monotonic()
    network.optimize(router=router)
    return peer_cost(farm, network)[0], network.solution_info()["relgap"], time.monotonic() - began


def apart(function, *arguments):
    """In a process of its own, so that its memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        return executor.submit(function, *arguments).result()


def gaps(history):
    return [(m.seconds, gap) for m in history if (gap := gap_between(m.cost, m.lower_bound)) is not None]


def percent(fraction):
    return "none" if fraction is None else f"{round(100 * fraction, 3) + 0:.3f}"


def plot(histories, path):
    figure = Figure(figsize=(3.4 * len(histories), 3.4), layout="constrained")
    panels = figure.subplots(1, len(histories), sharey=True, sharex=True, squeeze=False)[0]
    for axes, (name, runs) in zip(panels, histories.items(), strict=True):
        for label, history in runs.items():
            points = [(max(seconds, 0.05), max(100 * gap, 0.009)) for seconds, gap in gaps(history)]
            axes.step(*zip(*points, strict=True) if points else ([], []), where="post", label=label, linewidth=2)
        axes.axhline(0.01, color="grey", linewidth=0.8, linestyle=":")
        axes.set(title=name, xscale="log", yscale="log", xlabel="seconds")
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("gap, % (dotted: proven)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def parse():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("--farms", nargs="*", default=["*"], help="patterns of file names")
    parser.add_argument("--grid", type=int, nargs="+", default=[], help="add made-up farms with this many turbines")
    parser.add_argument("--clearance", type=float, help="metres")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--peers", action="store_true", help="also run the thesis's model and OptiWindNet")
    parser.add_argument("--plot", help="a picture of the gaps over time")
    parser.add_argument("--keep", type=Path, help="a folder for each farm and its result")
    return parser.parse_args()


def main():
    arguments = parse()
    farms, known = read_folder(arguments.folder, arguments.farms), best_known(arguments.folder)
    farms |= {f"grid-{turbines}": grid_farm(turbines, 250) for turbines in arguments.grid}
    options = Options(time_limit=arguments.time_limit, gap=arguments.gap, solver="ortools", threads=arguments.threads)
    peers = [f"{who}: {what}" for who in ("thesis", "OptiWindNet") for what in ("cost %", "gap %", "s")]
    reached = [f"s to {100 * gap:g} %" for gap in GAPS]
    print_header("Farm", "Cost", "Cost %", "Gap %", "s", *reached, "GB", *peers * arguments.peers)
    histories = {}
    for name, farm in farms.items():
        if arguments.clearance:
            farm = changed(farm, rules=farm.rules.to_mapping() | {"clearance_m": arguments.clearance})
        result, gigabytes = apart(run_infield, farm, options)
        reference, histories[name] = known.get(name, result.cost.total), {"Infield": result.history}
        cells = [f"{result.cost.total:,.0f}", percent(result.cost.total / reference - 1), percent(result.gap)]
        cells += [f"{result.history[-1].seconds:.1f}"]
        cells += [next((f"{s:.1f}" for s, gap in gaps(result.history) if gap <= most), "") for most in GAPS]
        cells += [f"{gigabytes:.1f}"]
        if arguments.peers:
            history = histories[name]["The thesis's model"] = apart(run_thesis, farm, options)
            thesis = (history[-1].cost, gap_between(history[-1].cost, history[-1].lower_bound), history[-1].seconds)
            for cost, gap, seconds in (thesis, apart(run_peer, farm, options)):
                cells += [percent(cost / reference - 1), percent(gap), f"{seconds:.0f}"]
        print_row(name, *cells)
        keep(arguments.keep, name, farm, result)
    print("\nCost % is above the best known cost, or above Infield's where none is known.")
    if arguments.plot:
        plot(histories, arguments.plot)


if __name__ == "__main__":
    main()
