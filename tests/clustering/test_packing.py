import numpy as np
import pytest

from ncc_jax import InfeasibleError
from ncc_jax.clustering.feasibility import packing
from tests.oracles import Instance, brute_force


@pytest.mark.parametrize("seed", range(40))
def test_a_packing_is_found_exactly_where_one_exists(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(3, 12, 7)
    capacity = np.ceil(weights.sum() / 3)
    instance = Instance(np.zeros((7, 2)), weights, k=3, capacity=capacity)
    if np.isfinite(brute_force(instance)):
        assert packing.fewest_clusters(instance.weights, capacity) <= 3
        assert np.bincount(packing.pack(instance, 3), weights).max() <= capacity
    else:
        with pytest.raises(InfeasibleError, match="no packing"):
            packing.pack(instance, 3)
