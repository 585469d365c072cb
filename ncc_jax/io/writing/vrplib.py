"""Routes as a VRPLIB solution."""

import os
from pathlib import Path

from ncc_jax.model.evaluate import as_routes
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.runtime.atomic import replacing


def write(path: str | os.PathLike, instance: RoutingInstance, solution: RoutingSolution) -> None:
    """Writes a solution, whole or not at all.

    Nodes are numbered from 0 with the depots counted. Route k is vehicle k's, and may be empty.
    """
    nodes, routes = instance.file_nodes[instance.n_depots :], as_routes(instance, solution, "plan")
    lines = [" ".join([f"Route #{k}:", *map(str, nodes[one])]) for k, one in enumerate(routes, 1)]
    cost = int(solution.cost) if solution.cost.is_integer() else solution.cost
    with replacing(Path(path)) as temporary:
        temporary.write_text("\n".join([*lines, f"Cost: {cost}", ""]))
