"""Slow, plain answers to routing questions, which share no code with the package."""

import functools
import itertools
import math

import numpy as np
import pytest

from tests.oracles import haversine

_ROUND = {"none": float, "nearest": lambda x: math.floor(x + 0.5), "up": math.ceil, "down": int}


def leg(instance, a, b):
    if instance.geometry == "matrix":  # A node's only coordinate is its stop, or -1.
        return float(instance.distances[int(a[0]) + 1, int(b[0]) + 1]) if a != b else 0
    if instance.geometry == "globe":
        return _ROUND[instance.rounding](float(np.ravel(haversine(a[None], b[None]))[0]))
    return _ROUND[instance.rounding](math.dist(a, b))


def length(instance, route):
    path = [instance.depot, *instance.points[list(route)], instance.depot]
    return sum(leg(instance, a, b) for a, b in itertools.pairwise(path))


def duration(instance, route):
    service = 0 if instance.service_times is None else instance.service_times[list(route)].sum()
    return length(instance, route) + service


def in_time(instance, route):
    day = math.inf if instance.max_duration is None else instance.max_duration
    return math.inf > duration(instance, route) <= day * (1 + 1e-9)


def assert_serves(instance, solution):
    assert sorted(itertools.chain(*solution.routes)) == list(range(instance.n))
    assert all(solution.routes)
    assert solution.vehicles <= (instance.most_vehicles or instance.n)
    assert all(in_time(instance, route) for route in solution.routes)
    assert solution.durations == pytest.approx([duration(instance, r) for r in solution.routes])
    loads = [math.fsum(instance.weights[route]) for route in solution.routes]
    assert max(loads) <= instance.capacity * (1 + 1e-9)
    assert solution.loads == pytest.approx(loads)
    total = sum(length(instance, route) for route in solution.routes)
    assert solution.length == pytest.approx(total, rel=1e-7, abs=0)


def best_order(instance, stops):
    """Returns the order of a few stops that is shortest, by enumeration."""
    nodes = {-1: instance.depot} | {stop: instance.points[stop] for stop in stops}
    legs = {(a, b): leg(instance, nodes[a], nodes[b]) for a in nodes for b in nodes}
    return min(
        itertools.permutations(stops),
        key=lambda order: sum(map(legs.get, itertools.pairwise((-1, *order, -1)))),
    )


def shortest_by_fleet(instance):
    """Returns the least length for each number of routes that is feasible, by enumeration."""

    @functools.cache
    def tour(stops):
        if instance.weights[list(stops)].sum() > instance.capacity:
            return math.inf
        order = best_order(instance, stops)
        return length(instance, order) if in_time(instance, order) else math.inf

    @functools.cache
    def best(stops, routes):
        if not stops or not routes:
            return math.inf if stops or routes else 0
        first, *rest = stops
        subsets = (c for size in range(len(stops)) for c in itertools.combinations(rest, size))
        return min(
            tour((first, *chosen)) + best(tuple(s for s in rest if s not in chosen), routes - 1)
            for chosen in subsets
        )

    lengths = {k: best(tuple(range(instance.n)), k) for k in range(1, instance.n + 1)}
    return {k: value for k, value in lengths.items() if value < math.inf}


def shortest_tour(instance, route):
    """Returns the optimal length of a tour, by an integer program with subtours cut off."""
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    nodes = [instance.depot, *instance.points[list(route)]]
    size = len(nodes)
    a, b = np.triu_indices(size, 1)
    costs = [leg(instance, nodes[i], nodes[j]) for i, j in zip(a, b, strict=True)]
    rows = [LinearConstraint([(a == i) | (b == i) for i in range(size)], 2, 2)]
    while True:
        result = milp(costs, integrality=1, bounds=(0, 1), constraints=rows)
        used = result.x > 0.5
        graph = coo_array((np.ones(size), (a[used], b[used])), (size, size))
        count, part = connected_components(graph, directed=False)
        if count == 1:
            return result.fun
        for inside in part == np.arange(count)[:, None]:
            rows.append(LinearConstraint(inside[a] & inside[b], 0, inside.sum() - 1))
