"""Small inputs of the kinds that break other clustering tools."""

import numpy as np
import pytest

from ncc_jax import InfeasibleError, NoSolutionError, solve
from tests.launchers import peak_memory
from tests.oracles import Instance, assert_solves

pytestmark = pytest.mark.slow

either_way = pytest.mark.parametrize("refine", [True, False])


def solved(instance, **options):
    solution = solve(instance, **options)
    assert_solves(instance, solution)
    return solution


def on_a_line(*positions):
    return np.column_stack([positions, np.zeros(len(positions))])


@either_way
def test_heavy_neighbours_are_separated(refine):
    instance = Instance([[0], [1], [2], [3]], [5, 5, 1, 1], capacity=6, k=2)
    assert solved(instance, refine=refine).cost == pytest.approx(4)


@either_way
def test_a_point_that_a_greedy_pass_strands_is_placed(refine):
    instance = Instance([[0], [1], [10], [11]], [4, 4, 6, 6], capacity=10, k=2)
    assert solved(instance, refine=refine).cost == pytest.approx(100)


def test_a_total_that_fits_without_a_packing_is_infeasible_or_gets_another_cluster():
    points, weights = on_a_line(0, 1, 2), [3, 3, 2]
    with pytest.raises(InfeasibleError, match="no packing"):
        solve(Instance(points, weights, capacity=4, k=2))
    assert solved(Instance(points, weights, capacity=4)).k == 3


def test_a_point_above_the_capacity_is_named():
    with pytest.raises(InfeasibleError, match=r"Point 0 weighs 106.* 30"):
        solve(Instance(on_a_line(0, 1, 2), [106, 5, 3], capacity=30))


@either_way
def test_rounding_does_not_spoil_a_perfect_fit(refine):
    instance = Instance(on_a_line(0, 1, 2), [0.1, 0.2, 0.3], capacity=0.3, k=2)
    labels = solved(instance, refine=refine).labels
    assert labels[0] == labels[1] != labels[2]


@either_way
def test_a_perfect_fit_of_arbitrary_fractions_is_found(refine):
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.ones(4), 3).ravel()
    solved(Instance(rng.random((12, 2)), weights, capacity=1, k=3), refine=refine)


@either_way
def test_the_large_blob_gets_the_large_cluster(refine):
    blobs = np.repeat([[0, 0], [10, 0], [0, 10]], [6, 4, 4], axis=0)
    instance = Instance(blobs + np.random.default_rng(0).random((14, 2)), capacity=[4, 6, 4])
    assert (solved(instance, refine=refine).labels[:6] == 1).all()


@either_way
@pytest.mark.parametrize(
    ("points", "limits", "cost"),
    [
        (on_a_line(3), {"k": 1}, 0),
        (on_a_line(3, 3), {"k": 1, "capacity": 3}, 0),
        (on_a_line(0, 1, 9), {"k": 2}, 0.5),
        (on_a_line(*range(9)), {"k": 9}, 0),
        (np.ones((30, 2)), {"k": 4}, 0),
    ],
)
def test_fewer_points_than_the_graph_has_neighbours(points, limits, cost, refine):
    assert solved(Instance(points, **limits), refine=refine).cost == pytest.approx(cost)


def test_more_clusters_than_distinct_spots():
    spots = np.repeat(np.random.default_rng(0).random((10, 2)), 12, axis=0)
    assert solved(Instance(spots, k=60)).cost == pytest.approx(0)


@either_way
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 4_500_000)])
def test_units_and_origin_do_not_change_the_quality(scale, shift, refine):
    rng = np.random.default_rng(0)
    points, weights = rng.random((150, 2)), rng.uniform(1, 9, 150)
    plain = solved(Instance(points, weights, k=6), refine=refine)
    moved = solved(Instance(points * scale + shift, weights * scale, k=6), refine=refine)
    assert moved.cost / scale**2 == pytest.approx(plain.cost, rel=0.005)


def test_one_far_outlier_does_not_blur_the_rest():
    points = np.random.default_rng(0).random((150, 2))
    plain = solved(Instance(points, k=6, capacity=27))
    spread = solved(Instance(np.vstack([points, [1e7, 1e7]]), k=7, capacity=27))
    assert spread.cost == pytest.approx(plain.cost, rel=0.01)


@either_way
def test_weightless_points_join_their_nearest_center(refine):
    rng = np.random.default_rng(0)
    points, weights = rng.random((180, 2)), rng.lognormal(size=180) * (np.arange(180) % 3 > 0)
    solution = solved(Instance(points, weights, k=7, slack=0.03), refine=refine)
    nearest = np.linalg.norm(points[::3, None] - solution.centers, axis=-1).argmin(axis=1)
    np.testing.assert_array_equal(solution.labels[::3], nearest)


def test_all_weights_zero_is_plain_k_means():
    assert solved(Instance(on_a_line(0, 1, 2, 9), np.zeros(4), k=2)).cost == pytest.approx(2)


def test_many_points_in_many_dimensions():
    rng = np.random.default_rng(0)
    blob = np.arange(23_000) % 10
    points = 3 * rng.standard_normal((10, 50))[blob] + rng.standard_normal((23_000, 50))
    assert len(set(zip(solved(Instance(points, k=10)).labels, blob, strict=True))) == 10


def test_a_large_instance_is_close_to_a_honeycomb():
    instance = Instance(np.random.default_rng(0).random((60_000, 2)), k=100)
    assert solved(instance, scorer="distance").cost < 1.03 * 60_000 * 5 / (18 * 3**0.5) / 100


def test_a_large_instance_makes_no_array_of_all_points_and_clusters():
    program = """
import numpy as np, ncc_jax
instance = ncc_jax.Instance(np.random.default_rng(0).random((250_000, 2)), k=2000)
ncc_jax.solve(instance, scorer="distance", time_limit=3)
"""
    assert peak_memory(program) < 1.5e9  # Such an array alone would take 2 GB.


def test_peak_memory_sees_an_array_of_jax():
    assert peak_memory("import jax; jax.numpy.ones((250_000, 2000)).block_until_ready()") > 2e9


def test_a_town_and_its_countryside_keep_both_limits_with_k_open():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(0.5, 0.01, (3400, 2)), rng.random((650, 2))])
    solution = solved(Instance(points, capacity=1000, min_load=500), scorer="distance")
    assert solution.k == 5


@either_way
def test_a_remote_fixed_center_still_gets_its_minimum(refine):
    sites = [[0.2, 0.5], [0.8, 0.5], [50, 50]]
    points = np.random.default_rng(0).random((12, 2))
    instance = Instance(points, capacity=5, min_load=3, k=3, fixed_centers=sites)
    assert solved(instance, refine=refine).loads[2] == 3


@either_way
def test_unreachable_pairs_are_never_used(refine):
    rng = np.random.default_rng(0)
    matrix = np.where(rng.random((60, 60)) < 0.4, np.inf, rng.uniform(1, 9, (60, 60)))
    np.fill_diagonal(matrix, 0)
    solution = solved(Instance.from_distances(matrix, k=6), refine=refine)
    assert np.isfinite(matrix[np.arange(60), solution.medoids[solution.labels]]).all()


def test_islands_in_a_matrix_need_a_cluster_each():
    island = np.arange(9) // 3
    matrix = np.where(island[:, None] == island, 1 - np.eye(9), np.inf)
    with pytest.raises(InfeasibleError, match="3 groups"):
        solve(Instance.from_distances(matrix, k=2, capacity=9))
    assert solved(Instance.from_distances(matrix, capacity=9)).k == 3


def test_a_search_that_finds_nothing_says_so():
    one_way = np.where(np.eye(4) + np.eye(4, k=1), 1.0, np.inf)
    with pytest.raises(NoSolutionError, match="none was ruled out"):
        solve(Instance.from_distances(one_way, k=1))


def test_neighbours_across_the_date_line_share_a_cluster():
    instance = Instance.from_latlon([0, 0, 0, 0], [179.9, -179.9, 170, -170], capacity=2, k=3)
    solution = solved(instance)
    assert solution.labels[0] == solution.labels[1]
    assert abs(solution.centers[solution.labels[0], 1]) == pytest.approx(180)
