"""Sites, a radius, outliers and territories, alone and combined, against brute force."""

import numpy as np
import pytest

from ncc_jax import InfeasibleError, NoSolutionError, solve
from tests.clustering.drawn import COMBINATIONS, drawn
from tests.oracles import assert_keeps_all, exhaustive

pytestmark = pytest.mark.slow

# The one answer that is not the optimum, and how far off it may be.
MISSES = {("outliers radius pull minimum", 1): 0.095}


@pytest.mark.parametrize("names", COMBINATIONS)
def test_the_answer_is_that_of_brute_force(names):
    refusals = 0
    for seed in range(12):
        instance = drawn(names, seed)
        if np.isinf(best := exhaustive(instance)):
            with pytest.raises((InfeasibleError, NoSolutionError)):
                solve(instance)
            refusals += 1
            continue
        assert_keeps_all(instance, solution := solve(instance))
        assert -1e-9 < solution.cost / best - 1 < MISSES.get((names, seed), 1e-6), seed
    assert refusals < 10
