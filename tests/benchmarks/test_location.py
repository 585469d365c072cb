import numpy as np
import pytest
from location import highs

from ncc_jax import Instance, solve

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "asked",
    [
        {"objective": "coverage", "k": 3, "max_distance": 0.25},
        {"min_covered": 1, "max_distance": 0.5},
        {"objective": "longest", "k": 3},
        {"objective": "longest", "k": 3, "capacity": 9},
        {"opening_costs": 0.7},
    ],
)
def test_the_peer_reaches_the_optimum_and_nothing_below(asked):
    points = np.random.default_rng(0).random((26, 2))
    instance = Instance(points, sites=points[:15], **asked)
    best = solve(instance).cost
    assert highs.seconds_to(instance, best * 1.0001, 60) < np.inf
    assert highs.seconds_to(instance, best * 0.99, 60) == np.inf
