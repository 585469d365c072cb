import itertools

import jax
import numpy as np
import pytest

from ncc_jax.core.cells import for_
from ncc_jax.core.kernel import look, native
from ncc_jax.core.search.interchange import Lists
from ncc_jax.core.search.knapsack import Knapsack
from ncc_jax.core.search.lagrangian import Aim, Ascent, Relaxed, ascend
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.runtime.programs import KERNEL_OPTIONS
from tests.programs import copies_in_loops


@pytest.mark.parametrize("nodes", [3, 10_000])
def test_a_knapsack_is_filled_as_by_brute_force_or_else_overrated(nodes, monkeypatch):
    monkeypatch.setattr(Tuning, "knapsack_nodes", nodes)

    @jax.jit
    @native
    def filled(profits, weights, room):
        knapsack = Knapsack(10)
        for_(10)(lambda item: knapsack.offer(item, look(profits, item), look(weights, item)))
        return knapsack.solve(room), knapsack.taken.value

    rng, fillings = np.random.default_rng(0), np.array(list(itertools.product([0, 1], repeat=10)))
    for _ in range(200):
        weights, room = rng.integers(0, 9, 10) * 1.0, float(rng.integers(0, 50))
        profits = rng.uniform(0.1, 5, 10) + weights * rng.integers(2)
        with jax.enable_x64(True):
            profit, taken = map(np.asarray, filled(profits, weights, np.float64(room)))
        best = (fillings @ profits)[fillings @ weights <= room].max()
        assert weights @ taken[:10] <= room and profit >= best - 1e-9
        assert nodes == 3 or profit == pytest.approx(best) == profits @ taken[:10]


@pytest.mark.parametrize("count", [{"k": np.int32(1)}, {"demand": 1.0, "shares": np.zeros(1000)}])
def test_its_steps_copy_no_array(count):
    whole, real, one = np.zeros(1000, np.int32), np.zeros(1000), np.int32(1)
    lists = Lists(np.zeros(1001, np.int32), np.zeros(3000, np.int32), np.zeros(3000))
    problem = Relaxed(lists, real, real, real, real, real, whole, one, one, one, **count)
    state = Ascent(real, real, real, real[0], one, real[0], real)
    with jax.enable_x64(True):
        lowered = jax.jit(ascend).lower(problem, state, Aim(one, one, *real[:3]))
        text = lowered.compile(KERNEL_OPTIONS).as_text()
    assert not any(copies_in_loops(text, size) for size in (1000, 1001, 2000, 3000))
