import numpy as np
import pytest

from ncc_jax import solve
from ncc_jax.baselines import capkmeans
from ncc_jax.datasets import generators


def algorithm_1(instance):
    """The paper's pseudocode, which keeps the cheapest round that places every point."""
    points, weights, k = instance.points, instance.weights, instance.k
    centers, best = points[np.argsort(-weights)[:k]], np.inf
    for _ in range(50):
        priority = weights[:, None] / (np.linalg.norm(points[:, None] - centers, axis=-1) + 1e-12)
        labels, room = np.full(len(points), -1), np.full(k, instance.capacity)
        for pair in np.argsort(-priority, axis=None):
            point, cluster = divmod(pair, k)
            if labels[point] < 0 and room[cluster] >= weights[point]:
                labels[point] = cluster
                room[cluster] -= weights[point]
        centers = np.array([points[labels == cluster].mean(axis=0) for cluster in range(k)])
        if labels.min() >= 0:
            best = min(best, ((points - centers[labels]) ** 2).sum())
    return best


@pytest.mark.parametrize("instance", generators.mixtures(6, seed=1))
def test_it_follows_the_pseudocode(instance):
    solution = solve(instance, method="capkmeans", seeding="topk")
    assert solution.cost == pytest.approx(algorithm_1(instance))


def test_looking_at_the_clock_between_rounds_changes_nothing(monkeypatch):
    (instance,) = generators.mixtures(1, seed=2)
    whole = solve(instance, method="capkmeans")
    monkeypatch.setattr(capkmeans, "_PAIRS_A_CALL", 1)
    np.testing.assert_array_equal(solve(instance, method="capkmeans").labels, whole.labels)
