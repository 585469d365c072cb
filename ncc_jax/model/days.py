"""Each vehicle's day, stop by stop, as a timeline and a driver's sheet show it."""

from typing import NamedTuple

import numpy as np

from ncc_jax.model.route_report import RouteReport
from ncc_jax.model.routing_instance import RoutingInstance


class Day(NamedTuple):
    """A route of L stops. Its rows are all the nodes that it passes, depots too."""

    stops: np.ndarray  # (v,) or -1 at a depot
    depots: np.ndarray  # (v,) or -1 at a stop
    arrives: np.ndarray  # (v,)
    starts: np.ndarray  # (v,) the service
    leaves: np.ndarray  # (v,)
    driven: np.ndarray  # (v,) the distance so far
    on_board: np.ndarray  # (v, r) as it leaves


def are_timed(instance: RoutingInstance) -> bool:
    """Says whether the user has stated any times, so that they are more than the lengths."""
    names = "speed", "durations", "time_windows", "service_times", "max_duration"
    return any(getattr(instance, name) is not None for name in names)


def day(report: RouteReport, row: int) -> Day:
    """Returns that of the route in a row of the report."""
    instance, nodes, m = report.instance, report.nodes(row), report.instance.n_depots
    is_stop, (legs, times) = nodes >= m, instance.travel(nodes[:-1], nodes[1:])
    stops = np.where(is_stop, nodes - m, -1)
    waits, service = (np.where(is_stop, one[stops], 0) for one in (report.waits, instance.service))
    leaves = report.departures[row] + (np.append(0, times) + waits + service).cumsum()
    delivered, collected, shipped = instance.cargo[:, stops] * is_stop[:, None]
    on_board, trips = shipped.cumsum(axis=0), (~is_stop).cumsum()
    for rows in (trips == trip for trip in range(1, trips[-1] + 1)):
        on_board[rows] += delivered[rows].sum(axis=0) + (collected - delivered)[rows].cumsum(axis=0)
    return Day(
        stops=stops,
        depots=np.where(is_stop, -1, nodes),
        arrives=leaves - service - waits,
        starts=leaves - service,
        leaves=leaves,
        driven=np.append(0, legs.cumsum()),
        on_board=on_board.round(9) + 0,
    )
