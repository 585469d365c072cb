import numpy as np
import pytest

from ncc_jax import RoutingInstance, solve_routes
from ncc_jax.datasets import deliveries
from ncc_jax.model.check import check_routes
from ncc_jax.routing.problem import RoutingProblem
from ncc_jax.routing.pyvrp import adapter, handover
from tests.clocks import Ticking
from tests.routing.oracles import assert_serves
from tests.routing.roads import one_way_town


@pytest.mark.parametrize("n", [100, 900])
def test_pyvrp_shortens_the_routes_whole_or_in_groups_without_further_vehicles(n, monkeypatch):
    instance = deliveries.generate(np.random.default_rng(1), n, 10)
    first, sizes, search = solve_routes(instance, method="sweep"), [], adapter.search

    def noted(problem, routes, *rest):
        sizes.append(sum(map(len, routes)))
        return search(problem, routes, *rest)

    monkeypatch.setattr(adapter, "search", noted)
    routes = handover.improve(
        RoutingProblem(instance),
        list(map(np.array, first.routes)),
        np.random.default_rng(0),
        Ticking(2),
    )
    solution = check_routes(instance, routes)
    assert_serves(instance, solution)
    assert solution.length < 0.9 * first.length
    assert solution.vehicles <= first.vehicles
    assert max(sizes) == n if n == 100 else max(sizes) < n / 2


def test_pyvrp_takes_fractional_weights_and_the_globe():
    rng = np.random.default_rng(0)
    latitude, longitude, weights = rng.random((3, 60))
    instance = RoutingInstance.from_latlon([0.5, 0.5], latitude, longitude, weights, capacity=np.pi)
    first = solve_routes(instance, method="sweep")
    routes = list(map(np.array, first.routes))
    routes = handover.improve(RoutingProblem(instance), routes, rng, Ticking(1))
    solution = check_routes(instance, routes)
    assert_serves(instance, solution)
    assert solution.length < 0.95 * first.length  # Nothing but PyVRP has touched the sweep.


def test_pyvrp_keeps_the_working_day_and_off_forbidden_legs():
    instance = one_way_town(1, 60, 0.1, capacity=60, max_duration=220)
    first = solve_routes(instance, refine=False)
    routes, rng = list(map(np.array, first.routes)), np.random.default_rng(0)
    solution = check_routes(
        instance, handover.improve(RoutingProblem(instance), routes, rng, Ticking(1))
    )
    assert_serves(instance, solution)
    assert solution.length < first.length
