"""`cluster`. Each new shape compiles for seconds, so the quick tests share one."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from ncc_jax import InputError, Instance, cluster, evaluate, solve
from ncc_jax.core import scaling
from ncc_jax.datasets.generators import mixtures
from tests.oracles import brute_force

KEY = jax.random.key(0)
RNG = np.random.default_rng(0)
POINTS = RNG.random((9, 2)).astype(np.float32)


@jax.jit
def small(points, weights, capacity):
    return cluster(points, weights, k=3, capacity=capacity, key=KEY)


def in_three(points, weights, capacity):
    return small(*map(np.float32, (points, weights, np.broadcast_to(capacity, 3))))


def assert_is_plan(found, instance):
    report = evaluate(instance, np.asarray(found.labels))
    assert found.feasible and report.feasible
    assert found.cost == pytest.approx(report.cost, rel=1e-4)
    np.testing.assert_allclose(found.centers, report.centers, atol=1e-5, rtol=1e-6)


def assert_is_no_plan(found):
    assert not found.feasible and found.cost == np.inf
    assert (found.labels == -1).all() and np.isnan(found.centers).all()


def test_it_agrees_with_brute_force_on_what_fits_and_on_the_cost():
    fitting = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        points, weights = rng.random((9, 2), np.float32), rng.integers(0, 30, 9)
        capacity = rng.dirichlet([20] * 3) * weights.sum() // 1 + rng.integers(1, 3)
        instance = Instance(points, weights, capacity=capacity)
        found = in_three(points, weights, capacity)
        if np.isinf(best := brute_force(instance)):
            assert_is_no_plan(found)
            continue
        assert_is_plan(found, instance)
        assert found.cost == pytest.approx(best, rel=1e-4)
        fitting += 1
    assert 15 < fitting < 30


@pytest.mark.parametrize(
    ("weights", "capacity"),
    [
        (np.full(9, 1 / 3), 1),
        (np.tile([0.1, 0.2, 0.4], 3), 0.7),
        (np.tile([3e6 + 1, 5e6, 7e6], 3), 15e6 + 1),
        (np.tile([1, 2, 4], 3) * 2.0**-60, 7 * 2.0**-60),
    ],
)
def test_a_perfect_fit_is_accepted_and_a_hair_less_is_not(weights, capacity):
    found = in_three(POINTS, weights, capacity)
    np.testing.assert_allclose(np.bincount(found.labels, weights), capacity)
    assert_is_no_plan(in_three(POINTS, weights, capacity - min(1e-5 * capacity, 1)))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_wrong_values_give_no_plan(bad):
    ones = np.ones(9)
    assert_is_no_plan(in_three(np.where(POINTS[4, 1] == POINTS, bad, POINTS), ones, 4))
    assert_is_no_plan(in_three(POINTS, np.append(ones[1:], bad), 4))
    assert_is_no_plan(in_three(POINTS, np.append(ones[1:], -1), 4))
    assert in_three(POINTS, ones, [4, 4, bad]).feasible == (bad == np.inf)


def test_one_spot_and_no_weight_leave_no_cluster_empty():
    found = in_three(np.full((9, 2), 5), np.zeros(9), 1)
    assert found.cost == 0 and set(found.labels.tolist()) == {0, 1, 2}


@pytest.mark.parametrize("weights", [np.ones(9), np.arange(9.0), np.array([50, *[1.5] * 8])])
@pytest.mark.parametrize("k", [2, 4])
def test_the_default_capacity_is_that_of_an_instance(weights, k):
    problem, _ = scaling.to_problem(POINTS, jnp.float32(weights), None, k, (16, 16))
    unit = weights.sum() / problem.points.weights.sum()
    wanted = Instance(POINTS, weights, k=k).capacity
    assert wanted - unit < problem.limits.capacity[0] * unit <= wanted * (1 + 1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"points": POINTS[None]}, "jax.vmap"),
        ({"points": [[None]]}, "points must be an array"),
        ({"weights": np.ones(8)}, r"weights must have shape \(9,\)"),
        ({"capacity": [4, 4]}, r"capacity must have shape \(\) or \(3,\)"),
        ({"k": 10}, "only 9 points"),
        ({"k": 0}, "k must be"),
        ({"key": 0}, "key must be one key"),
        ({"scorer": "missing.npz"}, "missing.npz"),
    ],
)
def test_wrong_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        cluster(**({"points": POINTS, "k": 3, "key": KEY} | changes))


def test_a_traced_k_is_named():
    with pytest.raises(InputError, match="static_argnames='k'"):
        jax.jit(cluster)(POINTS, k=3, key=KEY)


def test_it_never_calls_the_host():
    text = small.lower(POINTS, np.ones(9, np.float32), np.ones(3, np.float32)).as_text()
    assert "xla_cpu_small_call" in text and "callback" not in text


@pytest.mark.slow
def test_vmap_and_scan_agree_and_come_near_solve():
    instances = [one for one in mixtures() if one.k == 8][:5]
    points, weights = (np.stack([getattr(i, n) for i in instances]) for n in ("points", "weights"))
    capacities = np.array([one.capacity for one in instances]) * [1, 1, 1, 1, 0.5]

    def one(given):
        return cluster(*given[:2], k=8, capacity=given[2], key=jax.random.PRNGKey(1))

    @jax.jit
    def both(*given):
        return jax.vmap(one)(given), lax.scan(lambda _, each: (None, one(each)), None, given)[1]

    for batch in both(points, weights, capacities):
        *found, last = (type(batch)(*parts) for parts in zip(*batch, strict=True))
        assert_is_no_plan(last)
        for each, instance in zip(found, instances, strict=False):
            assert_is_plan(each, instance)
        assert batch.cost[:4].sum() < 1.01 * sum(solve(i).cost for i in instances[:4])


@pytest.mark.slow
def test_with_64_bits_it_keeps_far_off_digits_and_has_gradients():
    points = RNG.random((60, 2)) + 1e9

    def cost(points):
        found = cluster(points, k=4, key=KEY, refine=False, scorer="priced")
        return found.cost, found

    with jax.enable_x64(True):
        slope, found = jax.device_get(jax.jit(jax.grad(cost, has_aux=True))(points))
    assert_is_plan(found, instance := Instance(points, k=4))
    assert found.cost < 1.1 * solve(instance).cost
    np.testing.assert_allclose(slope, 2 * (points - found.centers[found.labels]), atol=1e-5)


@pytest.mark.slow
def test_in_many_dimensions_it_comes_near_solve():
    points, groups = RNG.normal(size=(960, 128)).astype(np.float32), np.arange(960) % 12
    run, ones = jax.jit(functools.partial(cluster, k=12, key=KEY)), np.ones(960)
    uneven = np.ceil(10 * RNG.lognormal(0, 1, 960))
    for given, weights, capacity in (
        (points, ones, 80.0),
        (points, uneven, np.ceil(uneven.sum() / 12)),
        (points + 3 * points[groups], ones, 960.0),
    ):
        found = run(given, weights, capacity=capacity)
        assert_is_plan(found, instance := Instance(given, weights, k=12, capacity=capacity))
        assert found.cost < 1.004 * solve(instance).cost
    assert_is_no_plan(run(points, ones, capacity=79.0))
