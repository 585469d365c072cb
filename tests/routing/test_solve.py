import sys
import threading

import jax
import numpy as np
import pytest

from ncc_jax import InfeasibleError, InputError, Instance, RoutingInstance, read, solve_routes
from ncc_jax.datasets import deliveries
from tests.routing.oracles import assert_serves, shortest_by_fleet


def generated(seed, n=120, size=9):
    return deliveries.generate(np.random.default_rng(seed), n, size)


def changed(instance, **change):
    names = ("depot", "points", "weights", "capacity", "vehicles", "rounding")
    return RoutingInstance(**{name: getattr(instance, name) for name in names} | change)


@pytest.mark.parametrize("seed", range(10))
def test_small_instances_reach_the_optimum_with_the_fewest_vehicles_or_with_any(seed):
    instance = generated(seed, 7, 2.5)
    optimum = shortest_by_fleet(instance)
    fewest = solve_routes(instance)
    assert_serves(instance, fewest)
    assert (fewest.vehicles, fewest.length) == min(optimum.items())
    assert solve_routes(changed(instance, vehicles=7)).length == min(optimum.values())


def test_a_further_vehicle_is_used_only_where_it_is_allowed():
    # Two vehicles must each drive both east and west.
    points = [[100, 0], [100, 1], [-100, 0], [-100, 1]]
    instance = RoutingInstance([0, 0], points, [6, 6, 4, 4], capacity=10, rounding="nearest")
    for vehicles, expected in ((None, (2, 800)), (2, (2, 800)), (50, (3, 601)), ("any", (3, 601))):
        solution = solve_routes(changed(instance, vehicles=vehicles))
        assert (solution.vehicles, solution.length) == expected


@pytest.mark.parametrize("seed", range(3))
def test_refinement_beats_the_construction_and_the_best_baseline(seed):
    instance = generated(seed)
    plain, refined = solve_routes(instance, refine=False), solve_routes(instance)
    assert_serves(instance, plain)
    assert_serves(instance, refined)
    assert refined.length < plain.length
    assert refined.length < solve_routes(instance, method="petal").length


def test_a_fleet_that_is_filled_exactly_is_found():
    rng = np.random.default_rng(0)
    cuts = [np.r_[0, np.sort(rng.choice(np.arange(1, 100), 5, False)), 100] for _ in range(12)]
    instance = RoutingInstance([0, 0], rng.random((72, 2)), np.diff(cuts).ravel(), capacity=100)
    assert solve_routes(instance).loads.tolist() == [100] * 12


def test_vehicles_are_added_where_counting_promises_too_few():
    instance = RoutingInstance([0, 0], np.eye(5, 2), [7, 7, 6, 6, 4], capacity=15)
    assert min(shortest_by_fleet(instance)) == 3
    assert solve_routes(instance).vehicles == 3
    with pytest.raises(InfeasibleError, match=r"would fit 2 vehicles.*no packing"):
        solve_routes(changed(instance, vehicles=2))


def test_what_cannot_fit_is_refused_with_the_numbers():
    instance = RoutingInstance([0, 0], np.eye(3, 2), [106, 5, 3], capacity=30)
    with pytest.raises(InfeasibleError, match="Point 0 weighs 106"):
        solve_routes(instance)
    with pytest.raises(InfeasibleError, match="Raise vehicles to at least 2"):
        solve_routes(changed(instance, capacity=106, vehicles=1))


@pytest.mark.parametrize(
    "options",
    [{}, {"refine": False}, {"time_limit": 0.3}, *({"method": m} for m in ("sweep", "petal"))],
    ids=str,
)
@pytest.mark.parametrize(
    ("points", "weights", "capacity", "vehicles"),
    [
        ([[3, 4]], [1], 1, 1),
        ([[0, 0]] * 9, [1] * 9, 3, 3),
        ([[1, 1]] * 20 + [[5, 2]] * 20, [1] * 40, 4, 10),
        ([[x, 0] for x in range(12)], [0] * 12, 1, 1),
        ([[x, x % 3] for x in range(12)], [2] * 12, 2, 12),
        ([[1, 0], [2, 0], [0, 1]], [0.1, 0.2, 0.3], 0.3, 2),
        ([[1, 0], [2, 0], [0, 1]], [1e-9, np.pi, 1e12], 1e15, 1),
    ],
    ids=["one", "at the depot", "two spots", "weightless", "all full", "decimals", "wide"],
)
def test_degenerate_instances_are_solved(points, weights, capacity, vehicles, options):
    instance = RoutingInstance([0, 0], points, weights, capacity=capacity)
    solution = solve_routes(instance, **options)
    assert_serves(instance, solution)
    assert solution.vehicles == vehicles


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e9, 0), (1, 4_500_000)])
def test_units_do_not_change_the_quality(factor, shift):
    base = changed(generated(1, 40), rounding="none")
    moved = changed(
        base,
        depot=base.depot * factor + shift,
        points=base.points * factor + shift,
        weights=base.weights * factor,
        capacity=base.capacity * factor,
    )
    assert solve_routes(moved).length / factor == pytest.approx(solve_routes(base).length, rel=0.01)


def test_routes_cross_longitude_180():
    longitude = [179.9, -179.9, 179.9, -179.9]
    instance = RoutingInstance.from_latlon([0, 180], [1, 1, -1, -1], longitude, capacity=2)
    for options in ({"scorer": "distance"}, {"method": "sweep"}):
        solution = solve_routes(instance, **options)
        assert_serves(instance, solution)
        assert sorted(map(sorted, solution.routes)) == [[0, 1], [2, 3]]


def test_a_seed_repeats_its_answer_in_either_precision():
    instance = generated(4)
    first = solve_routes(instance, seed=5)
    with jax.enable_x64(True):
        assert solve_routes(instance, seed=5).routes == first.routes
    assert solve_routes(instance, seed=6).routes != first.routes


def test_a_stopped_search_and_a_spent_time_limit_still_give_feasible_routes():
    instance, stop = generated(2, size=4), threading.Event()
    stop.set()
    stopped = solve_routes(instance, stop=stop)
    assert stopped.interrupted
    assert_serves(instance, stopped)
    assert_serves(instance, solve_routes(instance, time_limit=1e-6))


@pytest.mark.parametrize("refine", [True, False])
def test_a_time_limit_needs_no_pyvrp(monkeypatch, refine):
    for name in ("pyvrp", "pyvrp.stop"):
        monkeypatch.setitem(sys.modules, name, None)
    instance = generated(0, 60)
    solution = solve_routes(instance, time_limit=1, refine=refine)
    assert_serves(instance, solution)
    assert solution.length < solve_routes(instance, method="sweep").length


@pytest.mark.parametrize(
    "options", [{"method": "gb21"}, {"time_limit": 0}, {"alpha": 2}, {"scorer": "absent.npz"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve_routes(generated(0, 20), **options)


def test_a_clustering_instance_is_refused():
    with pytest.raises(InputError, match="RoutingInstance"):
        solve_routes(Instance([[0, 0]], k=1))


@pytest.mark.parametrize(("name", "best"), [("X-n110-k13", 14971), ("X-n204-k19", 19565)])
def test_the_default_is_near_the_best_known(shared_data, name, best):
    instance = read(shared_data / "cvrp" / f"{name}.vrp")
    solutions = [solve_routes(instance, seed=seed) for seed in range(4)]
    for solution in solutions:
        assert_serves(instance, solution)
    # Over eight seeds, the mean gaps are 0.5% and 0.7%, and the worst is 1.3%.
    gaps = np.array([solution.length / best - 1 for solution in solutions])
    assert gaps.min() >= 0 and gaps.mean() < 0.01 and gaps.max() < 0.018
