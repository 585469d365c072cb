"""Matrices and working days, from the instance to the routes."""

import numpy as np
import pandas as pd
import pytest

from ncc_jax import InfeasibleError, InputError, NoSolutionError, RoutingInstance, solve_routes
from ncc_jax.datasets.landscapes import LANDSCAPES
from tests.routing.oracles import assert_serves, shortest_by_fleet
from tests.routing.roads import one_way_town

INF = np.inf
from_distances = RoutingInstance.from_distances


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    "options",
    [{}, {"max_duration": 170}, {"forbidden": 0.4}, {"forbidden": 0.2, "max_duration": 200}],
    ids=str,
)
def test_small_asymmetric_instances_reach_the_optimum_or_have_none(seed, options):
    fewest, free = (one_way_town(seed, 7, vehicles=fleet, **options) for fleet in (None, "any"))
    if not (optimum := shortest_by_fleet(fewest)):
        with pytest.raises((InfeasibleError, NoSolutionError)):
            solve_routes(free)
        return
    assert_serves(fewest, solution := solve_routes(fewest))
    assert (solution.vehicles, solution.length) == min(optimum.items())
    assert_serves(free, solution := solve_routes(free))
    assert solution.length == min(optimum.values())


@pytest.mark.parametrize("seed", range(4))
def test_a_working_day_on_the_plane_and_the_globe_reaches_the_optimum(seed):
    rng = np.random.default_rng(seed)
    points, options = rng.uniform(-0.2, 0.2, (7, 2)), {"vehicles": "any"}
    for instance in (
        RoutingInstance([0, 0], points, service_times=0.1, max_duration=0.9, **options),
        RoutingInstance.from_latlon([0, 0], *points.T, service_times=9, max_duration=99, **options),
    ):
        assert_serves(instance, solution := solve_routes(instance))
        assert solution.length == pytest.approx(min(shortest_by_fleet(instance).values()))


@pytest.mark.parametrize("options", [{}, {"refine": False}, {"time_limit": 1e-6}], ids=str)
def test_every_effort_keeps_every_limit(options):
    instance = one_way_town(2, 200, 0.1, capacity=70, max_duration=260)
    assert_serves(instance, solve_routes(instance, **options))


@pytest.mark.parametrize("unit", [1, 0.1, np.pi, 1e-7, 1e9])
def test_a_stop_may_take_the_whole_day(unit):
    matrix, options = unit * np.array([[0, 3], [4, 0]]), {"service_times": 2 * unit}
    solution = solve_routes(from_distances(matrix, max_duration=9 * unit, **options))
    assert solution.durations == pytest.approx([9 * unit])
    with pytest.raises(InfeasibleError, match="Point 0 cannot be served in time even alone"):
        solve_routes(from_distances(matrix, max_duration=8.999 * unit, **options))


def test_a_stop_that_is_only_reached_over_another_is_served():
    ring = [[0, 1, INF, 50], [INF, 0, 1, INF], [INF, INF, 0, 1], [1, INF, INF, 0]]
    assert solve_routes(from_distances(ring, max_duration=4)).routes == [[0, 1, 2]]


def test_a_stop_without_a_way_back_is_named():
    with pytest.raises(InfeasibleError, match=r"Point 1 cannot be served.*back to the depot"):
        solve_routes(from_distances([[0, 1, 1], [1, 0, 1], [INF, INF, 0]], capacity=2))


def test_too_few_vehicles_for_the_days_work_are_refused():
    instance = from_distances(np.ones((7, 7)), vehicles=2, service_times=10, max_duration=25)
    with pytest.raises(InfeasibleError, match="needs 3 vehicles"):
        solve_routes(instance)


def test_labelled_tables_are_matched_by_their_labels():
    names = ["yard", "a", "b"]
    matrix = pd.DataFrame([[0, 1, 2], [3, 0, 4], [5, 6, 0]], names, names)
    instance = from_distances(matrix[names[::-1]], pd.Series({"b": 7, "a": 2}), capacity=9)
    assert instance.distances.tolist() == matrix.to_numpy().tolist()
    assert instance.weights.tolist() == [2, 7]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"matrix": [[0]]}, "no stops"),
        ({"matrix": np.ones((3, 2))}, "square"),
        ({"matrix": [[0, -1], [1, 0]]}, "matrix"),
        ({"weights": [0, 1, 1]}, "Leave out the depot's"),
        ({"service_times": -1}, "service_times"),
        ({"max_duration": np.nan}, "max_duration"),
        ({"vehicles": "many"}, "whole number or 'any'"),
        ({"positions": np.eye(2)}, "3 rows"),
        ({"capacity": None, "vehicles": "any"}, "Give capacity"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        from_distances(**{"matrix": np.ones((3, 3)), "capacity": 2} | change)


@pytest.mark.parametrize("options", [{"method": "sweep"}, {"scorer": "distance"}, {"starts": 2}])
def test_the_papers_methods_are_refused_by_name(options):
    with pytest.raises(InputError, match=f"{next(iter(options))}.*distances"):
        solve_routes(one_way_town(0, 5), **options)


def test_a_working_day_and_a_fleet_bring_no_limit_on_the_stops():
    near, far = np.linspace([1, 0], [2, 0], 9), [[-20, 0]]
    instance = RoutingInstance([0, 0], [*near, *far], vehicles=2, max_duration=41)
    assert instance.capacity == INF
    assert sorted(map(len, solve_routes(instance).routes)) == [1, 9]


@pytest.mark.parametrize("seed", range(3))
def test_the_fleet_that_was_found_is_enough_when_it_is_named(seed):
    places = np.random.default_rng(seed).random((90, 2))
    day = 2.05 * np.linalg.norm(places, axis=1).max()
    instance = RoutingInstance([0, 0], places, service_times=0.04, max_duration=day + 0.04)
    found = solve_routes(instance)
    named = instance.replace(vehicles=found.vehicles)
    assert_serves(named, again := solve_routes(named))
    assert again.length <= 1.02 * found.length


@pytest.mark.slow
def test_further_runs_under_a_working_day_shorten_the_routes(monkeypatch):
    points = LANDSCAPES["towns"](np.random.default_rng(0), 201)
    instance = RoutingInstance(
        points[0], points[1:], service_times=0.03, max_duration=2.5, vehicles="any"
    )
    several = [solve_routes(instance, seed=seed).length for seed in range(3)]
    assert solve_routes(instance, workers=1).length == several[0]
    monkeypatch.setattr("ncc_jax.routing.tuning.Tuning.most_restarts", 1)
    assert sum(several) < sum(solve_routes(instance, seed=seed).length for seed in range(3))
