"""Routes as a VRPLIB solution."""

import os
from pathlib import Path

import vrplib

from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.runtime.atomic import replacing


def write(path: str | os.PathLike, instance: RoutingInstance, solution: RoutingSolution) -> None:
    """Writes a solution, whole or not at all. Nodes are numbered from 0 with the depot counted."""
    routes = [[stop + (stop >= instance.depot_node) for stop in route] for route in solution.routes]
    cost = int(solution.length) if solution.length.is_integer() else solution.length
    with replacing(Path(path)) as temporary:
        vrplib.write_solution(temporary, routes, {"Cost": cost})
