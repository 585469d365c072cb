"""Capacitated clustering in JAX: compact clusters of weighted points that fit."""

import importlib
from typing import TYPE_CHECKING, Any

from ncc_jax import moved
from ncc_jax.clustering.batch import solve_many
from ncc_jax.clustering.solve import solve
from ncc_jax.errors import InfeasibleError, InputError, NoSolutionError
from ncc_jax.io.reading.reader import read
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.model.solution import Solution
from ncc_jax.pictures.plot import plot
from ncc_jax.routing.solve import solve_routes
from ncc_jax.runtime.cache import enable_compilation_cache

if TYPE_CHECKING:
    from ncc_jax.estimator import CapacitatedKMeans as CapacitatedKMeans

# CapacitatedKMeans is left out, so that `from ncc_jax import *` works without scikit-learn.
__all__ = [
    "InfeasibleError",
    "InputError",
    "Instance",
    "NoSolutionError",
    "RoutingInstance",
    "RoutingSolution",
    "Solution",
    "enable_compilation_cache",
    "plot",
    "read",
    "solve",
    "solve_many",
    "solve_routes",
]


moved.install()


def __getattr__(name: str) -> Any:
    if f"ncc_jax.{name}" in moved.MOVED:
        return importlib.import_module(f"ncc_jax.{name}")
    if name != "CapacitatedKMeans":
        raise AttributeError(f"module 'ncc_jax' has no attribute {name!r}")
    from ncc_jax.estimator import CapacitatedKMeans

    return CapacitatedKMeans
