import functools

import jax
import numpy as np
import pytest
from scipy.optimize import linprog

from ncc_jax import Instance
from ncc_jax.core.nearest import nearest
from ncc_jax.core.prices import priced, priced_scorer
from ncc_jax.prepare import Frame, pad_rows, to_problem

CENTERS = np.array([[0.25, 0.25], [0.25, 0.75], [0.75, 0.25], [0.75, 0.75]])


@functools.partial(jax.jit, static_argnums=0)
def _score(rule, problem, centers):
    candidates = nearest(problem, centers, 8)
    return candidates, rule(problem)(candidates)


def shares(instance, rule=priced):
    """Returns the (n, 4) probability of each point at each of CENTERS."""
    centers = pad_rows(Frame.of(instance).scale(CENTERS), 16)
    candidates, scores = jax.device_get(_score(rule, to_problem(instance, 4), centers))
    assert np.isfinite(scores).all()  # Padded rows too: their sums reach every cluster's price.
    table = np.zeros((instance.n, 4))
    rows, columns = np.nonzero(candidates.mask)
    table[rows, candidates.clusters[rows, columns]] = np.exp(scores[rows, columns])
    return table


def cheapest_assignment(instance):
    """Solves the assignment to CENTERS as a linear program."""
    costs = ((instance.points[:, None] - CENTERS) ** 2).sum(-1)
    loads = np.kron(instance.weights, np.eye(4))
    least, most = instance.limits(4)
    once = np.kron(np.eye(instance.n), np.ones(4))
    answer = linprog(
        costs.ravel(), np.vstack([loads, -loads]), np.r_[most, -least], once, np.ones(instance.n)
    )
    return answer.x.reshape(-1, 4).argmax(1)


def crowded(seed, **limits):
    """Returns 200 points of total weight 400, about half of them nearest to the first center."""
    rng = np.random.default_rng(seed)
    return Instance(rng.random((200, 2)) ** 2, np.tile([1, 3], 100), k=4, **limits)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "limits",
    [{"capacity": 110}, {"capacity": [90, 150, 60, 130]}, {"capacity": 400, "min_load": 90}],
)
def test_prices_lead_to_the_linear_programs_assignment(seed, limits):
    instance = crowded(seed, **limits)
    optimum = cheapest_assignment(instance)
    closest = ((instance.points[:, None] - CENTERS) ** 2).sum(-1).argmin(1)
    assert (closest == optimum).mean() < 0.88
    assert (shares(instance).argmax(1) == optimum).mean() > 0.93


def test_with_room_to_spare_each_point_prefers_its_nearest_center():
    instance = crowded(0, capacity=400)
    closest = ((instance.points[:, None] - CENTERS) ** 2).sum(-1).argmin(1)
    np.testing.assert_array_equal(shares(instance).argmax(1), closest)


@pytest.mark.parametrize(
    "instance",
    [
        Instance(CENTERS, k=4),
        Instance(np.full((9, 2), 0.5), k=4),
        Instance(crowded(0).points, np.zeros(200), capacity=1, k=4),
        Instance(crowded(0).points, np.r_[1e7, np.ones(199)], k=4),
    ],
    ids=["points on centers", "one spot", "no weight", "one giant"],
)
def test_degenerate_instances_get_probabilities(instance):
    np.testing.assert_allclose(shares(instance).sum(1), 1, rtol=1e-4)


def test_loop_moves_points_off_the_borders_of_free_clusters_of_even_weights():
    even = crowded(0, capacity=110)
    plain = shares(even)
    moved = shares(even, priced_scorer).argmax(1) != plain.argmax(1)
    assert 0 < moved.mean() < 0.2
    assert plain[moved].max(1).mean() < plain[~moved].max(1).mean() - 0.1
    uneven = Instance(even.points, np.r_[20, even.weights[1:]], k=4)
    for instance in (uneven, crowded(0, capacity=110, fixed_centers=CENTERS)):
        np.testing.assert_allclose(shares(instance, priced_scorer), shares(instance), atol=1e-5)
