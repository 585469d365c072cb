"""The search on instances too large for brute force. Most of them share one compiled program."""

import pickle
import sys
import threading

import jax
import numpy as np
import pytest

from ncc_jax import (
    InfeasibleError,
    InputError,
    NoSolutionError,
    RoutingInstance,
    Vehicle,
    evaluate,
    solve_routes,
)
from ncc_jax.datasets.fleets import generate
from ncc_jax.routing.fleets import annealing, chains, schedule, steps
from ncc_jax.routing.fleets.problem import FleetProblem
from ncc_jax.routing.fleets.tuning import Tuning
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import KERNEL_OPTIONS
from tests.programs import copies_in_loops

LINE = {"depot": [0, 0], "points": [[10, 0], [20, 0], [-10, 0]]}


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(Tuning, "work", (1e6, 1e3, 1e6))


@pytest.fixture(scope="module")
def town():
    return generate("windows", 130, seed=1)


def test_a_seed_repeats_its_answer_on_any_number_of_workers(town):
    one, other = (solve_routes(town, seed=3, workers=workers) for workers in (1, 2))
    assert one.routes == other.routes and evaluate(town, one).feasible
    assert pickle.loads(pickle.dumps(one)).cost == one.cost
    assert evaluate(pickle.loads(pickle.dumps(town)), one).cost == one.cost


@pytest.mark.parametrize("workers", [1, 4])
def test_a_time_limit_gives_each_worker_a_job(workers, town, monkeypatch):
    jobs, side_by_side = [], chains.side_by_side

    def counted(cool, each, threads):
        jobs.append(sum(chain.parts for chain in each))
        return side_by_side(cool, each, threads)

    monkeypatch.setattr(chains, "side_by_side", counted)
    assert evaluate(town, solve_routes(town, time_limit=0.5, workers=workers)).feasible
    assert set(jobs) == {workers}


def test_the_kernel_sums_what_evaluate_does(town):
    problem = FleetProblem(town)
    chain = annealing.Annealing(problem, [], np.random.default_rng(0), parts=2)
    schedule.fill(chain)
    chain.run(1e6, 0.1, 0.0, 0.5)
    report = evaluate(town, [problem.order[route.stops] for route in chain.best.routes])
    assert report.feasible and report.cost == pytest.approx(chain.best.cost * problem.unit, 1e-5)


@pytest.mark.slow
def test_its_loops_copy_no_table(town):
    chain = annealing.Annealing(FleetProblem(town), [], np.random.default_rng(0))
    program = jax.jit(steps.anneal).lower(*chain.call[1]).compile(KERNEL_OPTIONS).as_text()
    assert "[32768]" in program
    assert not [
        one for size in (2048, 2049, 32768, 65536) for one in copies_in_loops(program, size)
    ]


def test_a_start_keeps_its_vehicles_and_gets_no_worse(town):
    first = evaluate(town, solve_routes(town)).given
    start = [[], [], *first[::-1]]
    second = solve_routes(town, start=start, seed=1)
    assert second.cost <= evaluate(town, start).cost
    assert np.mean(second.stop_vehicles == evaluate(town, start).stop_vehicles) > 0.5


def test_a_start_may_break_every_limit(town):
    assert evaluate(town, solve_routes(town, start=[[0, 0, *range(5, 130)], [7]])).feasible


def test_a_stop_gives_the_first_plan(town):
    (stop := threading.Event()).set()
    solution = solve_routes(town, stop=stop)
    assert solution.interrupted and evaluate(town, solution).feasible


def test_timestamps_and_other_units_change_nothing(town):
    shift = np.add(town.fleet[0].shift, 1.8e9)
    late = town.replace(
        time_windows=town.time_windows + 1.8e9, fleet=[Vehicle(town.capacity, 40, shift=shift)]
    )
    assert solve_routes(late).cost == pytest.approx(solve_routes(town).cost, rel=0.03)


def test_without_a_fleet_the_fewest_routes_come_first(town):
    alike = town.replace(fleet=None, capacity=town.capacity)
    fewest, free = solve_routes(alike), solve_routes(alike.replace(vehicles="any"))
    assert fewest.vehicles <= free.vehicles
    instance = RoutingInstance(**LINE, capacity=9, time_windows=[[0, 10], [50, 60], [20, 35]])
    assert solve_routes(instance).routes == [[0, 2, 1]]
    assert solve_routes(instance.replace(vehicles="any")).length == 60


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_dear_vehicles_are_as_few_as_the_fewest(seed):
    town = generate("windows", 130, seed=seed)
    alike = town.replace(fleet=None, capacity=town.capacity, vehicles=None)
    dear = town.replace(fleet=[Vehicle(town.capacity, count=60, fixed_cost=1e6)])
    assert solve_routes(dear).vehicles <= solve_routes(alike).vehicles


def test_a_stop_that_takes_a_whole_day_gets_a_vehicle_that_was_busy_in_town():
    towns = np.repeat([[-8, 0], [0, 8], [0, -8]], 80, axis=0)
    points = np.vstack([towns + np.random.default_rng(0).uniform(-1, 1, (240, 2)), [49, 0]])
    instance = RoutingInstance(
        depot=[0, 0],
        points=points,
        service_times=0.1,
        max_duration=100,
        capacity=125,
        vehicles=3,
    )
    problem = FleetProblem(instance)
    busy = [annealing.Route(stops, 0) for stops in np.split(problem.order.argsort()[:-1], 3)]
    schedule.fit(chain := annealing.Annealing(problem, busy, np.random.default_rng(0)), Clock(None))
    assert evaluate(instance, [problem.order[one.stops] for one in chain.best.routes]).feasible


def test_without_a_fleet_each_route_takes_its_best_depot():
    instance = RoutingInstance(
        [[9, 0], [-9, 0]], LINE["points"], capacity=2, vehicles=2, time_windows=[[0, 99]] * 3
    )
    solution = solve_routes(instance)
    assert solution.depots[solution.labels].tolist() == [0, 0, 1] and solution.length == 24


@pytest.mark.slow
def test_cancelling_an_order_moves_no_other_stop(town):
    first, kept = solve_routes(town), np.arange(1, town.n)
    again = town.replace(
        points=town.points[kept],
        weights=town.weights[kept],
        time_windows=town.time_windows[kept],
        previous=first.stop_vehicles[kept],
        max_moved=0,
    )
    assert solve_routes(again, seed=1).stop_vehicles.tolist() == first.stop_vehicles[kept].tolist()


@pytest.mark.slow
def test_the_work_is_evened_out(town):
    six = town.replace(fleet=None, vehicles=6, time_windows=None, capacity=town.weights.sum())
    durations = solve_routes(six.replace(objective="longest")).durations
    assert len(durations) == 6 and durations.max() < 1.03 * durations.mean()


def test_options_that_bind_nothing_take_the_plain_search(town):
    plain = RoutingInstance(town.depot, town.points, town.weights, capacity=220, vehicles=20)
    idle = plain.replace(
        fleet=[Vehicle(220, 20, distance_cost=2)], time_windows=[[0, None]] * town.n
    )
    assert solve_routes(idle).cost == pytest.approx(2 * solve_routes(plain).length)


@pytest.mark.parametrize(("rounding", "length"), [("dimacs", 2.8), ("milli", 2.828)])
def test_the_plain_search_takes_the_new_roundings(rounding, length):
    instance = RoutingInstance([0, 0], [[1, 1]] * 2, capacity=2, rounding=rounding)
    assert solve_routes(instance).length == pytest.approx(length)


def test_windows_that_close_long_after_the_day_change_nothing():
    instance = RoutingInstance(**LINE, max_duration=40, time_windows=[[0, 1e6]] * 3)
    assert solve_routes(instance).length == 60


def test_a_stand_in_for_no_route_leaves_the_times_exact():
    seconds = np.full((301, 301), 900.5)
    seconds[7, 9] = 999_999
    windows = np.repeat([[0, 900.5], [1801, 1801]], 150, axis=0)
    instance = RoutingInstance.from_distances(seconds, vehicles=150, time_windows=windows)
    assert FleetProblem(instance).arrays.stops.visit.earliest.max() % 18010 == 0


def test_a_perfect_fit_in_decimals_is_found():
    instance = RoutingInstance.from_distances(
        [[0, 0.1, 9], [9, 0, 0.2], [0.3, 9, 0]],
        [0.1, 0.2],
        fleet=[Vehicle(0.3, shift=(0, 0.6))],
        time_windows=[[0.1, 0.1], [0.3, 0.3]],
    )
    assert solve_routes(instance).routes == [[0, 1]]


def test_a_window_that_only_a_detour_reaches_is_not_called_impossible():
    matrix = [[0, 1, 50], [1, 0, 1], [1, 50, 0]]
    instance = RoutingInstance.from_distances(matrix, capacity=5, time_windows=[[0, 9], [0, 3]])
    assert solve_routes(instance).routes == [[0, 1]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 9, 1]}, r"Point 1 .*too heavy.* weighs 9, .* holds \(5\)"),
        ({"skills": ["", "", "crane"]}, 'Point 2 .* needs "crane", which no vehicle has'),
        ({"time_windows": [[0, 50], [0, 15], [0, 50]]}, r"Point 1 .* closes at 15, .*\(20\)"),
        ({"weights": [4, 4, 4]}, "weigh 12, and the 2 vehicles can take 10"),
        ({"max_duration": 30}, "Point 1 .* takes 40"),
    ],
)
def test_a_stop_that_cannot_be_served_is_named_with_its_cause(options, message):
    with pytest.raises(InfeasibleError, match=message):
        solve_routes(RoutingInstance(**LINE, fleet=[Vehicle(5, 2)], **options))


def test_a_fleet_that_is_too_busy_says_whom_it_missed():
    instance = RoutingInstance(**LINE, fleet=[Vehicle(5)], time_windows=[[0, 10], [0, 99], [0, 10]])
    with pytest.raises(NoSolutionError, match=r"no room for point [02]\. .*outlier_cost"):
        solve_routes(instance)
    solution = solve_routes(instance.replace(outlier_cost=1000))
    assert list(solution.reasons.values()) == ["no room"] and solution.cost == 1040
    assert solution.labels[solution.unserved].tolist() == [-1]


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"speed": 5}, {"method": "sweep"}, "cannot be combined with speed"),
        ({"objective": "longest"}, {"method": "pyvrp"}, "objective='longest' cannot be combined"),
        (
            {"shipments": [[0, 1]], "previous": [0] * 3, "max_moved": 0},
            {},
            "max_moved .* shipments",
        ),
    ],
)
def test_what_does_not_combine_is_refused_by_name(options, arguments, message):
    with pytest.raises(InputError, match=message):
        solve_routes(RoutingInstance(**LINE, capacity=3, **options), **arguments)


def test_shipments_say_that_they_need_pyvrp(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvrp.stop", None)
    with pytest.raises(ImportError, match="With shipments, this needs PyVRP"):
        solve_routes(RoutingInstance(**LINE, capacity=3, shipments=[[0, 1]]))


def test_pyvrp_takes_a_plain_instance_and_a_start():
    instance = RoutingInstance(**LINE, capacity=2)
    assert solve_routes(instance, method="pyvrp", start=[[0, 2], [1]]).length == 60
