"""Instances and PyVRP's labels for training the routing scorer."""

import numpy as np

from ncc_jax.datasets import deliveries
from ncc_jax.model.check import check_routes
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.routing.problem import RoutingProblem
from ncc_jax.routing.pyvrp import adapter
from ncc_jax.training.labelled_set import Labelled

_ITERATIONS_A_STOP = 8


def generate(rng: np.random.Generator) -> RoutingInstance:
    """Draws one training instance of 100 to 256 stops."""
    return deliveries.generate(rng, int(rng.integers(100, 257)))


def label(instance: RoutingInstance, seed: int, effort: float = 1.0) -> Labelled:
    """Labels each stop by its route in PyVRP's solution."""
    pyvrp = adapter.require_pyvrp()
    done = pyvrp.stop.MaxIterations(round(_ITERATIONS_A_STOP * effort * instance.n))
    alone = list(np.arange(instance.n)[:, None])
    routes = adapter.search(RoutingProblem(instance), alone, instance.n, done, seed)
    solution = check_routes(instance, routes)
    assert solution is not None
    k = solution.vehicles
    return Labelled(
        Instance(instance.points, instance.weights, capacity=instance.capacity, k=k),
        solution.labels,
        np.empty((0, k, 2)),
        np.empty((0, instance.n), dtype=int),
        "pyvrp",
        instance.depot,
    )
