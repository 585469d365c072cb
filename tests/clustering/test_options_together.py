"""Sites, a radius, outliers and territories, alone and combined, against brute force."""

import numpy as np
import pytest

from ncc_jax import InfeasibleError, NoSolutionError, solve
from tests.clustering.drawn import COMBINATIONS, drawn
from tests.oracles import assert_keeps_all, exhaustive


@pytest.mark.parametrize("names", COMBINATIONS)
def test_the_answer_is_that_of_brute_force(names):
    gaps, refusals = [], 0
    for seed in range(12):
        instance = drawn(names, seed)
        if np.isinf(best := exhaustive(instance)):
            with pytest.raises((InfeasibleError, NoSolutionError)):
                solve(instance)
            refusals += 1
            continue
        assert_keeps_all(instance, solution := solve(instance))
        gaps.append(solution.cost / best - 1)
    assert refusals < 10
    assert min(gaps) > -1e-9
    assert np.count_nonzero(np.array(gaps) > 1e-6) <= 1, gaps
