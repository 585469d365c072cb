import numpy as np
import pytest

from ncc_jax import RoutingInstance, solve_routes
from ncc_jax.datasets import deliveries
from ncc_jax.model.routing_solution import check_routes
from ncc_jax.model.units import whole_units
from ncc_jax.routing import handover, pyvrp_search
from tests.clocks import Ticking
from tests.routing.oracles import assert_serves


@pytest.mark.parametrize("n", [100, 900])
def test_pyvrp_shortens_the_routes_whole_or_in_groups_without_further_vehicles(n, monkeypatch):
    instance = deliveries.generate(np.random.default_rng(1), n, 10)
    first, sizes, search = solve_routes(instance, method="sweep"), [], pyvrp_search.search

    def noted(instance, weights, capacity, routes, *rest):
        sizes.append(sum(map(len, routes)))
        return search(instance, weights, capacity, routes, *rest)

    monkeypatch.setattr(pyvrp_search, "search", noted)
    routes = handover.improve(
        instance,
        instance.weights.astype(int),
        int(instance.capacity),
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
    first, units = (
        solve_routes(instance, method="sweep"),
        whole_units(weights, *instance.stops.limits(1)),
    )
    routes = list(map(np.array, first.routes))
    routes = handover.improve(instance, units.weights, int(units.most[0]), routes, rng, Ticking(1))
    solution = check_routes(instance, routes)
    assert_serves(instance, solution)
    assert solution.length < 0.95 * first.length  # Nothing but PyVRP has touched the sweep.
