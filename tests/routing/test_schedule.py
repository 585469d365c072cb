import numpy as np

from ncc_jax import RoutingInstance
from ncc_jax.routing.problem import RoutingProblem
from ncc_jax.routing.search import schedule
from ncc_jax.routing.search.annealing import Annealing
from ncc_jax.runtime.clock import Clock
from tests.routing.oracles import length


def one_stop_too_many_in_town():
    """Returns a ring of full routes and a stop more. The only room is far away, by the depot."""
    rng = np.random.default_rng(0)
    angles = np.r_[0, np.linspace(0, 6.28, 1500)]
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(990, 1010, (1501, 1))
    instance = RoutingInstance([0, 0], np.vstack([ring, rng.random((14, 2))]), capacity=15)
    routes = np.split(np.arange(1515), np.arange(16, 1515, 15))
    return instance, routes, Annealing(RoutingProblem(instance), routes, rng)


def test_a_stalled_repair_does_not_cost_the_refined_routes():
    assert not schedule.relieve(one_stop_too_many_in_town()[2], Clock(), temperature=0.05)
    instance, routes, annealing = one_stop_too_many_in_town()
    schedule.make_strict(annealing, Clock())
    assert not annealing.overload
    before, after = (sum(length(instance, r) for r in some) for some in (routes, annealing.best))
    assert after < 1.05 * before
