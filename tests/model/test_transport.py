import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.spatial.distance import cdist

from ncc_jax.model import transport


class Lazy:
    def __init__(self, table):
        self.shape, self.table = table.shape, table

    def __getitem__(self, rows):
        return self.table[rows]


def by_highs(costs, least, most):
    n, k = costs.shape
    rows = [
        optimize.LinearConstraint(sparse.kron(sparse.eye(n), np.ones(k)), 1, 1),
        optimize.LinearConstraint(sparse.kron(np.ones(n), sparse.eye(k)), least, most),
    ]
    allowed = np.isfinite(costs).ravel()
    bounds = optimize.Bounds(0, allowed * 1.0)
    return optimize.milp(np.where(allowed, costs.ravel(), 0), constraints=rows, bounds=bounds).fun


@pytest.mark.parametrize("form", [Lazy, np.array])
def test_it_is_as_cheap_as_a_linear_program(form, monkeypatch):
    monkeypatch.setattr(transport, "_FEW_PAIRS", 10)
    monkeypatch.setattr(transport, "_PAIRS_AT_ONCE", 200)
    solved = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        n, k = rng.integers(1, 200), rng.integers(1, 8)
        costs = rng.random((n, k)) + rng.random(k) * rng.choice([0, 1, 100])
        costs = np.round(3 * costs) if seed % 3 == 0 else costs
        costs[rng.random((n, k)) < 0.2 * (seed % 4 == 0)] = np.inf
        least = rng.integers(0, n // k + 2, k) if seed % 5 else np.full(k, n // k)
        most = least + (rng.integers(0, 2 * n // k + 2, k) if seed % 5 else 1)
        guess = rng.normal(size=k) if seed % 2 else None
        found = transport.cheapest_assignment(form(costs), least, most, guess)
        if (optimum := by_highs(costs, least, most)) is None:
            assert found is None
            continue
        labels, priced = found.labels, costs + found.prices
        np.testing.assert_allclose(priced[np.arange(n), labels], priced.min(axis=1), atol=1e-6)
        sizes, solved = np.bincount(labels, minlength=k), solved + 1
        assert (least <= sizes).all() and (sizes <= most).all()
        assert costs[np.arange(n), labels].sum() == pytest.approx(optimum, abs=1e-6)
    assert 60 < solved < 110


def test_products_keep_the_digits_of_far_off_and_of_near_points():
    points = np.random.default_rng(0).normal(size=(300, 20)) + np.repeat([1e9, -3e7], 150)[:, None]
    table = transport.SquaredDistances(points, points[::30])
    exact = cdist(points, points[::30], "sqeuclidean")
    np.testing.assert_allclose(table[:], exact, rtol=1e-10)
    np.testing.assert_allclose(table[7:200:3], exact[7:200:3], rtol=1e-10)


def test_a_hopeless_table_with_huge_entries_ends_in_few_rounds(monkeypatch):
    costs, flow, calls = np.random.default_rng(0).random((3000, 40)), transport._flow, []
    costs[:, 1:9], costs[50:, 0] = costs[:, 1:9] + 999_999, np.inf
    monkeypatch.setattr(transport, "_flow", lambda *given: calls.append(0) or flow(*given))
    assert transport.cheapest_assignment(Lazy(costs), 75, 75, np.zeros(40)) is None
    assert len(calls) < 15
