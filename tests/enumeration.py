"""Every valid layout of a small farm, priced from the written rules. Only the routes come from the product."""

import math
from collections import Counter
from functools import cache
from itertools import combinations, product

import numpy as np

from infield.model import Farm, Link
from infield.routing.checks import routes_cross
from infield.routing.router import MOST_POINTS, find_route
from infield.routing.site import build_site


class Enumeration:
    """A shape is a tuple of (tail, head, turbines carried, MW carried)."""

    def __init__(self, data, *, allow_crossings=False):
        self.data, self.allow_crossings = data, allow_crossings
        self.rules, self.ends = data.get("rules", {}), data.get("connections", {})
        self.stations, self.n = data["turbines"] + data["substations"], len(data["turbines"])
        self.powers = [t.get("power_mw", data.get("turbine_mw", 1)) for t in data["turbines"]]
        self.cables = {cable["name"]: cable for cable in data["cables"]}
        number = {station["id"]: i for i, station in enumerate(self.stations)}
        self.built = {pair(number[e["from"]], number[e["to"]]): e for e in data.get("existing", [])}
        farm = Farm.from_mapping(data)
        site, xy, self.routes, self.metres = build_site(farm), farm.positions(), {}, {}
        for a, b in combinations(range(len(xy)), 2):
            points = np.empty((MOST_POINTS, 2))
            count, metres, clear = find_route(site, xy, a, b, points, np.empty(MOST_POINTS, np.int32))
            if clear and metres <= self.rules.get("max_link_m", math.inf):
                self.routes[a, b], self.metres[a, b] = points[:count].copy(), metres
        self.cross = cache(lambda one, other: routes_cross(self.routes[one], self.routes[other]))
        self.choices = cache(self._choices)

    def optimum(self):
        """The least cost and its links, or (inf, None)."""
        best = (math.inf, None)
        for floor, shape in sorted((self.floor(shape), shape) for shape in self.shapes()):
            if floor >= best[0]:
                break
            cost, names = self.cheapest(shape)
            if cost < best[0]:
                best = (cost, self.links(shape, names))
        return best

    def cheapest(self, shape):
        options = [[name for name, _ in self.choices(pair(a, b), size, mw)] for a, b, size, mw in shape]
        return min(((self.cost(shape, names), names) for names in product(*options)), default=(math.inf, ()))

    def links(self, shape, names):
        ids = [station["id"] for station in self.stations]
        return [Link(ids[a], ids[b], name, size) for (a, b, size, _), name in zip(shape, names, strict=True)]

    def shapes(self):
        heads = [[h for h in range(len(self.stations)) if pair(t, h) in self.routes] for t in range(self.n)]
        for parents in product(*heads):
            tree = self._flows(parents)
            if tree and self._feeders_allowed(tree):
                for spares in self._spares(tree):
                    shape = (*tree, *((a, b, 0, 0.0) for a, b in spares))
                    if self._ends_allowed(shape) and self._lies_flat(shape):
                        yield shape

    def cost(self, shape, names):
        bought, kept, total = Counter(), set(), 0.0
        for (a, b, _, mw), name in zip(shape, names, strict=True):
            total += self.metres[pair(a, b)] * self._loss(self.cables[name], mw)
            if self.built.get(pair(a, b), {}).get("cable") == name:
                kept.add(pair(a, b))
            else:
                bought[name] += self.metres[pair(a, b)]
        if len(bought) > self.rules.get("max_cable_types", math.inf):
            return math.inf
        for name, metres in bought.items():
            steps = self._price_steps(self.cables[name])
            price = steps[max(from_m for from_m in steps if from_m <= metres + 1e-6)]
            total += metres * (price + self.data.get("installation_per_m", 0))
        total += sum(old.get("removal_cost", math.inf) for ends, old in self.built.items() if ends not in kept)
        now, before = Counter(s for link in shape for s in link[:2]), Counter(s for ends in kept for s in ends)
        for station in range(len(self.stations)):
            total += self._ends_cost(station, now[station]) - self._ends_cost(station, before[station])
            if station < self.n and now[station] == 1 and not before[station]:
                total += self.ends.get("end_of_string", 0)
        return total

    def price(self, links):
        """The cost of a result's links, or infinity if they break a rule."""
        number = {station["id"]: i for i, station in enumerate(self.stations)}
        links = sorted(links, key=lambda link: (not link.load, number[link.from_id]))
        ends, names = [(number[link.from_id], number[link.to_id]) for link in links], [link.cable for link in links]
        tree = self._flows([head for _, head in ends[: self.n]])
        if not tree or any(pair(*two) not in self.routes for two in ends):
            return math.inf
        shape = (*tree, *((a, b, 0, 0.0) for a, b in ends[self.n :]))
        carried = all(
            name in dict(self.choices(pair(a, b), *load)) for (a, b, *load), name in zip(shape, names, strict=True)
        )
        count = Counter(station for two in ends for station in two)
        closed = self.rules.get("topology") != "ring" or all(count[turbine] == 2 for turbine in range(self.n))
        valid = (
            carried and closed and self._feeders_allowed(tree) and self._ends_allowed(shape) and self._lies_flat(shape)
        )
        return self.cost(shape, names) if valid else math.inf

    def floor(self, shape):
        """No choice of cables costs less, as long as connections cost nothing negative."""
        return sum(min((c for _, c in self.choices(pair(a, b), s, mw)), default=math.inf) for a, b, s, mw in shape)

    def _choices(self, ends, size, mw):
        found = []
        for name, cable in self.cables.items():
            kept = self.built.get(ends, {}).get("cable") == name
            if mw <= self._capacity(cable) + 1e-9 and (size or kept or self.rules.get("topology") == "ring"):
                price = 0 if kept else min(self._price_steps(cable).values()) + self.data.get("installation_per_m", 0)
                found.append((name, self.metres[ends] * (price + self._loss(cable, mw))))
        return found

    def _price_steps(self, cable):
        return {0: cable["price_per_m"]} | {
            tier["from_m"]: tier["price_per_m"] for tier in cable.get("price_tiers", [])
        }

    def _capacity(self, cable):
        if "max_turbines" in cable:
            return cable["max_turbines"] * self.data.get("turbine_mw", 1)
        return self._mw_per_amp() * cable["ampacity_a"]

    def _mw_per_amp(self):
        return math.sqrt(3) * self.data["voltage_kv"] * self.data.get("power_factor", 0.925) / 1000

    def _loss(self, cable, mw):
        if not (losses := self.data.get("losses")):
            return 0.0
        outputs = losses.get("output_series", [losses.get("capacity_factor")])
        watts = sum(3 * cable["resistance_ohm_per_km"] / 1000 * (f * mw / self._mw_per_amp()) ** 2 for f in outputs)
        siemens = 100 * math.pi * cable.get("capacitance_uf_per_km", 0) * 1e-9 * cable.get("tan_delta", 0)
        watts = watts / len(outputs) + siemens * (1000 * self.data["voltage_kv"]) ** 2
        years = sum((1 + losses.get("discount_rate", 0)) ** -year for year in range(1, losses["years"] + 1))
        return watts / 1000 * 8760 * years * losses["price_per_kwh"]

    def _table(self, station):
        return self.ends.get("turbine_by_count" if station < self.n else "substation_by_count")

    def _ends_cost(self, station, count):
        table = self._table(station)
        return (table[count - 1] if count else 0) if table else count * self.ends.get("per_cable_end", 0)

    def _flows(self, parents):
        sizes, powers = [0] * self.n, [0.0] * self.n
        for turbine in range(self.n):
            at, hops = turbine, 0
            while at < self.n:
                sizes[at], powers[at] = sizes[at] + 1, powers[at] + self.powers[turbine]
                at, hops = parents[at], hops + 1
                if hops > self.n:
                    return None
        if max(powers) > max(map(self._capacity, self.cables.values())) + 1e-9:
            return None
        return tuple(zip(range(self.n), parents, sizes, powers, strict=True))

    def _feeders_allowed(self, tree):
        sizes = [size for _, head, size, _ in tree if head >= self.n]
        if self.rules.get("balanced") and max(sizes) > min(sizes) + 1:
            return False
        return all(
            sum(mw for _, head, _, mw in tree if head == s) <= self.stations[s].get("max_mw", math.inf) + 1e-9
            for s in range(self.n, len(self.stations))
        )

    def _spares(self, tree):
        used = {pair(a, b) for a, b, *_ in tree}
        if self.rules.get("topology") == "ring":
            count = Counter(station for ends in used for station in ends)
            if all(count[turbine] <= 2 for turbine in range(self.n)):
                yield from self._closings([t for t in range(self.n) if count[t] == 1], used)
            return
        idle = [ends for ends in self.built if ends not in used and ends in self.routes]
        for size in range(len(idle) + 1):
            yield from combinations(idle, size)

    def _closings(self, loose, used):
        if not loose:
            yield ()
            return
        for other in [*loose[1:], *range(self.n, len(self.stations))]:
            if (loose[0], other) in self.routes and (loose[0], other) not in used:
                for rest in self._closings([t for t in loose[1:] if t != other], used):
                    yield ((loose[0], other), *rest)

    def _most_cables(self, station):
        limits = [len(self._table(station) or ()) or math.inf, self.stations[station].get("max_feeders", math.inf)]
        if station < self.n:
            limits += [self.rules.get("max_cables_per_turbine", math.inf)]
            limits += [2] * (self.rules.get("topology", "branched") != "branched")
        return min(limits)

    def _ends_allowed(self, shape):
        return all(count <= self._most_cables(s) for s, count in Counter(s for link in shape for s in link[:2]).items())

    def _lies_flat(self, shape):
        pairs = combinations(sorted(pair(a, b) for a, b, *_ in shape), 2)
        return self.allow_crossings or not any(self.cross(*two) for two in pairs)


def pair(a, b):
    return (a, b) if a < b else (b, a)
