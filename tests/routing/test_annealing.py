import numpy as np
import pytest

from ncc_jax.datasets import deliveries
from ncc_jax.routing.problem import RoutingProblem
from ncc_jax.routing.search import annealing as driver
from ncc_jax.routing.search import ruin_recreate
from ncc_jax.routing.search.annealing import Annealing
from tests.programs import copies_in_loops
from tests.routing.oracles import length
from tests.routing.roads import one_way_town

INSTANCES = {
    "plane": deliveries.generate(np.random.default_rng(3), 150, 10),
    "roads": one_way_town(0, 150, capacity=55),
    "day": one_way_town(0, 150, 0.02, capacity=55, max_duration=300),
}
each_kind = pytest.mark.parametrize("instance", INSTANCES.values(), ids=INSTANCES)


def scrambled(instance, vehicles):
    routes = np.array_split(np.arange(instance.n), vehicles)
    return Annealing(RoutingProblem(instance), routes, np.random.default_rng(0))


def one_round(annealing, steps):
    """Returns the kernel's arguments for one hot round on all routes."""
    share, start, seed = annealing._job(np.ones(annealing.vehicles, bool))
    epoch = ruin_recreate.Epoch(
        rounds=np.int32(1),
        steps=np.int32(steps),
        temperature=np.float32(3 * annealing.scale),
        two_opt_reach=np.float32(annealing.scale),
        violated_share=np.float32(0.1),
        penalty_growth=np.float32(0.1),
        repairing=np.False_,
    )
    return annealing._arrays, share, start, epoch, seed


@pytest.mark.parametrize("vehicles", [3, 17])
def test_no_epoch_loses_a_stop_or_miscounts_the_overload(vehicles):
    annealing = scrambled(instance := INSTANCES["plane"], vehicles)
    for _ in range(10):
        annealing.run(5, 50, temperature=1, violated_share=0.2, penalty_growth=0.2)
        assert sorted(np.concatenate(annealing.current)) == list(range(instance.n))
        loads = np.array([instance.weights[route].sum() for route in annealing.current])
        assert annealing.overload == pytest.approx((loads / instance.capacity - 1).clip(0).sum())
    assert (annealing.best is None) == (vehicles == 3)


@each_kind
def test_the_running_sums_are_those_of_the_rings(instance):
    annealing = scrambled(instance, 12)  # They cannot fit, so no best plan resets the length.
    problem, nodes = annealing.problem, np.arange(instance.n + 12)
    first = annealing._after
    plan = driver._anneal(*one_round(annealing, 3000)).current
    after, before, route = (np.asarray(one)[nodes] for one in plan[:3])
    assert (after != first).mean() > 0.5
    assert (before[after] == nodes).all() and (route[after] == route).all()
    assert (route[instance.n :] == np.arange(12)).all()
    assert np.array_equal(plan.loads[:12], np.bincount(route[: instance.n], problem.weights, 12))
    if problem.duration_limit is not None:
        assert np.array_equal(plan.times[:12], np.bincount(route, problem.times(nodes, after)))
    lengths = [problem.legs(nodes, ring).sum() for ring in (first, after)]
    assert lengths[0] + plan.length_change == pytest.approx(lengths[1], rel=1e-4)


def test_the_best_plan_fits_and_only_gets_shorter_even_when_it_is_hot():
    annealing, lengths = scrambled(instance := INSTANCES["plane"], 17), []
    for temperature in (1, 1, 0.1, 0.1, 1000, 1000):
        annealing.run(20, 50, temperature, violated_share=0.02, penalty_growth=0.2)
        assert max(instance.weights[route].sum() for route in annealing.best) <= instance.capacity
        lengths.append(sum(length(instance, route) for route in annealing.best))
    assert lengths == sorted(lengths, reverse=True)
    assert lengths[-1] < min(lengths[0], sum(length(instance, r) for r in annealing.current))


@each_kind
def test_no_step_copies_a_whole_array(instance):
    arguments = one_round(scrambled(instance, 17), 1)
    program = ruin_recreate.anneal.lower(*arguments).compile().as_text()
    assert not copies_in_loops(program, len(arguments[2].best))
