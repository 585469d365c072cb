"""Small random fleets in whole numbers, and their best plans by trying everything.

It shares no code with the package: a route is driven from every whole minute of departure.
"""

import functools
import itertools
import math

import numpy as np

from ncc_jax import RoutingInstance, Vehicle

LAST = 260  # No window or shift begins later.


def draw(seed, options, n=6):
    """Returns an instance with these options, as a table and the keyword arguments."""
    rng = np.random.default_rng(seed)
    m, r = 1 + ("depots" in options), 1 + ("measures" in options)
    places = rng.integers(0, 30, (m + n, 2))
    matrix = np.abs(places[:, None] - places).sum(axis=2) + rng.integers(0, 6, (m + n, m + n))
    matrix, given = matrix.astype(float), {"weights": rng.integers(1, 8, (n, r))}
    own = [{"capacity": rng.integers(9, 22, r).tolist()} for _ in range(3)]
    if "forbidden" in options:
        matrix[rng.random(matrix.shape) < 0.15] = np.inf
    if "durations" in options:
        given["durations"] = rng.integers(3, 40, matrix.shape)
    if "windows" in options:
        opens = rng.integers(20, 150, n)
        given["time_windows"] = np.column_stack([opens, opens + rng.integers(0, 70, n)])
        given["service_times"] = rng.integers(0, 10, n)
    if "pickups" in options:
        given["pickups"] = rng.integers(0, 9, (n, r))
    if "skills" in options:
        given["skills"] = [["a"], *([[], ["a"], ["b"], []][i] for i in rng.integers(4, size=n - 1))]
    if "optional" in options:
        given["outlier_cost"] = rng.choice([5, 25, 60, 1e6, np.inf], n)
    if "locked" in options:
        given["locked"] = np.append(rng.integers(3), np.where(rng.random(n - 1) < 0.2, 1, -1))
    if "moves" in options:
        given |= {"previous": rng.integers(-1, 3, n), "max_moved": rng.choice([0.2, 0.4])}
    if "longest" in options:
        given["objective"] = "longest"
    if "shipments" in options:
        given["shipments"] = [[0, 1], [3, 2]]
        given["weights"][[1, 2]] = given["weights"][[0, 3]]
    for vehicle, skills in zip(own, ("a", "a,b", "b"), strict=True):
        vehicle |= {"start": rng.integers(m), "skills": skills}
        if "depots" in options:
            vehicle["end"] = [None, "open", 0, 1][rng.integers(4)]
        if "costs" in options:
            vehicle |= {"fixed_cost": rng.integers(60), "distance_cost": rng.integers(1, 4)}
        if "shifts" in options:
            vehicle["shift"] = rng.integers(0, 40), rng.integers(150, LAST)
            vehicle |= {"max_duration": rng.integers(90, 200), "time_cost": rng.integers(2)}
        if "stops" in options:
            vehicle["max_stops"] = rng.integers(2, 4)
        if "reloads" in options:
            vehicle |= {"capacity": [8] * r, "reloads": rng.integers(1, 3)}
    given["fleet"] = [Vehicle(**vehicle) for vehicle in own]
    return Case(matrix, m, given)


class Case:
    def __init__(self, matrix, m, given):
        self.matrix, self.m, self.given, self.n = matrix, m, given, len(matrix) - m
        self.instance = RoutingInstance.from_distances(matrix, depots=m, **given)
        self.route = functools.cache(self._route)

    def _route(self, vehicle, stops):
        """Returns the (duration, cost) of each way to drive a route that keeps its limits."""
        given, own = self.given, self.given["fleet"][vehicle]
        if not stops:
            return [(0, 0)]
        if len(stops) > (own.max_stops or self.n):
            return []
        if any(set(given["skills"][s]) - set(own.skills) for s in stops if "skills" in given):
            return []
        for first, second in given.get("shipments", ()):
            if (first in stops) != (second in stops):
                return []
            if first in stops and stops.index(first) > stops.index(second):
                return []
        cuts = (itertools.combinations(range(1, len(stops)), k) for k in range(own.reloads + 1))
        ways = (self._driven(own, stops, one) for one in itertools.chain(*cuts))
        return [way for way in ways if way]

    def _driven(self, own, stops, cuts):
        given, nodes = self.given, []
        weights, pickups = given["weights"], given.get("pickups", 0 * given["weights"])
        firsts, seconds = np.reshape(given.get("shipments", ()), (-1, 2)).T
        shipped = 0
        for trip in np.split(np.array(stops), cuts):
            load = shipped + weights[[s for s in trip if s not in firsts and s not in seconds]].sum(
                0
            )
            loads = [load]
            for stop in trip:
                change = weights[stop] * (1 if stop in firsts else -1)
                shipped = shipped + change * (stop in firsts or stop in seconds)
                loads.append(loads[-1] + change + pickups[stop])
            if (np.array(loads) > own.capacity).any():
                return None
            nodes += [own.start, *(self.m + trip)]
        nodes += [] if own.end == "open" else [own.start if own.end is None else own.end]
        length = sum(self.matrix[leg] for leg in itertools.pairwise(nodes))
        first, last = own.shift or (0, math.inf)
        leaves = np.arange(first, LAST, dtype=float)
        now, fine = leaves.copy(), np.full(len(leaves), math.isfinite(length))
        for leg in itertools.pairwise(nodes):
            now += given.get("durations", self.matrix)[leg]
            if (stop := leg[1] - self.m) >= 0 and "time_windows" in given:
                fine &= now <= given["time_windows"][stop, 1]
                now = np.maximum(now, given["time_windows"][stop, 0]) + given["service_times"][stop]
        fine &= (now <= last) & (now - leaves <= (own.max_duration or math.inf))
        if not fine.any():
            return None
        duration = (now - leaves)[fine].min()
        return duration, own.fixed_cost + own.distance_cost * length + own.time_cost * duration

    def leaving(self, labels):
        """Returns what the stops that are out cost; inf if the labels break a rule."""
        given, labels = self.given, np.array(labels)
        locked, previous = given.get("locked", labels), given.get("previous", labels)
        weights = given["weights"][:, 0]
        moved = weights[(previous >= 0) & (previous != labels)].sum()
        if ((locked >= 0) & (locked != labels)).any() or moved > given.get(
            "max_moved", 1
        ) * weights.sum():
            return math.inf
        return given.get("outlier_cost", np.full(self.n, np.inf))[labels < 0].sum()

    def cost(self, routes):
        """Returns the cost of a plan with each stop at most once; inf if it breaks a limit."""
        labels = np.full(self.n, -1)
        for vehicle, route in enumerate(routes):
            labels[list(route)] = vehicle
        ways = (self.route(vehicle, tuple(route)) for vehicle, route in enumerate(routes))
        return self.leaving(labels) + sum(
            min((c for _, c in one), default=math.inf) for one in ways
        )

    def best(self):
        """Returns the least (longest duration or 0, cost); None if there is no plan."""

        @functools.cache
        def ways(vehicle, stops):
            return [
                way for order in itertools.permutations(stops) for way in self.route(vehicle, order)
            ]

        found = []
        for labels in itertools.product(range(-("outlier_cost" in self.given), 3), repeat=self.n):
            if math.isinf(leaving := self.leaving(labels)):
                continue
            each = [ways(v, tuple(s for s in range(self.n) if labels[s] == v)) for v in range(3)]
            if all(each):
                evens = self.given.get("objective") == "longest"
                longest = max(min(one)[0] for one in each) if evens else math.inf
                cost = sum(min(c for d, c in one if d <= longest) for one in each)
                found.append((longest if evens else 0, cost + leaving))
        return min(found, default=None)
