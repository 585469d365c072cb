"""The flow and the placing, against a linear program."""

import numpy as np
import pytest
from scipy import optimize, sparse

from ncc_jax import Instance
from ncc_jax.clustering.search.level import Level
from ncc_jax.clustering.search.merging import singles
from ncc_jax.core.problem import take
from ncc_jax.prepare import to_problem
from tests.core.search.states import pair_costs


def split_optimum(costs, weights, least, most):
    n, k = costs.shape
    once, loads = sparse.kron(sparse.eye(n), np.ones(k)), sparse.kron(weights, sparse.eye(k))
    limits = sparse.vstack([loads, -loads]), np.r_[most, -least]
    return optimize.linprog(costs.ravel(), *limits, once, np.ones(n)).fun


def flowed(instance, seed=0):
    problem = to_problem(instance, instance.k)
    level = Level(problem, singles(problem))
    start = level.start(
        problem.limits.fixed_centers if instance.n_fixed else problem.points.positions
    )
    placed = level.run(start, 0, 9, np.random.default_rng(seed))
    shares = take(placed.placement.shares, slice(placed.placement.count))
    table = np.zeros((instance.n, instance.k))
    np.add.at(table, (shares.row, shares.cluster), shares.amount)
    return problem, placed, table / table.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("seed", range(12))
def test_the_flow_to_fixed_centers_is_the_optimum_of_the_linear_program(seed):
    rng = np.random.default_rng(seed)
    k = rng.integers(2, 12)
    points, weights = rng.random((40 * k, 2)) ** 3, rng.integers(1, 4, 40 * k)
    most = np.ceil(weights.sum() / k * rng.uniform(1, 1.2, k))
    least = np.floor(most * rng.uniform(0.5, 0.82, k)) * (seed % 2)
    instance = Instance(
        points,
        weights,
        capacity=most,
        min_load=least,
        fixed_centers=rng.random((k, 2)),
        cost_weights=rng.uniform(0.2, 3, 40 * k),
    )
    problem, placed, parts = flowed(instance)
    costs = pair_costs(problem, problem.limits.fixed_centers)
    assert (least - 1e-6 <= weights @ parts).all() and (weights @ parts <= most + 1e-6).all()
    optimum = split_optimum(costs, weights, least, most)
    assert (costs * parts).sum() == pytest.approx(optimum, rel=2e-4)
    assert placed.cost == pytest.approx(optimum, rel=2e-4)


def test_heavy_points_end_whole():
    rng = np.random.default_rng(0)
    weights = np.r_[rng.integers(1, 4, 200), [40] * 8]
    instance = Instance(rng.random((208, 2)) ** 2, weights, k=7, slack=0.02)
    for seed in range(5):
        parts = flowed(instance, seed)[2]
        assert (parts[200:].max(axis=1) == 1).all()
        assert (weights @ parts <= instance.capacity).all()
