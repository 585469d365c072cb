import numpy as np
import pytest

from ncc_jax import Instance
from ncc_jax.clustering.search.merging import Tree
from ncc_jax.datasets import landscapes
from ncc_jax.prepare import to_problem


@pytest.mark.parametrize("count", [1, 37, 200])
def test_groups_hold_their_members_sums_centroids_and_spread(count):
    rng = np.random.default_rng(0)
    points = np.vstack([landscapes.towns(rng, 900), np.ones((100, 2))])
    instance = Instance(points, rng.integers(0, 9, 1000), k=5, cost_weights=rng.uniform(1, 3, 1000))
    problem = to_problem(instance, 5)
    merged = Tree(problem, 200, rng).merge(count)
    assert len(merged.spread) == count
    for group in range(count):
        positions, weights, pull = (
            values[:1000][merged.groups == group] for values in problem.points[:3]
        )
        middle = np.average(positions, 0, pull)
        assert merged.points.weights[group] == weights.sum()
        np.testing.assert_allclose(merged.points.positions[group], middle, atol=1e-5)
        spread = np.average(((positions - middle) ** 2).sum(1), weights=pull)
        assert merged.spread[group] == pytest.approx(spread, rel=1e-3, abs=1e-9)


def test_a_remote_point_and_a_heavy_point_are_soon_alone():
    rng = np.random.default_rng(0)
    points, weights = np.vstack([rng.random((2000, 2)), [9, 9]]), np.r_[300, np.ones(2000)]
    merged = Tree(to_problem(Instance(points, weights, k=5), 5), 50, rng).merge(50)
    assert merged.sizes[merged.groups[[0, -1]]].tolist() == [1, 1]
