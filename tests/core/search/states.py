"""Random states of the search, and what they should hold, worked out from scratch in NumPy."""

import jax
import numpy as np

from ncc_jax import Instance
from ncc_jax.core.search.trials import Clustering
from ncc_jax.prepare import pad_problem, pad_rows, to_problem

N, K = 256, 32


def random_state(seed, objective="inertia", k=20, fixed=2, slack=0.15):
    """Returns a problem with unlike limits, and a start that goes by distance alone."""
    rng = np.random.default_rng(seed)
    points, weights = rng.random((240, 2)), rng.integers(1, 9, 240)
    share = weights.sum() / k
    instance = Instance(
        points,
        weights,
        capacity=share * (1 + slack * rng.uniform(0.5, 1.5, k)),
        min_load=0.7 * share,
        cost_weights=rng.uniform(0.5, 2, 240),
        fixed_centers=points[:fixed] + 1e-3,
        objective=objective,
    )
    problem = pad_problem(to_problem(instance, k), N, K)
    centers = pad_rows(problem.points.positions[:k], K)
    centers[:fixed] = problem.limits.fixed_centers[:fixed]
    labels = ((points[:, None] - points[:k]) ** 2).sum(-1).argmin(1).astype(np.int32)
    return problem, Clustering(pad_rows(labels, N), centers, np.zeros(K, np.float32))


def pair_costs(problem, centers):
    """(n, k) every point's cost at every center."""
    positions, n = np.asarray(problem.points.positions, float), int(problem.n)
    apart = np.linalg.norm(positions[:n, None] - centers[: int(problem.k)], axis=-1)
    return problem.points.cost_weights[:n, None] * apart**problem.objective.power


def loads_of(problem, labels):
    n = int(problem.n)
    return np.bincount(labels[:n], problem.points.weights[:n], int(problem.k))


def violation(problem, labels):
    loads, k = loads_of(problem, labels), int(problem.k)
    over, under = loads - problem.limits.capacity[:k], problem.limits.min_load[:k] - loads
    return over.clip(0).sum() + under.clip(0).sum()


def assert_measured(problem, labels, clusters):
    """Checks loads, sizes, centers and costs against the labels."""
    problem, labels, clusters = jax.device_get((problem, labels, clusters))
    n, k = int(problem.n), int(problem.k)
    positions, pull = problem.points.positions[:n], problem.points.cost_weights[:n]
    np.testing.assert_array_equal(clusters.loads[:k], loads_of(problem, labels))
    np.testing.assert_array_equal(clusters.sizes[:k], np.bincount(labels[:n], minlength=k))
    assert clusters.sizes[:k].all()
    costs = pair_costs(problem, clusters.centers)[np.arange(n), labels[:n]]
    np.testing.assert_allclose(clusters.costs[:k], np.bincount(labels[:n], costs), 1e-3, 1e-6)
    for cluster in range(k):
        own, center = labels[:n] == cluster, clusters.centers[cluster]
        if cluster < problem.n_fixed:
            np.testing.assert_array_equal(center, problem.limits.fixed_centers[cluster])
        elif problem.objective.center == "medoid":
            assert own[clusters.medoids[cluster]]
            np.testing.assert_array_equal(center, positions[clusters.medoids[cluster]])
        else:
            np.testing.assert_allclose(center, np.average(positions[own], 0, pull[own]), atol=1e-5)
