"""The arrays that a search works on. They are allocated once, so that no kernel allocates."""

from typing import NamedTuple

import numpy as np

from infield.costing.layout import ROUTE_POINTS, most_links
from infield.costing.rulebook import Rulebook
from infield.heuristics.search.loads import Loads
from infield.kernels import Floats, Ints, Records
from infield.routing.chords import Chords, new_chords
from infield.routing.router import MOST_POINTS
from infield.routing.site import Site

NEIGHBOURS = 10
MOST_PLANNED = 12


def _record(whole: str, real: str = "", flags: str = "", whole_kind: str = "i4") -> np.dtype[np.void]:
    kinds = ((real, "f8"), (whole, whole_kind), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# A station in the tree. `outlet` is its outgoing link, whose `length` and `built` are copied here for speed. `load`
# counts steps of power and `size` turbines. `child` and `sibling` list the children of a turbine. `gate` is the
# turbine at which its feeder starts. A station is `sound` if it stands where a legal route can start.
NODE = _record(
    "parent load size gate built degree least most kind outlet child sibling weight max_load",
    "length end_of_string",
    "sound",
)
# A link that the search has looked at. Until it is `routed` its length is the straight one, a lower bound. It is
# `barred` if it breaks a rule by itself, and `faults` counts that and its crossings. `slot` is its chord, or -1.
CANDIDATE = _record("a b built first count slot faults", "length", "routed barred spare")
# An existing cable: the losses in it, and what keeping it saves.
KEPT = _record("a b capacity", "ohmic dielectric saving", "removable")
# One change, as it is needed to undo it. `turbine` is -1 where a spare cable was added or dropped.
STEP = _record("turbine top parent added dropped")
# The totals of the tree, their penalties, and the counts of what fills the arrays.
TALLY = _record(
    "turbines focused links points laid spares steps planned faults feeder_size balance_weight",
    "cost overload ends cost_before overload_before ends_before "
    "overload_price ends_price fault_price best scale max_link_m",
    "ring plain power_limits placed",
    whole_kind="i8",
)


class Tree(NamedTuple):
    """What pricing a move needs."""

    nodes: Records
    links: Records
    price: Floats  # per metre, by load; entry 0 is that of a spare cable
    ends_cost: Floats
    kept: Records
    tally: Records


class Search(NamedTuple):
    tree: Tree
    site: Site
    xy: Floats
    near: Ints  # [turbine]: the nearest turbines, then the nearest substations
    table: Ints  # open addressing from a pair of stations to its link
    points: Floats
    anchors: Ints
    chords: Chords
    laid: Ints  # the link in each slot of `chords`
    spares: Ints
    steps: Records
    plan: Ints  # rows of (turbine, new parent, top)
    best: Ints  # the ends of the best layout so far, as in `Estimate.links`, then a row of -1
    draft: Ints  # scratch, of the same form
    focus: Ints  # the turbines that annealing works on
    order: Ints  # scratch
    keys: Floats  # scratch
    random: np.ndarray[tuple[int], np.dtype[np.uint64]]


def new_search(rulebook: Rulebook, site: Site, loads: Loads) -> Search:
    turbines, stations = rulebook.turbines, len(rulebook.stations)
    most_laid = most_links(rulebook)
    # The first bound is every pair; the second is many times what a search comes to look at.
    links = min(stations * stations // 2, 80 * stations + 20_000) + 3 * (most_laid + MOST_PLANNED)
    points = min((links + 3) * (MOST_POINTS + 4), ROUTE_POINTS) + 4 * links
    tree = Tree(
        nodes=_nodes(rulebook, loads),
        links=np.zeros(links, CANDIDATE),
        price=np.zeros(loads.most + 1),
        ends_cost=rulebook.ends_cost,
        kept=_kept(rulebook, loads),
        tally=_tally(rulebook, loads),
    )
    return Search(
        tree=tree,
        site=site,
        xy=np.zeros((stations, 2)),
        near=np.zeros((turbines, min(NEIGHBOURS, turbines - 1) + min(3, stations - turbines)), np.int32),
        table=np.full(2 << links.bit_length(), -1, np.int32),
        points=np.empty((points, 2)),
        anchors=np.empty(points, np.int32),
        chords=new_chords(most_laid + MOST_PLANNED),
        laid=np.zeros(most_laid + MOST_PLANNED, np.int32),
        spares=np.zeros(most_laid + MOST_PLANNED, np.int32),
        steps=np.zeros(most_laid + 8 * MOST_PLANNED, STEP),
        plan=np.zeros((MOST_PLANNED, 3), np.int32),
        best=np.full((most_laid + 1, 2), -1, np.int32),
        focus=np.zeros(turbines, np.int32),
        draft=np.full((most_laid + 1, 2), -1, np.int32),
        order=np.zeros((4, 2 * stations), np.int32),
        keys=np.zeros((2, stations + NEIGHBOURS)),
        random=np.zeros(1, np.uint64),
    )


def _nodes(rulebook: Rulebook, loads: Loads) -> Records:
    nodes = np.zeros(len(rulebook.stations), NODE)
    for field in ("least", "most", "kind", "end_of_string"):
        nodes[field] = rulebook.stations[field]
    # A turbine with an existing cable pays for no generator.
    nodes["end_of_string"][rulebook.built["a"]] = nodes["end_of_string"][rulebook.built["b"]] = 0
    nodes["weight"][: rulebook.turbines] = loads.weights
    nodes["max_load"] = np.minimum(rulebook.stations["max_mw"] / loads.step_mw, loads.weights.sum())
    return nodes


def _kept(rulebook: Rulebook, loads: Loads) -> Records:
    built, kept = rulebook.built, np.zeros(len(rulebook.built), KEPT)
    cables = rulebook.cables[built["cable"]]
    kept["a"], kept["b"], kept["removable"] = built["a"], built["b"], built["removable"]
    kept["capacity"] = np.minimum(cables["capacity_mw"] / loads.step_mw, loads.most)
    kept["ohmic"], kept["dielectric"] = cables["ohmic"] * loads.step_mw**2, cables["dielectric"]
    kept["saving"] = built["removal_cost"] + built["refund"]
    return kept


def _tally(rulebook: Rulebook, loads: Loads) -> Records:
    tally = np.zeros(1, TALLY)
    tally["turbines"], tally["max_link_m"], tally["ring"] = rulebook.turbines, rulebook.max_link_m, rulebook.ring
    tally["plain"] = not rulebook.ring and not len(rulebook.built)
    tally["power_limits"] = np.isfinite(rulebook.stations["max_mw"]).any()
    tally["balance_weight"] = rulebook.balanced * round(loads.weights.mean())
    return tally
