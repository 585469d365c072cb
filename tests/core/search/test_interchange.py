import itertools

import jax
import numpy as np
import pytest

from ncc_jax import Instance
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.starts import interchange
from ncc_jax.core.search.interchange import Choice, Lists, Selected, Stage
from ncc_jax.core.search.interchange import interchange as kernel
from ncc_jax.prepare import to_problem
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import KERNEL_OPTIONS, core_settings
from tests.programs import copies_in_loops


@pytest.mark.parametrize("count", [3, None])
@pytest.mark.parametrize("seed", range(6))
def test_the_sites_are_those_of_brute_force(seed, count):
    rng = np.random.default_rng(seed)
    table, prices = rng.uniform(1, 9, (30, 10)), rng.uniform(0, 12, 10)
    table[:, 3:][rng.random((30, 7)) < 0.3] = np.inf
    table[:, :3][np.arange(30)[:, None] % 3 != np.arange(3)] = np.inf

    def cost(sites):
        return table[:, sites].min(axis=1).sum() + prices[list(sites)].sum()

    sizes = [count] if count else range(1, 11)
    best = min(cost(one) for size in sizes for one in itertools.combinations(range(10), size))
    problem = to_problem(Instance.from_site_costs(table, opening_costs=prices, k=count), 10)
    with core_settings():
        found = interchange.first_clusterings(problem, count, Options(), Clock())
    assert cost(np.unique(found[0].labels)) == pytest.approx(best)


def test_its_steps_copy_no_array():
    whole, real = np.zeros(1000, np.int32), np.zeros(1000, np.float32)
    lists = Lists(np.zeros(1001, np.int32), np.zeros(3000, np.int32), np.zeros(3000, np.float32))
    choice = Choice(lists, lists, real, whole > 0, 0, False, 1, 1)
    arguments = choice, Selected(whole, real), Stage(0, real[:2], real[0], False), np.uint32(0)
    text = jax.jit(kernel).lower(*arguments).compile(KERNEL_OPTIONS).as_text()
    assert not any(copies_in_loops(text, size) for size in (1000, 1001, 3000))
