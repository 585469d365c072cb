"""Other packages' routes, with any number of vehicles, for whole legs and weights.

Each peer runs as many seeds side by side as `solve_routes` has threads, and the best one counts.
Building its matrix is not counted against its seconds. Its own set-up is.
"""

import functools
import multiprocessing
import time
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import numpy as np
from peers import imported

from ncc_jax.model.check import check_routes
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.routing.pyvrp import adapter
from ncc_jax.runtime.workers import REPLICAS

Timed = tuple[RoutingSolution | None, float]  # with its seconds


def pyvrp_alone(instance: RoutingInstance, seconds: float) -> Timed:
    """Runs PyVRP's default search."""
    pyvrp, legs, n = adapter.require_pyvrp(), _legs(instance), instance.n
    service = np.zeros(n) if instance.service_times is None else instance.service_times
    day = {} if instance.max_duration is None else {"shift_duration": int(instance.max_duration)}
    stops = zip(_whole(instance.weights).tolist(), _whole(service).tolist(), strict=True)
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0)] * (n + 1),
        [pyvrp.Client(at, [w], service_duration=s) for at, (w, s) in enumerate(stops, 1)],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(n, [int(instance.capacity)], **day)],
        [legs],
        [legs if day else np.zeros(legs.shape, np.int64)],
    )
    began = time.perf_counter()

    def run(seed: int) -> list[np.ndarray]:
        result = pyvrp.solve(data, lambda _: time.perf_counter() - began > seconds, seed, False)
        return adapter.visits(result.best, np.arange(n))

    with ThreadPoolExecutor(REPLICAS) as pool:
        return _shortest(instance, pool.map(run, range(REPLICAS))), time.perf_counter() - began


def hgs(instance: RoutingInstance, seconds: float) -> Timed:
    """Runs Vidal's hybrid genetic search, with its default parameters and without a working day."""
    imported("hygese")
    data = {
        "distance_matrix": _legs(instance),
        "demands": np.append(0, instance.weights),
        "vehicle_capacity": instance.capacity,
    }
    places = instance.positions
    if instance.distances is None:
        places = np.vstack([instance.depot, instance.points])
    if places is not None:  # Its SWAP* move needs them.
        data["x_coordinates"], data["y_coordinates"] = (places - places.min(axis=0)).T
    runs = list(_processes().map(functools.partial(_hgs_run, data, seconds), range(REPLICAS)))
    return _shortest(instance, (routes for routes, _ in runs)), max(took for _, took in runs)


@functools.cache
def _processes() -> ProcessPoolExecutor:
    """HGS counts its process's CPU time, so threads would have to share one limit."""
    return ProcessPoolExecutor(REPLICAS, multiprocessing.get_context("spawn"))


def _hgs_run(data: dict[str, Any], seconds: float, seed: int) -> tuple[list[np.ndarray], float]:
    hygese, began = imported("hygese"), time.perf_counter()
    parameters = hygese.AlgorithmParameters(timeLimit=seconds, seed=seed + 1)
    routes = hygese.Solver(parameters, verbose=False).solve_cvrp(data).routes
    return [np.array(route) - 1 for route in routes], time.perf_counter() - began


def _legs(instance: RoutingInstance) -> np.ndarray:
    nodes = np.vstack([instance.depot, instance.points])
    return np.array([_whole(instance.legs(node, nodes)) for node in nodes])


def _whole(values: np.ndarray) -> np.ndarray:
    if (values % 1).any():
        raise ValueError("The peers are compared on whole legs, weights and service times only.")
    return values.astype(np.int64)


def _shortest(instance: RoutingInstance, plans: Iterable[Any]) -> RoutingSolution | None:
    found = filter(None, (check_routes(instance, routes) for routes in plans))
    return min(found, key=lambda solution: solution.length, default=None)
