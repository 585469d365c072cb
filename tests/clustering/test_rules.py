"""Locks, homes, groups, smoothing and regions beyond the size of brute force, and their errors."""

import numpy as np
import pytest
import shapely

from ncc_jax import InfeasibleError, InputError, NoSolutionError, evaluate, solve
from ncc_jax.model.instance import changed
from tests.clustering.test_territories import PATH, ROW, grid
from tests.oracles import Instance, assert_keeps_all

FREE = [-1] * 6
POINTS, WEIGHTS = np.split(np.random.default_rng(0).random((400, 3)), [2], axis=1)
WEIGHTS = np.ceil(9 * WEIGHTS[:, 0])


def cut(edges, labels):
    return np.not_equal(*labels[edges].T).sum()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"locked": [0, -1, -1, -1, 1, -1], "together": [3, -1, -1, -1, 3, -1]}, "0 and point 4"),
        ({"together": [0, 0, 0, 0, -1, -1], "capacity": 3}, "point 0, point 1.* weighs 4"),
        ({"locked": [0, 1, 0, -1, -1, -1], "adjacency": PATH}, "point 0, point 2.*cut every way"),
        ({"together": [0, -1, -1, -1, -1, 0], "max_distance": 2}, "point 0, point 5.*reach"),
        ({"together": [0] * 6, "capacity": 6}, "at most 1 clusters"),
        ({"fixed_centers": [[0, 0], [0.1, 0]], "keep_homes": True}, "Point 0 is the home of two"),
        (
            {"fixed_centers": [[5, 0]], "keep_homes": True, "locked": [*FREE[1:], 1]},
            "point 5 belongs to the center",
        ),
        (
            {"previous": [0, 0, 0, 1, 1, 1], "max_moved": 0.1, "locked": [1, *FREE[1:]]},
            "point 0 must move",
        ),
        (
            {"sites": [[0, 0], [2, 0], [5, 0]], "locked": [0, -1, 1, -1, -1, 2]},
            "point 0, point 2, point 5 need their sites",
        ),
    ],
)
def test_a_contradiction_names_its_points(options, cause):
    with pytest.raises(InfeasibleError, match=cause):
        solve(Instance(ROW, k=2, **options))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"locked": [2, *FREE[1:]]}, "point 0 in cluster 2"),
        ({"keep_homes": True}, "needs the homes"),
        ({"smoothing": 1.5}, "smoothing"),
        ({"split_penalty": 2}, "needs regions"),
        ({"smoothing": 0.5, "objective": "longest"}, "smoothing"),
    ],
)
def test_a_malformed_rule_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Instance(ROW, k=2, **options)


def test_the_error_for_no_plan_names_the_measure_and_the_area():
    # The first measure cannot bind, so the search does not see it.
    weights = np.column_stack([np.ones(6), [1, 1, 5, 5, 0, 0]])
    instance = Instance(ROW, weights, k=2, capacity=[6, 6], adjacency=PATH)
    with pytest.raises((InfeasibleError, NoSolutionError)) as raised:
        solve(instance)
    assert "with point 2, point 0, point 1 has 7 of measure 1, where at most 6" in str(raised.value)


def test_advice_names_the_rules_that_were_given():
    homes = {"fixed_centers": [[0, 0], [5, 0]], "keep_homes": True}
    with pytest.raises((InfeasibleError, NoSolutionError), match="leave keep_homes out") as raised:
        solve(Instance(ROW, [1, 1, 5, 5, 0, 0], k=2, capacity=6, adjacency=PATH, **homes))
    assert "locked" not in raised.value.arguments


def test_a_home_is_the_polygon_that_holds_it_and_not_the_nearest_point():
    shapes = np.array([shapely.box(0, 0, 10, 1), shapely.box(10, 0, 11, 1)])
    bare = Instance([[5, 0.5], [10.5, 0.5]], k=2, fixed_centers=[[9.5, 0.5]], keep_homes=True)
    assert evaluate(changed(bare, shapes=shapes), [0, 1]).feasible
    assert [one.rule for one in evaluate(bare, [0, 1]).violations] == ["keep_homes"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"k": 8, "tolerance": 0.03},
        {"k": 8, "tolerance": 0.03, "contiguous": True},
        {"k": 8, "objective": "median"},
        {"k": 8, "sites": POINTS[:30], "capacity": 290},
        {"capacity": 290},
    ],
    ids=["plain", "connected", "medoids", "sites", "open count"],
)
def test_locks_and_groups_from_a_known_plan_cost_little(options):
    free, rng = Instance(POINTS, WEIGHTS, **options), np.random.default_rng(1)
    known = evaluate(free, solve(free))
    locked = np.where(rng.random(400) < 0.03, known.given, -1)
    together = np.where(rng.random(400) < 0.15, 3 * known.given + rng.integers(3, size=400), -1)
    instance = Instance(POINTS, WEIGHTS, locked=locked, together=together, **options)
    assert_keeps_all(instance, solution := solve(instance, seed=1))
    assert solution.k == known.plan.k and solution.cost <= 1.01 * known.cost


@pytest.mark.slow
def test_borders_alone_cut_a_grid_along_straight_lines():
    cells, edges = grid(12, 12)
    instance = Instance(cells * (1, 10), k=4, tolerance=0, adjacency=edges, smoothing=1)
    assert_keeps_all(instance, solution := solve(instance))
    assert cut(edges, solution.labels) == 24


@pytest.mark.slow
def test_regions_stay_whole_where_a_plan_can_keep_them():
    cells, edges = grid(24, 24)
    regions = cells[:, 0] // 8 * 4 + cells[:, 1] // 6
    limits = {"k": 4, "tolerance": 0.02, "adjacency": edges, "regions": regions}
    whole = Instance(cells, split_penalty=3, **limits)
    assert_keeps_all(whole, solution := solve(whole))
    assert evaluate(whole, solution).totals["splits"] == 0
    assert evaluate(whole, solve(whole.replace(split_penalty=0))).totals["splits"] >= 4
