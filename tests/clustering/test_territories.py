"""Connected and balanced clusters beyond the size of brute force, and their errors."""

import numpy as np
import pytest
from scipy import sparse, spatial

from ncc_jax import InfeasibleError, InputError, solve
from tests.oracles import Instance, assert_keeps_all, is_connected

ROW = np.arange(6.0)[:, None] * (1, 0)
PATH = [(i, i + 1) for i in range(5)]


def grid(rows, columns, kept=None):
    cells = np.argwhere(np.ones((rows, columns)) if kept is None else kept)
    return cells, spatial.KDTree(cells).query_pairs(1.1, output_type="ndarray")


def test_territories_go_round_a_bay():
    land = np.ones((30, 5))
    land[:-1, 2] = 0  # Two long arms, which are close but meet at one end only.
    cells, edges = grid(30, 5, land)
    instance = Instance(cells, k=4, tolerance=0.02, adjacency=edges)
    assert_keeps_all(instance, solution := solve(instance))
    assert solution.cost > 1.5 * solve(Instance(cells, k=4, tolerance=0.02)).cost


def test_a_square_is_cut_into_its_quarters():
    cells, edges = grid(16, 16)
    matrix = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(256, 256))
    solution = solve(Instance(cells, k=4, tolerance=0, adjacency=matrix))
    assert solution.cost == pytest.approx(256 * 2 * (8**2 - 1) / 12)


def test_contiguous_points_are_connected_in_their_triangulation():
    rng = np.random.default_rng(0)
    points, weights = rng.random((300, 2)), rng.lognormal(0, 1, (300, 2))
    instance = Instance(points, weights, k=5, tolerance=[0.01, 0.03], contiguous=True)
    assert_keeps_all(instance, solution := solve(instance))
    assert (np.abs(solution.loads / weights.sum(0) * 5 - 1).max(axis=0) <= [0.01, 0.03]).all()
    sides = spatial.Delaunay(points).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()
    assert all(is_connected(sides, np.flatnonzero(solution.labels == c)) for c in range(5))
    np.testing.assert_array_equal(solve(instance, workers=1).labels, solution.labels)


def test_the_parts_of_a_given_graph_stay_apart():
    cells, edges = grid(6, 6)
    left = cells[:, 1] < 2
    instance = Instance(cells, k=3, tolerance=0, adjacency=edges[np.equal(*left[edges].T)])
    assert_keeps_all(instance, solution := solve(instance))
    assert len(set(solution.labels[left])) == 1


def test_a_realignment_moves_little_and_keeps_the_numbers():
    cells, edges = grid(12, 12)
    today = np.array([2, 0, 1])[np.digitize(cells[:, 0], [3, 8])]
    limits = {"tolerance": 0, "adjacency": edges, "previous": today}
    instance = Instance(cells, max_moved=0.09, **limits)
    assert_keeps_all(instance, solution := solve(instance))
    assert (
        solution.moved == pytest.approx(np.mean(solution.labels != today)) == pytest.approx(1 / 12)
    )
    free = solve(Instance(cells, **limits))
    assert free.cost < solution.cost and free.moved < 0.5
    with pytest.raises(InfeasibleError, match=r"at least 8\.33% of the weight must move"):
        solve(Instance(cells, max_moved=0.05, **limits))


@pytest.mark.parametrize(
    ("weights", "options", "cause"),
    [
        (None, {"k": 1, "adjacency": PATH[:2] + PATH[3:]}, "2 parts.*at least 2 clusters"),
        (None, {"k": 2, "tolerance": 0, "adjacency": PATH[1:]}, "part with point 0 weighs 1"),
        (
            [1, 1, 1, 4, 2, 1],
            {"k": 2, "tolerance": 0.1, "adjacency": PATH},
            "No 2 clusters.*tolerance",
        ),
    ],
)
def test_a_proof_says_why_no_plan_can_exist(weights, options, cause):
    with pytest.raises(InfeasibleError, match=cause):
        solve(Instance(ROW, weights, **options))


@pytest.mark.parametrize(
    ("weights", "options", "cause"),
    [
        (None, {"tolerance": 0.1}, "tolerance needs k"),
        (None, {"k": 2, "tolerance": 0.1, "capacity": 9}, "tolerance replaces capacity"),
        (None, {"k": 2, "tolerance": 5}, "a share from 0 to 1"),
        (None, {"k": 2, "adjacency": [[0, 6]]}, "rows below 6"),
        (None, {"k": 2, "adjacency": np.eye(6)}, "np.argwhere"),
        (None, {"k": 2, "max_moved": 0.1}, "max_moved needs previous"),
        (None, {"previous": [0, 1.5, 0, 0, 1, 1]}, "cluster numbers"),
        (np.ones((6, 9)), {"k": 2}, "limit is 8"),
        (np.ones((6, 2)), {"capacity": [1, 2, 3]}, "2 numbers, one for each measure"),
    ],
)
def test_malformed_limits_are_refused(weights, options, cause):
    with pytest.raises(InputError, match=cause):
        Instance(ROW, weights, **options)


def test_a_tolerance_gives_way_for_whole_points_only():
    assert np.ravel(Instance(ROW[:5], k=2, tolerance=0.01).limits(1)).tolist() == [2, 3]
    uneven = Instance(ROW[:4], [1, 1, 1, 2], k=2, tolerance=0.01)
    assert np.ravel(uneven.limits(1)) == pytest.approx([2.475, 2.525])
