"""Says what no plan of a fleet can do, and what a search that has failed ran into."""

import numpy as np

from ncc_jax.errors import InfeasibleError, NoSolutionError, arg, measure, point
from ncc_jax.model import reasons
from ncc_jax.model.instance import TOLERANCE
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.wording import count, figure


def required(instance: RoutingInstance) -> np.ndarray:
    """Returns (n,) whether a stop must be served."""
    prices, locked = instance.outlier_cost, instance.locked
    is_required = np.ones(instance.n, bool) if prices is None else np.isinf(prices)
    is_required |= False if locked is None else locked >= 0
    if (pairs := instance.shipments) is not None:
        is_required[pairs] = is_required[pairs].any(axis=1, keepdims=True)
    return is_required


def fewest_vehicles(instance: RoutingInstance) -> int:
    """Returns a lower bound on the routes.

    Raises:
        InfeasibleError: if a required stop cannot be served, or the fleet is too small for all.
    """
    stops, kinds = np.flatnonzero(required(instance)), instance.kinds
    if found := reasons.obstacles(instance, stops, measure):
        stop, first = next(iter(found.items()))
        more = f" {count(len(found) - 1, 'more stop')} cannot be served either." * (len(found) > 1)
        rule = "fleet" if instance.fleet and first.rule == "capacity" else first.rule
        raise InfeasibleError(
            f"{point(stop, capital=True)} cannot be served ({first.reason}): it {first.detail}."
            f"{more} Change {arg(rule)}{_or_leave_out(instance)}."
        )
    totals = np.append(instance.cargo[:2, stops].sum(axis=1).max(axis=0), len(stops))
    room = np.column_stack([kinds.capacity * (1 + kinds.reloads[:, None]), kinds.max_stops])
    room, fewest = room[kinds.kinds], 1
    for index, (total, each) in enumerate(zip(totals, room.T, strict=True)):
        held = np.sort(each)[::-1][: instance.most_vehicles].cumsum()
        if total > held[-1] * (1 + TOLERANCE):
            unit = f" in {measure(index)}" * (instance.weights.ndim > 1)
            what = f"The stops weigh {figure(total)}{unit}"
            what = what if index < len(totals) - 1 else f"There are {len(stops):,} stops"
            raise InfeasibleError(
                f"{what}, and the {count(len(held), 'vehicle')} can take {figure(held[-1])}. "
                f"{_more_vehicles(instance)}{_or_leave_out(instance)}."
            )
        fewest = max(fewest, 1 + int(np.searchsorted(held * (1 + TOLERANCE), total)))
    return fewest


def no_routes(instance: RoutingInstance, missing: np.ndarray, is_late: bool) -> NoSolutionError:
    """Returns the error of a search whose nearest plan had no place for the `missing` stops."""
    names = ", ".join(map(point, missing[:3])) + f" and {len(missing) - 3:,} more" * (
        len(missing) > 3
    )
    nearest = f" The nearest plan had no room for {names}." * bool(len(missing))
    advice = _more_vehicles(instance) + f", raise {arg('max_moved')}" * (
        instance.max_moved is not None
    )
    advice += f", free some stops in {arg('locked')}" * (instance.locked is not None)
    advice += ", search for longer" * is_late + _or_leave_out(instance)
    return NoSolutionError(f"No routes were found, though none were ruled out.{nearest} {advice}.")


def _more_vehicles(instance: RoutingInstance) -> str:
    return f"Add vehicles to {arg('fleet')}" if instance.fleet else f"Raise {arg('vehicles')}"


def _or_leave_out(instance: RoutingInstance) -> str:
    may = instance.objective == "cost"
    return f", or let stops stay out with {arg('outlier_cost', ...)}" * may
