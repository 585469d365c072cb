import numpy as np
import pytest

from ncc_jax import InputError, evaluate, solve, solve_many
from tests.clustering.drawn import COMBINATIONS, drawn
from tests.oracles import Instance, assert_keeps_all, assert_solves, exhaustive

RNG = np.random.default_rng(0)
POINTS, WEIGHTS = RNG.random((600, 2)), RNG.integers(1, 20, 600)
KINDS = {
    "free": {"k": 20},
    "sites": {"k": 8, "sites": RNG.random((30, 2)), "capacity": 900},
    "territories": {"k": 6, "tolerance": 0.05, "contiguous": True},
}
each_kind = pytest.mark.parametrize("options", KINDS.values(), ids=KINDS)


@pytest.mark.slow
@pytest.mark.parametrize("names", COMBINATIONS)
def test_any_start_leads_to_the_optimum_or_near_it(names):
    for seed in range(6):
        instance, rng = drawn(names, seed), np.random.default_rng(seed)
        if np.isfinite(best := exhaustive(instance)):
            start = rng.integers(-1, rng.integers(1, 5), instance.n)
            assert_keeps_all(instance, solution := solve(instance, start=start))
            assert solution.cost <= 1.1 * best


@each_kind
def test_a_start_that_fits_is_never_lost(options):
    instance = Instance(POINTS, WEIGHTS, **options)
    start = solve(instance)
    same = solve(instance, start=start, refine=False)
    np.testing.assert_array_equal(same.labels, start.labels)
    for effort in ({"time_limit": 1e-6}, {"seed": 1}):
        assert_keeps_all(instance, found := solve(instance, start=start, **effort))
        assert found.cost <= start.cost


@each_kind
def test_an_edited_plan_is_mended_in_place(options):
    instance = Instance(POINTS, WEIGHTS, **options)
    labels = evaluate(instance, solve(instance)).given
    edited = np.where(np.arange(600) < 15, labels[20], labels)
    edited[-3:] = -1
    assert not evaluate(instance, edited).feasible
    assert_keeps_all(instance, found := solve(instance, start=edited, refine=False))
    assert (evaluate(instance, found).given == labels).mean() > 0.75


@each_kind
@pytest.mark.parametrize("count", [1, 25])
def test_a_poor_start_does_no_harm(options, count):
    instance = Instance(POINTS, WEIGHTS, **options)
    assert_keeps_all(instance, found := solve(instance, start=np.arange(600) % count))
    assert found.cost < 1.01 * solve(instance).cost


def test_clusters_keep_the_numbers_and_the_count_of_the_start():
    corners = np.array([[0, 0], [0, 9], [9, 0], [9, 9]]).repeat(30, axis=0)
    instance, start = Instance(corners + POINTS[:120], capacity=60), np.repeat([3, 0, 2, 1], 30)
    edited = np.where(np.arange(120) % 10, start, 0)
    np.testing.assert_array_equal(solve(instance, start=edited).labels, start)
    np.testing.assert_array_equal(solve(instance, start=5 * edited + 1).labels, start)
    assert solve(instance, start=np.zeros(120)).k == 2


def test_too_many_clusters_for_the_minimum_load_give_way():
    instance = Instance(POINTS[:40], capacity=12, min_load=9)
    assert_solves(instance, solve(instance, start=np.arange(40)))


def test_solve_many_takes_a_start_for_each():
    instances = [Instance(POINTS[:20], capacity=10)] * 2
    found = solve_many(instances, start=[np.arange(20) % 5, None])
    assert [one.k for one in found] == [5, 2]
    with pytest.raises(InputError, match="a plan or None for each"):
        solve_many(instances, start=np.zeros(20))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gb21"}, "method='gb21' .* cannot be combined with start"),
        ({"alpha": 0.5}, "alpha .* cannot be combined with start"),
        ({"start": [0, 1]}, "start does not belong"),
    ],
)
def test_what_cannot_go_with_a_start_is_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(Instance(POINTS, k=2), **{"start": np.zeros(600)} | options)
