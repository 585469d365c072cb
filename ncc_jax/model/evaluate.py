"""`ncc_jax.evaluate`: the one check of a plan, in float64 and from the user's own numbers."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.model import frames, validate
from ncc_jax.model.check import site_labels
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.fleet_report import FleetReport, route_report
from ncc_jax.model.instance import OUTLIER, Instance
from ncc_jax.model.report import Names, Report
from ncc_jax.model.route_report import RouteReport
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.model.solution import Solution


def evaluate(instance: Instance | RoutingInstance, plan: Any) -> Report:
    """Measures a plan, and says which limits it breaks. A broken limit is no error.

    Args:
        plan: a solution or a report; or (n,) labels, which with sites are each point's site, and
            -1 for a point that is left out; or for a `RoutingInstance` a list of routes, which
            with a fleet has one for each vehicle.

    Raises:
        InputError: if `plan` has none of these forms.

    >>> report = evaluate(Instance([[0], [1], [2], [3]], [5, 5, 1, 1], capacity=6), [0, 0, 1, 1])
    >>> report.feasible, report.cost
    (False, 1.0)
    >>> print(*report.violations)
    Cluster 0 holds 10, which is 4 more than its capacity of 6.
    """
    return report_on(instance, plan)


def report_on(
    instance: Instance | RoutingInstance, plan: Any, names: Names | None = None, name: str = "plan"
) -> Report:
    """Is `evaluate`, in the user's own `names`. Errors call the plan by its argument's `name`."""
    if isinstance(instance, Instance):
        return ClusterReport(instance, as_labels(instance, plan, name), names)
    if isinstance(instance, RoutingInstance):
        return route_report(instance, as_routes(instance, plan, name), names)
    kind = type(instance).__name__
    raise InputError(f"instance must be an Instance or a RoutingInstance, but is a {kind}.")


def report_class(instance: Instance | RoutingInstance) -> type[Report]:
    """Returns the kind of report that an instance's plans get."""
    if isinstance(instance, Instance):
        return ClusterReport
    return FleetReport if instance.fleet_options else RouteReport


def as_labels(instance: Instance, plan: Any, name: str) -> np.ndarray:
    """Returns a plan as (n,) valid labels."""
    if isinstance(plan, RoutingSolution | RouteReport):
        raise InputError(f"{arg(name)} has routes, which do not belong to {instance}.")
    if isinstance(plan, ClusterReport):
        plan = plan.given
    elif isinstance(plan, Solution):
        if instance.sites is not None and plan.sites is None:
            raise InputError(f"{arg(name)} is a solution without sites, and {instance} has some.")
        plan = plan.labels if instance.sites is None else site_labels(plan)
    plan = frames.align_all("the points", instance._labels, {name: plan})[name]
    if (labels := validate.array(name, plan)).shape != (instance.n,):
        raise InputError(
            f"{arg(name)} does not belong to {instance}: it must have one label for each point, "
            f"but has shape {labels.shape}."
        )
    count, rule = validate.MAX_POINTS, f"cluster numbers from 0 to below {validate.MAX_POINTS:,}"
    if instance.sites is not None:
        count, rule = len(instance.sites), f"site indices below {len(instance.sites)}"
    rule += ", or -1 for a point that is left out"
    return validate.indices(name, labels, count, rule, OUTLIER, "point")


def as_routes(instance: RoutingInstance, plan: Any, name: str) -> list[np.ndarray]:
    """Returns a plan as routes of valid stops."""
    if isinstance(plan, RouteReport):
        plan = plan.given
    elif isinstance(plan, RoutingSolution):
        by_vehicle = dict(zip(plan.vehicle_ids.tolist(), plan.routes, strict=True))
        plan = [by_vehicle.get(id_, []) for id_ in range(max(by_vehicle, default=-1) + 1)]
    form = (
        f"{arg(name)} does not belong to {instance}: it must be a list of routes, each a list of "
        "stops in driving order."
    )
    if not isinstance(plan, Iterable) or isinstance(plan, str | dict):
        raise InputError(form)
    routes = [validate.array(name, route) for route in plan]
    if any(route.ndim != 1 for route in routes):
        raise InputError(form)
    if instance.fleet is not None and any(
        map(len, routes[(most := instance.kinds.counts.sum()) :])
    ):
        raise InputError(
            f"{arg(name)} has {len(routes):,} routes, and {arg('fleet')} has {most:,} vehicles. "
            "Give each vehicle one route, which may be empty."
        )
    rule = f"indices of stops below {instance.n}, without the depot"
    return [
        validate.indices(f"Route {index} of {arg(name)}", route, instance.n, rule)
        for index, route in enumerate(routes)
    ]
