import numpy as np
import pytest

from ncc_jax import InputError, solve_routes
from ncc_jax.datasets import deliveries
from tests.routing.oracles import assert_serves
from tests.routing.roads import one_way_town

INSTANCES = {
    "plane": deliveries.generate(np.random.default_rng(3), 80, 8),
    "day": one_way_town(0, 80, 0.02, capacity=55, max_duration=300),
}
each_kind = pytest.mark.parametrize("instance", INSTANCES.values(), ids=INSTANCES)


@each_kind
def test_routes_that_fit_are_never_lost_and_keep_their_order(instance):
    start = solve_routes(instance.replace(vehicles="any"))
    assert (
        solve_routes(instance, start=start.routes[::-1], time_limit=1e-6).routes
        == start.routes[::-1]
    )
    assert_serves(instance, found := solve_routes(instance, start=start, seed=1))
    assert found.length <= start.length


@each_kind
def test_edited_routes_are_mended_in_place(instance):
    instance = instance.replace(vehicles="any")
    first, second, third, *others = (start := solve_routes(instance)).routes
    edited = [first + second[:2], second[2:], [*third[1:], first[0]], *others]
    assert_serves(instance, found := solve_routes(instance, start=edited, refine=False))
    assert (found.labels == start.labels).mean() > 0.6


@each_kind
@pytest.mark.parametrize("start", [[], [[5]], [range(80)], np.arange(80)[:, None]])
def test_a_poor_start_does_little_harm(instance, start):
    usual = solve_routes(instance := instance.replace(vehicles=14))
    assert_serves(instance, found := solve_routes(instance, start=start))
    assert found.length < 1.03 * usual.length


def test_a_baseline_takes_no_start():
    with pytest.raises(InputError, match="cannot be combined with start"):
        solve_routes(INSTANCES["plane"], method="sweep", start=[[0]])
