import itertools

import numpy as np
import pytest

from ncc_jax import NoSolutionError, RoutingInstance, solve_routes
from ncc_jax.datasets import deliveries
from ncc_jax.routing.paper import baselines
from ncc_jax.runtime.clock import Clock
from tests.routing.oracles import assert_serves, best_order, length, shortest_tour


def all_sweeps(instance):
    x, y = (instance.points - instance.depot).T
    by_angle = np.argsort(np.arctan2(y, x), kind="stable").tolist()
    for order, start in itertools.product((by_angle, by_angle[::-1]), range(instance.n)):
        routes = [[]]
        for stop in order[start:] + order[:start]:
            if instance.weights[[*routes[-1], stop]].sum() > instance.capacity:
                routes.append([])
            routes[-1].append(stop)
        yield routes


@pytest.mark.parametrize("seed", range(4))
def test_sweep_is_the_best_of_all_starts_and_both_directions(seed):
    instance = deliveries.generate(np.random.default_rng(seed), 40)
    solution = solve_routes(instance, method="sweep")
    assert_serves(instance, solution)
    best = min(sum(length(instance, route) for route in routes) for routes in all_sweeps(instance))
    assert solution.length == best


@pytest.mark.parametrize("seed", range(4))
def test_sweep_plus_and_petal_are_the_best_that_their_routes_allow(seed):
    instance = deliveries.generate(np.random.default_rng(seed), 14, 3.5)
    plans = [list(map(frozenset, routes)) for routes in all_sweeps(instance)]
    tours = {
        petal: length(instance, best_order(instance, petal))
        for petal in set(itertools.chain(*plans))
    }

    def cheapest_cover(stops):
        if not stops:
            return 0
        return min(tours[p] + cheapest_cover(stops - p) for p in tours if min(stops) in p)

    plus, petal = (solve_routes(instance, method=method) for method in ("sweep+", "petal"))
    assert_serves(instance, plus)
    assert_serves(instance, petal)
    assert plus.length == min(sum(map(tours.get, plan)) for plan in plans)
    assert petal.length <= cheapest_cover(set(range(14)))


def test_cp_sat_finds_the_shortest_tour_from_a_poor_one():
    instance = deliveries.generate(np.random.default_rng(0), 18)
    found = baselines.exact_tour(instance, np.arange(18), Clock())
    assert sorted(found) == list(range(18))
    assert length(instance, found) == pytest.approx(shortest_tour(instance, found))


def test_a_fleet_that_no_sweep_fits_is_reported():
    points = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [0, -1]]
    instance = RoutingInstance([0, 0], points, [6, 6, 6, 4, 4, 4], capacity=10, vehicles=3)
    with pytest.raises(NoSolutionError, match="at least 4 vehicles"):
        solve_routes(instance, method="sweep")
