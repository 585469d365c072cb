"""Every option of `Instance` in random combinations, against exact answers."""

import numpy as np
import pytest
from peers import proved_assignment

from ncc_jax import InfeasibleError, NoSolutionError, solve
from tests.oracles import Instance, assert_solves, brute_force, terms


def random_instance(seed, geometry, objective):
    rng = np.random.default_rng(seed)

    def sometimes():
        return rng.random() < 0.5

    n, k = rng.integers(4, 9), rng.integers(2, 4)
    weights = rng.integers(1, 10, n) if sometimes() else rng.uniform(0.2, 3, n)
    share, fixed = weights.sum() / k, rng.integers(1, k + 1) if sometimes() else 0
    options = {"k": k, "objective": objective}
    options["capacity"] = share * rng.uniform(1, 1.5, k if sometimes() else None)
    if sometimes():
        options["min_load"] = share * rng.uniform(0.4, 0.97, k if sometimes() else None)
    if sometimes():
        options["cost_weights"] = rng.uniform(0.1, 5, n)
    points = 10 * rng.random((n, 2))
    if geometry == "matrix":
        matrix = np.linalg.norm(points[:, None] - points, axis=-1) * rng.uniform(1, 2, (n, n))
        matrix[(rng.random((n, n)) < 0.15) & (matrix > 0)] = np.inf
        sites = rng.choice(n, fixed, replace=False) if fixed else None
        return Instance.from_distances(matrix, weights, fixed_centers=sites, **options)
    options["fixed_centers"] = 10 * rng.random((fixed, 2)) if fixed else None
    if geometry == "globe":
        return Instance.from_latlon(*points.T, weights, **options)
    return Instance(points, weights, **options)


@pytest.mark.parametrize(
    ("geometry", "objective"),
    [
        ("plane", "inertia"),
        ("plane", "median"),
        ("globe", "inertia"),
        ("globe", "median"),
        ("matrix", "median"),
    ],
)
def test_small_instances_are_solved_to_optimality(geometry, objective):
    for seed in range(40):
        instance = random_instance(seed, geometry, objective)
        best = brute_force(instance)
        if np.isinf(best):
            # Packings are ruled out by weight alone, which says nothing of unreachable pairs.
            errors = (InfeasibleError, NoSolutionError) if geometry == "matrix" else InfeasibleError
            with pytest.raises(errors):
                solve(instance, scorer="distance")
            continue
        solution = solve(instance, scorer="distance")
        assert_solves(instance, solution)
        assert solution.cost == pytest.approx(best, rel=1e-5), seed


@pytest.mark.parametrize("seed", range(4))
def test_pure_assignment_is_within_a_percent_of_the_proved_optimum(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 20, 80)
    share = weights.sum() / 6
    instance = Instance(
        rng.random((80, 2)),
        weights,
        capacity=1.05 * share,
        min_load=0.9 * share * (seed % 2),
        k=6,
        fixed_centers=rng.random((6, 2)),
    )
    solution = solve(instance)
    assert_solves(instance, solution)
    costs = np.column_stack([terms(instance, np.arange(80), c) for c in instance.fixed_centers])
    assert 1 - 1e-4 <= solution.cost / proved_assignment(instance, costs) <= 1.01


def test_a_matrix_of_straight_lines_gives_the_cost_of_its_points():
    rng = np.random.default_rng(0)
    points, weights = rng.random((80, 2)), rng.integers(1, 9, 80)
    by_matrix = Instance.from_distances(
        np.linalg.norm(points[:, None] - points, axis=-1), weights, k=7
    )
    by_points = Instance(points, weights, k=7, objective="median")
    costs = [solve(instance, scorer="distance").cost for instance in (by_matrix, by_points)]
    assert costs[0] == pytest.approx(costs[1], rel=0.005)


def test_limits_that_no_number_of_clusters_can_keep_are_explained():
    with pytest.raises(InfeasibleError, match=r"at least 2 clusters .* only 1 can reach"):
        solve(Instance(np.random.default_rng(0).random((11, 2)), capacity=10, min_load=6))


@pytest.mark.parametrize(
    ("limits", "message"),
    [({"capacity": 3}, "hold only 9. Raise capacity"), ({"min_load": 4}, "asks for 12")],
)
def test_totals_that_do_not_fit_are_explained(limits, message):
    with pytest.raises(InfeasibleError, match=message):
        solve(Instance(np.random.default_rng(0).random((10, 2)), k=3, **limits))
