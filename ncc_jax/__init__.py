"""Capacitated clustering in JAX: compact clusters of weighted points that fit."""

from typing import TYPE_CHECKING, Any

from ncc_jax.batch import solve_many
from ncc_jax.errors import InfeasibleError, InputError, NoSolutionError
from ncc_jax.instance import Instance
from ncc_jax.io.cache import enable_compilation_cache
from ncc_jax.io.reader import read
from ncc_jax.plot import plot
from ncc_jax.routing.instance import RoutingInstance
from ncc_jax.routing.solution import RoutingSolution
from ncc_jax.routing.solve import solve_routes
from ncc_jax.solution import Solution
from ncc_jax.solve import solve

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


def __getattr__(name: str) -> Any:
    if name != "CapacitatedKMeans":
        raise AttributeError(f"module 'ncc_jax' has no attribute {name!r}")
    from ncc_jax.estimator import CapacitatedKMeans

    return CapacitatedKMeans
