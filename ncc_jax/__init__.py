"""Capacitated clustering in JAX: compact clusters of weighted points that fit."""

import importlib
from typing import TYPE_CHECKING, Any

from ncc_jax import moved
from ncc_jax.errors import InfeasibleError, InputError, NoSolutionError

if TYPE_CHECKING:
    from ncc_jax.clustering.batch import solve_many
    from ncc_jax.clustering.solve import solve
    from ncc_jax.clustering.traced import cluster
    from ncc_jax.estimator import CapacitatedKMeans as CapacitatedKMeans
    from ncc_jax.estimator.constrained import KMeansConstrained as KMeansConstrained
    from ncc_jax.io.reading.reader import read
    from ncc_jax.model.evaluate import evaluate
    from ncc_jax.model.fleet import Vehicle
    from ncc_jax.model.instance import Instance
    from ncc_jax.model.report import Report
    from ncc_jax.model.routing_instance import RoutingInstance
    from ncc_jax.model.routing_solution import RoutingSolution
    from ncc_jax.model.solution import Solution
    from ncc_jax.pictures.plot import plot
    from ncc_jax.roads import Roads
    from ncc_jax.routing.solve import solve_routes
    from ncc_jax.runtime.cache import enable_compilation_cache

# The estimators are left out, so that `from ncc_jax import *` works without scikit-learn.
__all__ = [
    "InfeasibleError",
    "InputError",
    "Instance",
    "NoSolutionError",
    "Report",
    "Roads",
    "RoutingInstance",
    "RoutingSolution",
    "Solution",
    "Vehicle",
    "cluster",
    "enable_compilation_cache",
    "evaluate",
    "plot",
    "read",
    "solve",
    "solve_many",
    "solve_routes",
]
# Each name is imported when it is first used, so that a script waits only for what it needs.
_HOMES = {
    "CapacitatedKMeans": "estimator",
    "Instance": "model.instance",
    "KMeansConstrained": "estimator.constrained",
    "Report": "model.report",
    "Roads": "roads",
    "RoutingInstance": "model.routing_instance",
    "RoutingSolution": "model.routing_solution",
    "Solution": "model.solution",
    "Vehicle": "model.fleet",
    "cluster": "clustering.traced",
    "enable_compilation_cache": "runtime.cache",
    "evaluate": "model.evaluate",
    "plot": "pictures.plot",
    "read": "io.reading.reader",
    "solve": "clustering.solve",
    "solve_many": "clustering.batch",
    "solve_routes": "routing.solve",
}
_PARTS = ("core", "io", "prepare", "routing", "scorer")

moved.install()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = getattr(importlib.import_module(f"ncc_jax.{_HOMES[name]}"), name)
        return globals()[name]
    if name in _PARTS or f"ncc_jax.{name}" in moved.MOVED:
        return importlib.import_module(f"ncc_jax.{name}")
    raise AttributeError(f"module 'ncc_jax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
