"""Sites, a radius and outliers beyond the size of brute force, and their errors."""

import numpy as np
import peers
import pytest

from ncc_jax import InfeasibleError, InputError, solve, solve_many
from tests.oracles import Instance, assert_keeps_all, exhaustive, haversine

LINE = [[0, 0], [1, 0], [2, 0], [10, 0], [11, 0], [50, 0]]


@pytest.mark.parametrize("k", [None, 6])
def test_sites_come_within_a_percent_of_an_integer_program(k):
    rng = np.random.default_rng(3)
    points, sites, weights = rng.random((60, 2)), rng.random((14, 2)), rng.integers(1, 20, 60)
    limits = {"capacity": rng.integers(80, 200, 14), "opening_costs": rng.uniform(1, 4, 14), "k": k}
    instance = Instance(points, weights, sites=sites, **limits)
    assert_keeps_all(instance, solution := solve(instance))
    costs = np.linalg.norm(points[:, None] - sites, axis=-1)
    best, _ = peers.sites_by_highs(Instance.from_site_costs(costs, weights, **limits), 60)
    assert best * (1 - 1e-6) <= solution.cost <= 1.01 * best


def test_many_points_are_served_from_the_right_towns():
    rng = np.random.default_rng(0)
    towns = np.argwhere(np.ones((5, 4))) * 10.0
    points = towns.repeat(100, axis=0) + rng.normal(size=(2000, 2))
    sites = np.vstack([towns + 5, towns, rng.uniform(50, 90, (40, 2))])
    for options in ({"k": 20}, {"opening_costs": 50}):
        solution = solve(Instance(points, sites=sites, capacity=110, **options))
        assert solution.sites.tolist() == list(range(20, 40))


def test_without_any_cost_or_limit_each_point_goes_to_its_nearest_site():
    rng = np.random.default_rng(1)
    points, sites = rng.random((50, 2)), rng.random((20, 2))
    solution = solve(Instance(points, sites=sites, opening_costs=0))
    nearest = np.linalg.norm(points[:, None] - sites, axis=-1).argmin(axis=1)
    np.testing.assert_array_equal(solution.sites[solution.labels], nearest)


def test_the_radius_on_the_globe_is_in_kilometres():
    rng = np.random.default_rng(2)
    points = np.array([50, 179]) + rng.uniform(-3, 3, (150, 2))
    solution = solve(Instance.from_latlon(*points.T, max_distance=150))
    assert 140 < haversine(points, solution.centers[solution.labels]).max() <= 150
    assert solution.k <= 9


def test_without_k_a_radius_gets_the_fewest_clusters():
    instance = Instance(LINE, max_distance=1)
    solution = solve(instance)
    assert solution.k == 3 and np.isinf(exhaustive(instance, 2))
    assert solution.cost == pytest.approx(2.5)


def test_with_too_little_capacity_the_cheapest_points_stay_out():
    rng = np.random.default_rng(4)
    points, costs = rng.random((400, 2)), rng.permutation(np.repeat([100, 1e4], [100, 300]))
    solution = solve(Instance(points, k=6, capacity=50, outlier_cost=costs))
    np.testing.assert_array_equal(solution.labels < 0, costs == 100)
    alone = solve(Instance(points[costs > 100], k=6, capacity=50))
    assert solution.cost - 100 * 100 == pytest.approx(alone.cost, rel=0.02)


def test_a_far_point_stays_out_instead_of_taking_a_center():
    solution = solve(Instance(LINE, k=2, capacity=np.inf, outlier_cost=20))
    assert solution.labels[-1] == -1 and solution.cost == pytest.approx(22.5)
    assert "1 left out" in repr(solution)


def test_no_refinement_and_batches_give_solutions_too():
    instances = [
        Instance(LINE, sites=LINE[::2], k=2, opening_costs=1),
        Instance(LINE, k=2, outlier_cost=9),
    ]
    for instance, solution in zip(instances, solve_many(instances, refine=False), strict=True):
        assert_keeps_all(instance, solution)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sites": LINE[:2], "max_distance": 9.5}, "reaches point 4, point 5. .* at least 49"),
        ({"fixed_centers": LINE[:2], "max_distance": 20}, "No fixed center reaches point 5"),
        ({"sites": LINE[:3], "capacity": [1, 2, 3], "k": 2}, "2 sites hold at most 5"),
        ({"sites": LINE[:3], "min_load": 4, "required_sites": [0, 1]}, "must open need 8"),
        ({"k": 2, "max_distance": 1}, "at least 3 clusters"),
    ],
)
def test_a_proof_says_what_to_change(options, cause):
    with pytest.raises(InfeasibleError, match=cause):
        solve(Instance(LINE, **options))


@pytest.mark.parametrize(
    ("options", "solving", "cause"),
    [
        (
            {"sites": LINE, "fixed_centers": LINE[:1]},
            {},
            "fixed_centers cannot be combined with sites",
        ),
        ({"sites": LINE, "objective": "centered"}, {}, "centered.*sites"),
        ({"sites": LINE, "capacity": [1, 2]}, {}, "2 entries, but there are 6 sites"),
        ({"sites": LINE[:2], "k": 3}, {}, "only 2"),
        ({"sites": LINE, "required_sites": [6]}, {}, "site indices below 6"),
        ({"sites": LINE, "opening_costs": -1}, {}, "opening_costs must be"),
        ({"k": 2, "opening_costs": 1}, {}, "without sites"),
        ({"k": 2, "outlier_cost": [1, 2]}, {}, "outlier_cost must have length 6"),
        ({"sites": LINE}, {"method": "gb21"}, "gb21.* cannot be combined with sites"),
        ({"k": 2, "outlier_cost": 1}, {"alpha": 0.5}, "alpha .* outlier_cost"),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(options, solving, cause):
    with pytest.raises(InputError, match=cause):
        solve(Instance(LINE, **options), **solving)


def test_a_region_with_fewer_points_than_clusters_does_not_hang():
    villages, people = [[0.0], [100], [200]], [1000, 500, 300]
    limits = {"k": 3, "required_sites": [0, 1], "max_distance": 15, "outlier_cost": people}
    instance = Instance(villages, people, sites=[[1], [2], [100], [200]], **limits)
    with pytest.raises(InfeasibleError, match="No choice of sites"):
        solve(instance)
