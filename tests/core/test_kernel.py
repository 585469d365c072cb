import jax
import numpy as np
import pytest

from ncc_jax import Instance
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.ejection_chains import polish_call
from ncc_jax.clustering.search.level import place_call
from ncc_jax.clustering.search.searcher import budget, search_call
from ncc_jax.clustering.territories.borders import TerritorySearch
from ncc_jax.core import kernel
from ncc_jax.core.nearest import nearest
from ncc_jax.core.search.trials import Clustering, search
from ncc_jax.core.sorting import descending
from ncc_jax.prepare import pad_problem, pad_rows, to_problem
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import KERNEL_OPTIONS
from tests.programs import copies_in_loops


def test_the_check_for_copies_sees_one():
    def swap(_, values):
        return values[values]

    program = jax.jit(lambda x: jax.lax.fori_loop(0, 99, swap, x)).lower(np.zeros(1234, np.int32))
    assert copies_in_loops(program.compile().as_text(), 1234)


@pytest.mark.parametrize("objective", ["inertia", "median"])
def test_the_search_is_a_kernel_whose_steps_copy_no_array_of_points(objective):
    problem = pad_problem(to_problem(Instance(np.eye(2), k=2, objective=objective), 2), 1024, 64)
    state = np.zeros(1024, np.int32), np.zeros((64, 2), np.float32), np.zeros(64, np.float32)
    lowered = search.lower(problem, Clustering(*state), budget(1), np.uint32(0))
    program = lowered.compile(KERNEL_OPTIONS).as_text()
    assert "xla_cpu_small_call" in program
    assert not copies_in_loops(program, 1024)


def test_the_placing_and_the_chains_copy_no_array_of_points():
    problem = to_problem(Instance(np.eye(2), k=2), 2)
    for program, arguments in (place_call(problem), polish_call(problem)):
        text = jax.jit(program.function).lower(*arguments).compile(KERNEL_OPTIONS).as_text()
        for size in {len(leaf) for leaf in jax.tree.leaves(arguments) if np.ndim(leaf)} - {64, 256}:
            assert not copies_in_loops(text, size)


def test_the_searches_for_sites_and_territories_copy_no_array_of_points():
    instance = Instance(
        np.eye(2), sites=np.eye(2), opening_costs=1, outlier_cost=1, contiguous=True
    )
    borders = TerritorySearch(instance, 2, Options(), Clock()).call
    for program, arguments in (search_call(to_problem(instance, 2)), borders):
        text = jax.jit(program.function).lower(*arguments).compile(KERNEL_OPTIONS).as_text()
        size = arguments[0].shape[0]
        assert not any(copies_in_loops(text, rows) for rows in (size, size + 1, 2 * size))


def test_locks_groups_borders_and_splits_copy_no_array_of_points():
    rules = {"locked": [0, -1, -1], "together": [-1, 0, 0], "regions": [0, 0, 1], "smoothing": 0.5}
    instance = Instance(np.eye(3)[:, :2], k=2, contiguous=True, **rules)
    program, arguments = TerritorySearch(instance, 2, Options(), Clock()).call
    text = jax.jit(program.function).lower(*arguments).compile(KERNEL_OPTIONS).as_text()
    size = arguments[0].shape[0]
    assert not any(copies_in_loops(text, rows) for rows in (size, size + 1, 2 * size))


def test_smallest_finds_the_index_and_the_value():
    for size in (64, 1024):
        values = np.random.default_rng(0).standard_normal(size).astype(np.float32)
        index, value = kernel.smallest(values)
        assert (index, float(value)) == (values.argmin(), pytest.approx(values.min(), rel=1e-3))


def test_least_finds_the_lane_and_the_value():
    for values in np.random.default_rng(0).standard_normal((20, kernel.LANES)).astype(np.float32):
        lane, value = kernel.least(values)
        assert (lane, float(value)) == (values.argmin(), pytest.approx(values.min(), rel=1e-5))


def test_the_counting_sort_agrees_with_numpy():
    values = (np.random.default_rng(0).integers(-50, 50, 300) * 1.7e-3).astype(np.float32)
    order = kernel.native(descending)(values, np.int32(250))
    np.testing.assert_array_equal(order[:250], np.argsort(-values[:250], kind="stable"))


def test_candidates_are_the_nearest_centers():
    rng = np.random.default_rng(0)
    problem = to_problem(Instance(rng.random((100, 7)), k=40), 40)
    centers = rng.uniform(-0.5, 0.5, (40, 7)).astype(np.float32)
    found = nearest(problem, pad_rows(centers, 64), 8)
    squared = ((problem.points.positions[:100, None] - centers) ** 2).sum(axis=-1)
    np.testing.assert_array_equal(found.clusters[:100], squared.argsort(axis=1)[:, :8])
    assert not found.mask[100:].any()
