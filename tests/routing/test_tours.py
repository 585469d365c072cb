import itertools

import numpy as np
import pytest

from ncc_jax import RoutingInstance
from ncc_jax.datasets import deliveries
from ncc_jax.routing.problem import RoutingProblem
from ncc_jax.routing.search import tours
from ncc_jax.runtime.programs import KERNEL_OPTIONS
from tests.programs import copies_in_loops
from tests.routing.oracles import length, shortest_tour
from tests.routing.roads import one_way_town


@pytest.mark.parametrize(("size", "count"), [(3, 8), (8, 8), (25, 8), (60, 4)])
def test_tours_are_within_half_a_percent_of_the_optimum_on_average(size, count):
    gaps = []
    for seed in range(count):
        instance = deliveries.generate(np.random.default_rng([size, seed]), 2 * size)
        for route in tours.shorten(
            RoutingProblem(instance), np.split(np.arange(2 * size), 2), seed
        ):
            gaps.append(length(instance, route) / shortest_tour(instance, route) - 1)
    assert min(gaps) > -1e-9
    assert np.mean(gaps) <= 0.005


def test_routes_of_any_size_keep_their_stops_even_if_they_share_some():
    instance = deliveries.generate(np.random.default_rng(0), 40)
    routes = [[7], [3, 9], list(range(40)), [9, 7, 1], list(range(20, 0, -1))]
    for route, found in zip(routes, tours.shorten(RoutingProblem(instance), routes), strict=True):
        assert sorted(found) == sorted(route)
        assert length(instance, found) <= length(instance, route)


def test_a_good_tour_survives_a_poor_search():
    angles = np.linspace(0, 2 * np.pi, 101)[1:-1]
    ring = RoutingInstance([1, 0], np.column_stack([np.cos(angles), np.sin(angles)]), capacity=99)
    assert tours.shorten(RoutingProblem(ring), [range(99)], effort=0.01)[0].tolist() == list(
        range(99)
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_tour_of_one_way_streets_is_the_shortest_of_all_orders(seed):
    instance = one_way_town(seed, 7, capacity=99)
    (found,) = tours.shorten(RoutingProblem(instance), [range(7)])
    best = min(length(instance, order) for order in itertools.permutations(range(7)))
    assert length(instance, found) == best


@pytest.mark.parametrize(
    "instance", [RoutingInstance([0, 0], np.eye(2), capacity=2), one_way_town(0, 9, capacity=99)]
)
def test_no_move_copies_a_whole_array(instance):
    program, arguments = tours.call(RoutingProblem(instance), 1)
    text = program.function.lower(*arguments).compile(KERNEL_OPTIONS).as_text()
    assert not copies_in_loops(text, len(arguments[0].depots))
