"""Questions just off the usual ones, each against an answer that is planted, proved or its own."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp
from scipy.spatial.distance import cdist

from ncc_jax import evaluate, solve
from ncc_jax.clustering import pipeline, presolve, refinement
from ncc_jax.clustering.search.completing import complete
from ncc_jax.clustering.territories import annealing
from ncc_jax.clustering.territories.borders import TerritorySearch
from ncc_jax.core.problem import UNASSIGNED
from ncc_jax.datasets.landscapes import LANDSCAPES
from ncc_jax.prepare import to_problem
from tests.oracles import Instance, assert_keeps_all, exhaustive


def towns(seed, n):
    rng = np.random.default_rng(seed)
    return LANDSCAPES["towns"](rng, n), rng.integers(1, 40, n) * 2.0, rng


def fewest_cover(reaches):
    rules = LinearConstraint(reaches.astype(float), lb=1)
    return round(
        milp(np.ones(reaches.shape[1]), constraints=rules, integrality=1, bounds=Bounds(0, 1)).fun
    )


@pytest.mark.parametrize(("k", "seed"), [(10, 0), (30, 1), (30, 2)])
def test_unlike_capacities_find_the_groups_that_they_fit(k, seed):
    rng = np.random.default_rng(seed)
    sizes = np.ceil(25 * rng.lognormal(0, 1.1, k)).astype(int) + 1
    planted = np.repeat(rng.permutation(k), sizes)
    points = 12 * np.column_stack(np.divmod(planted, 6)) + rng.normal(size=(len(planted), 2))
    instance = Instance(points, capacity=np.ceil(1.04 * np.bincount(planted)))
    assert solve(instance).cost <= 1.01 * evaluate(instance, planted).cost


def test_limits_that_cannot_bind_leave_the_answer_as_it_is():
    points, weights, rng = towns(0, 500)
    plain = solve(Instance(points, weights, k=20, capacity=(most := 2 * (weights.sum() // 38))))
    for second, limit in ((rng.random(500), 500), (weights / 2, most / 2)):
        both = Instance(points, np.column_stack([second, weights]), k=20, capacity=[limit, most])
        assert_keeps_all(both, solution := solve(both))
        assert solution.cost == pytest.approx(plain.cost)
    for idle in ({"max_distance": 50}, {"outlier_cost": 1e9}):
        solution = solve(Instance(points, weights, k=20, capacity=most, **idle))
        assert solution.cost == pytest.approx(plain.cost)


@pytest.mark.parametrize("seed", range(40))
def test_dropping_idle_limits_changes_no_optimum(seed):
    rng = np.random.default_rng(seed)
    first = rng.integers(0, 5, 6) * 1.0
    weights = np.column_stack([first, first * 2 + rng.integers(0, 2, 6), rng.integers(0, 2, 6)])
    capacity = np.ceil(weights.sum(axis=0) * rng.choice([0.55, 0.7, 1], (2, 3))) + 1
    least = np.floor(weights.sum(axis=0) * rng.choice([0, 0, 0.1, 0.4], (2, 3)))
    limits = {"capacity": capacity, "min_load": least, "max_distance": rng.choice([0.5, 2])}
    instance = Instance(rng.random((6, 2)), weights, **limits)
    simple = presolve.without_idle_limits(instance)
    restated = Instance(
        simple.points, simple.weights, **{one: getattr(simple, one) for one in limits}
    )
    assert exhaustive(restated) == exhaustive(instance)


def test_a_second_measure_that_hardly_binds_costs_little():
    points, weights, rng = towns(1, 700)
    plain = solve(Instance(points, weights, k=30))
    second = rng.random(700)
    limits = [plain.loads.max(), np.bincount(plain.labels, second).max()]
    both = Instance(points, np.column_stack([weights, second]), k=30, capacity=limits)
    assert_keeps_all(both, solution := solve(both))
    assert solution.cost <= 1.02 * plain.cost


@pytest.mark.parametrize("price", [1e7, 1e30])
def test_a_site_that_nobody_would_open_changes_nothing(price):
    points, weights, rng = towns(2, 150)
    sites, prices = rng.random((25, 2)), rng.uniform(1, 3, 25)
    limits = {"weights": weights, "capacity": weights.sum() / 5}
    without = solve(Instance(points, sites=sites[1:], opening_costs=prices[1:], **limits))
    prices[0] = price
    solution = solve(Instance(points, sites=sites, opening_costs=prices, **limits))
    assert solution.cost <= 1.005 * without.cost


@pytest.mark.parametrize("beyond", [np.inf, 999_999])
def test_a_table_that_is_cut_off_is_served_by_the_fewest_that_reach(beyond):
    table = 300 * cdist(*[towns(3, 200)[0]] * 2)
    k = fewest_cover(table <= 25)
    instance = Instance.from_distances(np.where(table > 25, beyond, table), k=k, capacity=np.inf)
    assert evaluate(instance, solve(instance)).distances.max() <= 25


def test_a_huge_number_is_paid_where_nothing_else_will_do():
    table = [[0, 1, 999_999], [1, 0, 999_999], [999_999, 999_999, 0]]
    assert solve(Instance.from_distances(table, k=1)).cost == 1_000_000
    tight = Instance([[0], [1], [5]], capacity=2, k=1, outlier_cost=1e12)
    assert solve(tight).labels.tolist() == [0, 0, -1]


def test_exactly_the_fewest_sites_that_cover_are_found():
    points = np.random.default_rng(4).random((400, 2))
    k = fewest_cover(cdist(points, points[:150]) <= 0.16)
    instance = Instance(points, sites=points[:150], max_distance=0.16, k=k)
    assert_keeps_all(instance, solve(instance))


def test_a_radius_without_k_gives_the_fewest_clusters():
    points = towns(5, 300)[0]
    instance = Instance(points, max_distance=0.05, objective="median")
    assert_keeps_all(instance, solution := solve(instance))
    assert solution.k == fewest_cover(cdist(points, points) <= 0.05)


def test_a_matrix_does_as_well_as_the_same_table_of_sites():
    table = np.random.default_rng(6).uniform(1, 50, (150, 150)) * (1 - np.eye(150))
    as_sites = solve(Instance.from_site_costs(table, k=10))
    assert solve(Instance.from_distances(table, k=10, capacity=np.inf)).cost <= 1.01 * as_sites.cost


@pytest.mark.parametrize("seed", range(5))
def test_people_get_their_seats_as_a_matching_gives_them(seed):
    rng = np.random.default_rng(seed)
    table, seats = rng.integers(0, 99, (45, 30)) * 1.0, rng.integers(1, 3, 30)
    leaving = rng.integers(5, 40, 45) * 1.0
    each = np.hstack([table.repeat(seats, axis=1), np.where(np.eye(45), leaving, np.inf)])
    instance = Instance.from_site_costs(table, capacity=seats, outlier_cost=leaving)
    assert solve(instance).cost == each[linear_sum_assignment(each)].sum()


@pytest.mark.parametrize("options", [{}, {"tolerance": 0.1}, {"outlier_cost": 0.01}], ids=str)
def test_placing_in_parts_does_about_as_well_as_placing_the_whole(monkeypatch, options):
    points, weights, _ = towns(7, 2000)
    instance = Instance(points, weights, k=60, fixed_centers=points[:3], **options)
    whole = solve(instance)
    monkeypatch.setattr("ncc_jax.core.search.tuning.Tuning.clusters_a_placed_part", 25)
    assert_keeps_all(instance, solution := solve(instance))
    assert solution.cost <= 1.02 * whole.cost


@pytest.mark.slow
def test_heavy_units_make_connected_territories_hardly_dearer_than_others():
    points, _, rng = towns(8, 1200)
    weights = np.ceil(rng.lognormal(3, 1.8, 1200))
    for _ in range(20):
        weights = np.floor(weights.clip(1, 0.95 * weights.sum() / 30))
    loose = Instance(points, weights, k=30, tolerance=0.03, cost_weights=weights)
    connected = Instance(
        points, weights, k=30, tolerance=0.03, cost_weights=weights, contiguous=True
    )
    assert_keeps_all(connected, solution := solve(connected))
    assert solution.cost <= 1.03 * solve(loose).cost


def test_very_many_points_join_their_nearest_centers():
    problem = to_problem(Instance(towns(9, 20_000)[0], k=500), 500)
    points = problem.points.positions[:20_000]
    found = complete(problem, np.full(20_000, UNASSIGNED, np.int32), points[:500])
    np.testing.assert_array_equal(found.labels, cdist(points, points[:500]).argmin(axis=1))


def test_a_table_of_site_costs_with_far_more_points_than_sites_takes_locks():
    rng = np.random.default_rng(0)
    table = np.linalg.norm(rng.random((300, 1, 2)) - rng.random((4, 2)), axis=2)
    locked = np.where(np.arange(300) < 5, table.argmax(axis=1), -1)
    instance = Instance.from_site_costs(table, k=4, capacity=300, locked=locked)
    best = table[:5].max(axis=1).sum() + table[5:].min(axis=1).sum()
    assert solve(instance).cost == pytest.approx(best)


@pytest.mark.parametrize("objective", ["inertia", "median"])
def test_outliers_on_the_globe_end_with_fewer_clusters_than_a_region_holds(objective):
    towns = np.array([[50, 8], [-30, 140]]).repeat(20, axis=0)
    places = np.vstack([towns + np.random.default_rng(0).normal(size=(40, 2)), [0, -70]])
    price = 2000 ** (2 if objective == "inertia" else 1)
    instance = Instance.from_latlon(
        *places.T, k=2, capacity=25, objective=objective, outlier_cost=price
    )
    assert solve(instance).cost == pytest.approx(
        evaluate(instance, [0] * 20 + [1] * 20 + [-1]).cost
    )


@pytest.mark.slow
def test_the_search_on_borders_takes_over_where_the_trials_miss_a_radius(monkeypatch):
    points, weights, _ = towns(10, 60)
    known = evaluate(free := Instance(points, weights, k=4), solve(free))
    instance = free.replace(
        capacity=1.02 * known.loads.max(), max_distance=1.02 * known.distances.max()
    )
    monkeypatch.setattr("ncc_jax.clustering.pipeline.first_solution", lambda *_, **__: None)
    assert_keeps_all(instance, solution := solve(instance))
    assert solution.cost <= 1.02 * known.cost


@pytest.mark.slow
def test_it_takes_over_too_where_they_miss_a_second_measure_beside_a_full_one(monkeypatch):
    points, weights, _ = towns(11, 60)
    known = evaluate(Instance(points, weights, k=5), solve(Instance(points, k=5, capacity=12)))
    both = np.column_stack([np.ones(60), weights])
    instance = Instance(points, both, k=5, capacity=[12.9, known.loads.max()])
    monkeypatch.setattr("ncc_jax.clustering.pipeline.first_solution", lambda *_, **__: None)
    assert_keeps_all(instance, solution := solve(instance))
    assert solution.cost <= 1.02 * known.cost


@pytest.mark.parametrize("previous", [None, np.arange(60) % 3])
@pytest.mark.parametrize(("capacity", "runs"), [([24, 24, 24], 2), ([21, 24, 30], 3)])
def test_unlike_limits_need_a_third_run_that_agrees(monkeypatch, capacity, runs, previous):
    points = np.random.default_rng(0).normal(size=(60, 2)) + 20 * (np.arange(60) % 3)[:, None]
    refined, calls = refinement._refined, []
    monkeypatch.setattr(refinement, "_refined", lambda *a, **k: calls.append(1) or refined(*a, **k))
    solve(Instance(points, capacity=capacity, max_distance=8, previous=previous))
    assert len(calls) == runs


@pytest.mark.slow
def test_a_second_run_mends_a_first_that_has_settled_on_poor_territories(monkeypatch):
    planted = np.arange(80) % 4
    points = np.random.default_rng(0).normal(size=(80, 2)) + 20 * planted[:, None]
    instance = Instance(points, k=4, capacity=22, smoothing=0.3)
    find_first = TerritorySearch.find_first

    def stuck(search, insists):
        search._relax = lambda restarts: search._offer(np.arange(80) // 20)
        search._anneal_regions = search._anneal_whole = lambda: None
        return find_first(search, insists)

    monkeypatch.setattr(TerritorySearch, "find_first", stuck)
    assert solve(instance).cost <= 1.001 * evaluate(instance, planted).cost


@pytest.mark.slow
@pytest.mark.parametrize("are_crowded", [False, True])
def test_locks_bring_in_kicks_only_where_they_move_the_centers(monkeypatch, are_crowded):
    points, _, _ = towns(3, 150)
    known = solve(free := Instance(points, k=12, capacity=15))
    apart = np.unique(known.labels, return_index=True)[1]
    rows = (points[:, 0].argsort() if are_crowded else apart)[:4]
    locked, kicked, kicks = np.full(150, -1), annealing.kicked, []
    locked[rows] = np.arange(4)
    monkeypatch.setattr(annealing, "kicked", lambda *given: kicks.append(1) or kicked(*given))
    assert_keeps_all(instance := free.replace(locked=locked), solve(instance))
    assert bool(kicks) == are_crowded


def test_one_unlucky_try_does_not_settle_the_fewest_clusters(monkeypatch):
    points, weights, _ = towns(0, 100)
    instance = Instance(points, weights, capacity=weights.sum() / 4, max_distance=0.15)
    k, seek, tried = solve(instance, refine=False).k, pipeline.any_solution, set()

    def unlucky(instance, wanted, *rest):
        fails = wanted == k and wanted not in tried
        tried.add(wanted)
        return None if fails else seek(instance, wanted, *rest)

    monkeypatch.setattr(pipeline, "any_solution", unlucky)
    assert solve(instance, refine=False).k == k


def small_tight_clusters():
    points, weights, _ = towns(1, 100)
    return Instance(points, weights, k=20, capacity=1.02 * weights.sum() / 20)


def centered_with_heavy_cost_weights():
    points, weights, rng = towns(4, 120)
    stated = {"capacity": 1.1 * weights.sum() / 8, "cost_weights": rng.lognormal(0, 2, 120)}
    return Instance(points, weights, k=8, objective="centered", **stated)


def sites_on_islands(room=1.03):
    rng = np.random.default_rng(1)
    points, weights = LANDSCAPES["islands"](rng, 120), rng.integers(1, 40, 120)
    return Instance(points, weights, k=30, capacity=room * weights.sum() / 30, sites=points[:50])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "seeds"),
    [(small_tight_clusters, 4), (centered_with_heavy_cost_weights, 4), (sites_on_islands, 2)],
)
def test_a_hard_packing_costs_the_same_from_any_seed(make, seeds):
    costs = [solve(make(), seed=seed).cost for seed in range(seeds)]
    assert max(costs) <= 1.02 * min(costs)


@pytest.mark.slow
@pytest.mark.parametrize(("room", "is_hard"), [(1.03, True), (1.25, False)])
def test_a_hard_packing_gets_further_runs_under_a_time_limit_too(monkeypatch, room, is_hard):
    instance, again, calls = sites_on_islands(room), refinement._restarted, []
    monkeypatch.setattr(refinement, "_restarted", lambda *a: calls.append(1) or again(*a))
    assert_keeps_all(instance, solution := solve(instance, time_limit=6))
    assert solution.gap > 0  # A proof would end the search before it looks at its gain.
    assert bool(calls) == is_hard
