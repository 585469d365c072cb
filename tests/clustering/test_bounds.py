"""The bound on a sum of distances never passes the optimum, and is close to it."""

import numpy as np
import pytest

from ncc_jax import Instance, evaluate, solve
from ncc_jax.clustering.lower_bound.proof import Proof
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.runtime.clock import Clock
from tests.clustering.drawn import drawn
from tests.oracles import labelling_costs

OPTIONS = ["opening", "minimum", "pull", "radius", "outliers", "graph", "measures"]
KINDS = [
    "sites",
    "sites inertia",
    "sites matrix",
    "median",
    "median fixed",
    "matrix",
    "matrix fixed",
    "median previous",
]


@pytest.mark.parametrize("is_listed_in_part", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_no_plan_costs_less_than_the_bound(kind, is_listed_in_part, monkeypatch):
    """The steps aim at a poor plan as well, which drives them past any optimum that they can."""
    if is_listed_in_part:
        monkeypatch.setattr(Tuning, "all_bound_pairs", 0)
        monkeypatch.setattr(Tuning, "listed_centers", 1)
    shares = []
    for seed in range(40 * is_listed_in_part, 40 * is_listed_in_part + 40):
        rng = np.random.default_rng(seed)
        names = [
            one for one in OPTIONS if rng.random() < 0.25 and (one != "opening" or "sites" in kind)
        ]
        instance = drawn(" ".join([kind, *names]), seed)
        count, lowest = 3 if instance.sites is None else 4, -(instance.outlier_cost is not None)
        plans = np.indices([count - lowest] * instance.n).reshape(instance.n, -1).T + lowest
        costs = labelling_costs(instance, plans, count)
        if not 0 < (best := costs.min()) < np.inf:
            continue
        for plan in plans[[np.where(np.isfinite(costs), costs, 0).argmax(), costs.argmin()]]:
            (proof := Proof(instance, Clock())).closes(evaluate(instance, plan).plan)
            assert proof.bound <= best * (1 + 1e-9), seed
        shares.append(proof.bound / best)
    assert len(shares) > 15 and np.median(shares) > (0.6 if is_listed_in_part else 0.85)


def test_a_solve_proves_a_small_gap():
    rng = np.random.default_rng(0)
    instance = Instance(rng.random((200, 2)), rng.integers(1, 20, 200), k=10, objective="median")
    solution = solve(instance)
    assert 0 <= solution.gap < 0.02
    assert solution.bound == pytest.approx(solution.cost * (1 - solution.gap))


def test_a_closed_gap_ends_the_search():
    points = np.random.default_rng(0).random((60, 2))
    instance = Instance(points, k=4, capacity=np.inf, objective="median")
    solution = solve(instance, time_limit=3600)
    assert solution.gap == 0


def test_free_centroids_have_no_bound_and_fixed_centers_have():
    points = np.random.default_rng(0).random((30, 2))
    free = solve(Instance(points, k=3))
    assert free.bound is None and free.gap is None
    assert solve(Instance(points, np.arange(30), fixed_centers=points[:3])).gap < 0.05
