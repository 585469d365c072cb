import threading

import jax
import numpy as np
import pytest
from scipy import optimize

from ncc_jax import InputError, NoSolutionError, solve
from ncc_jax.datasets import generators
from ncc_jax.datasets.subsampling import variant
from tests.oracles import Instance, assert_solves, brute_force

GREEDY = ["random", "rnd-nn", "topk-nn", "capkmeans"]
EXACT = ["pack", "gb21"]


def small(kind, **more):
    """Nine points in three clusters, with one kind of constraint or geometry."""
    rng = np.random.default_rng(list(kind.encode()))
    points, weights = rng.random((9, 2)), rng.integers(1, 4, 9)
    room = weights.sum() // 3 + 3
    options = {"k": 3, "capacity": room} | {
        "median": {"objective": "median"},
        "cost_weights": {"cost_weights": rng.uniform(0.1, 10, 9)},
        "fixed_centers": {"fixed_centers": [[2.0, 2.0]]},
        "capacities": {"capacity": [3, room, room + 3]},
        "min_load": {"min_load": weights.sum() // 3},
        "all": {
            "capacity": [4, room, room + 3],
            "min_load": [2, 5, 3],
            "fixed_centers": [[2.0, 2.0]],
            "cost_weights": rng.uniform(0.1, 10, 9),
            "objective": "median",
        },
    }.get(kind, {})
    options |= more
    if kind == "globe":
        longitudes = (170 + 20 * points[:, 1] + 180) % 360 - 180
        return Instance.from_latlon(60 + 10 * points[:, 0], longitudes, weights, **options)
    if kind == "matrix":
        roads = np.linalg.norm(points[:, None] - points, axis=-1) * rng.uniform(1, 2, (9, 9))
        roads[0, 1:4] = np.inf
        return Instance.from_distances(roads, weights, **options)
    return Instance(points, weights, **options)


def best_assignment(instance):
    """The optimum that HiGHS proves for centers that are all fixed."""
    n, k = instance.n, instance.k
    costs = ((instance.points[:, None] - instance.fixed_centers) ** 2).sum(axis=-1).ravel()
    once = optimize.LinearConstraint(np.kron(np.eye(n), np.ones(k)), 1, 1)
    loads = optimize.LinearConstraint(np.kron(instance.weights, np.eye(k)), *instance.limits(k))
    return optimize.milp(costs, constraints=[once, loads], integrality=1, bounds=(0, 1)).fun


KINDS = ["plain", "median", "cost_weights", "fixed_centers", "capacities", "globe", "matrix"]


@pytest.mark.parametrize("method", GREEDY)
@pytest.mark.parametrize("kind", KINDS)
def test_greedy_methods_keep_every_constraint(method, kind):
    instance = small(kind)
    assert_solves(instance, solve(instance, method=method, starts=8))


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("kind", [*KINDS, "min_load", "all"])
def test_cp_sat_methods_end_with_the_best_assignment_to_their_centers(method, kind):
    instance = small(kind)
    solution = solve(instance, method=method)
    assert_solves(instance, solution)
    assert solution.cost <= 1.01 * brute_force(variant(instance, fixed_centers=solution.centers))


@pytest.mark.parametrize("kind", [*KINDS[1:], "min_load", "all"])
def test_gb21_solves_a_small_p_median_problem_exactly(kind):
    instance = small(kind, objective="median")
    assert solve(instance, method="gb21", starts=1).cost == pytest.approx(brute_force(instance))


@pytest.mark.parametrize("method", GREEDY + EXACT)
def test_a_fixed_center_in_a_matrix_stays_in_its_cluster(method):
    # It would be cheaper to send the heavy site 0 next door, and fill its cluster with 2 and 3.
    roads = [[0, 1, 9, 9], [1, 0, 9, 9], [1, 9, 0, 9], [1, 9, 9, 0]]
    instance = Instance.from_distances(roads, [2, 1, 1, 1], capacity=3, k=2, fixed_centers=[0, 1])
    solution = solve(instance, method=method)
    assert (solution.labels[:2].tolist(), solution.cost) == ([0, 1], 10)


@pytest.mark.parametrize("method", GREEDY + EXACT)
def test_more_clusters_than_distinct_spots(method):
    instance = Instance(np.repeat(np.eye(3, 2), 4, axis=0), capacity=4, k=7)
    assert_solves(instance, solve(instance, method=method))


@pytest.mark.parametrize(("method", "gap"), [("pack", 1e-3), ("gb21", 1e-2)])
def test_pure_assignment_is_within_the_methods_gap(method, gap):
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 20, 60)
    limits = {"capacity": 1.05 * weights.sum() / 5, "min_load": 0.9 * weights.sum() / 5}
    instance = Instance(
        rng.random((60, 2)), weights, fixed_centers=rng.random((5, 2)), k=5, **limits
    )
    solution = solve(instance, method=method)
    assert_solves(instance, solution)
    assert solution.cost <= best_assignment(instance) * (1 + gap)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    ("instance", "cost"),
    [
        (Instance([[0, 0], [1, 0], [10, 0], [11, 0]], [4, 4, 6, 6], capacity=10, k=2), 100),
        (Instance([[0, 0], [1, 0], [2, 0]], [0.1, 0.2, 0.3], capacity=0.3, k=2), 0.5),
        (Instance([[0, 0], [1, 0], [2, 0]], [3, 3, 2], capacity=4), 0),
        (Instance([[0, 0], [1, 0], [5, 0]], [0, 0, 0], k=2), 0.5),
        (Instance([[1, 1]] * 6, k=3), 0),
        (Instance([[1, 1]], k=1), 0),
    ],
)
def test_hard_inputs(method, instance, cost):
    solution = solve(instance, method=method)
    assert_solves(instance, solution)
    assert solution.cost == pytest.approx(cost)


@pytest.mark.parametrize("method", GREEDY + EXACT)
def test_a_seed_repeats_whatever_the_units_and_precision(method):
    drawn = generators.mixture(np.random.default_rng(3), 30)
    moved = Instance(drawn.points * 2**20, drawn.weights / 2**20, capacity=1.25 / 2**20, k=drawn.k)
    instance = Instance(drawn.points, drawn.weights, capacity=1.25, k=drawn.k)
    first = solve(instance, method=method, seed=5, starts=2)
    with jax.enable_x64(True):
        second = solve(moved, method=method, seed=5, starts=2)
    np.testing.assert_array_equal(first.labels, second.labels)


@pytest.mark.parametrize("method", ["random", "rnd-nn"])
def test_seeds_differ(method):
    instance = generators.mixtures()[0]
    assert solve(instance, method=method).cost != solve(instance, method=method, seed=1).cost


@pytest.mark.parametrize("method", GREEDY)
def test_greedy_methods_refuse_min_load_by_name(method):
    with pytest.raises(InputError, match=f"{method}.*min_load"):
        solve(small("min_load"), method=method)


def test_naive_methods_refuse_another_seeding():
    with pytest.raises(InputError, match="leave seeding out"):
        solve(small("plain"), method="topk-nn", seeding="ckm++")


@pytest.mark.parametrize(("method", "k"), [("rnd-nn", 2000), ("pack", 100)])
def test_oversized_instances_are_refused(method, k):
    with pytest.raises(InputError, match=r"takes at most.*Use 'ncc'"):
        solve(Instance(np.arange(20_000.0)[:, None], k=k), method=method)


def test_a_stranded_point_is_no_solution():
    # The heaviest points become the centers, and taking turns then splits the 3s.
    points = [[0, 0], [10, 0], [1, 0], [9, 0], [5, 0]]
    with pytest.raises(NoSolutionError):
        solve(Instance(points, [3, 3, 2, 2, 2], capacity=6, k=2), method="topk-nn")


@pytest.mark.parametrize("method", ["rnd-nn", "capkmeans", *EXACT])
def test_the_time_limit_ends_a_run_that_would_take_hours(method):
    instance = small("plain")
    assert_solves(instance, solve(instance, method=method, starts=1_000_000, time_limit=1))


def test_a_stop_ends_the_run_with_the_best_so_far():
    instance, stop = small("plain"), threading.Event()
    stop.set()
    solution = solve(instance, method="capkmeans", starts=1_000_000, stop=stop)
    assert solution.interrupted
    assert solution.cost == solve(instance, method="capkmeans", starts=1).cost


@pytest.mark.parametrize("method", ["random", "topk-nn", "capkmeans", "gb21"])
def test_a_fixed_center_of_a_matrix_stays_in_its_cluster_however_far_from_itself(method):
    table = np.random.default_rng(0).uniform(1, 9, (20, 20)) + 9 * np.eye(20)
    instance = Instance.from_distances(table, k=3, fixed_centers=[1, 2])
    assert solve(instance, method=method, time_limit=1).labels[1:3].tolist() == [0, 1]
