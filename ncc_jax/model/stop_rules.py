"""Validates what a routing instance asks of its stops, beyond a weight and a service time."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ncc_jax.errors import InputError, arg, point
from ncc_jax.model import fields, fleet, validate
from ncc_jax.model.wording import quoted

if TYPE_CHECKING:
    from ncc_jax.model.routing_instance import RoutingInstance


def checked(instance: "RoutingInstance", given: dict[str, Any]) -> dict[str, Any]:
    """Returns those of the arguments that are not None, for an instance that has its vehicles."""
    checks: dict[str, Callable[[Any], Any]] = {
        "time_windows": lambda value: validate.spans("time_windows", value, (instance.n, 2)),
        "pickups": lambda value: _pickups(instance, value),
        "skills": lambda value: _skills(instance.n, value),
        "outlier_cost": lambda value: _outlier_cost(instance.n, value),
        "shipments": lambda value: _shipments(instance.n, value),
        "objective": lambda value: validate.choice("objective", value, fields.ROUTE_OBJECTIVES),
        "locked": lambda value: _vehicles(instance, "locked", value),
        "previous": lambda value: _vehicles(instance, "previous", value),
        "max_moved": lambda value: validate.number("max_moved", value, high=1),
    }
    found = {name: check(given[name]) for name, check in checks.items() if given[name] is not None}
    if "max_moved" in found and "previous" not in found:
        raise InputError(f"{arg('max_moved')} needs {arg('previous')}, today's vehicles.")
    if found.get("objective") == "longest" and "outlier_cost" in found:
        raise InputError(
            f"{arg('objective', 'longest')} cannot be combined with {arg('outlier_cost')}, since "
            "the shortest day serves nobody. Leave one of them out."
        )
    if instance.fleet is None and any(found.get("skills", ())):
        raise InputError(f"{arg('skills')} needs a {arg('fleet')}, whose vehicles have them.")
    for name in found.keys() & {"locked", "previous"}:
        if instance.fleet is None and instance.n_depots > 1:
            raise InputError(
                f"With several depots, {arg(name)} needs a {arg('fleet')}, which says where each "
                "vehicle is."
            )
    return found


def shipped(instance: "RoutingInstance") -> np.ndarray:
    """Returns (p, r) what each shipment weighs. Either of its stops may say so, or both alike."""
    assert instance.shipments is not None
    weights = instance.stops.measures[instance.shipments.T]
    if instance.pickups is not None:
        weights = np.vstack(
            [weights, instance.pickups.reshape(instance.n, -1)[instance.shipments.T]]
        )
    amounts = weights.max(axis=0)
    for first, second in instance.shipments[((weights > 0) & (weights < amounts)).any(axis=(0, 2))]:
        raise InputError(
            f"The shipment from {point(first)} to {point(second)} has two different weights. Give "
            "both stops the same, or one of them 0."
        )
    return amounts


def _pickups(instance: "RoutingInstance", value: Any) -> np.ndarray:
    pickups, shape = validate.weights(value, instance.n, "pickups"), instance.weights.shape
    if pickups.size != instance.weights.size:
        raise InputError(
            f"{arg('pickups')} must have as many measures as {arg('weights')}, whose shape is "
            f"{shape}, but has shape {pickups.shape}."
        )
    return pickups.reshape(shape)


def _skills(n: int, value: Any) -> tuple[tuple[str, ...], ...]:
    cells = list(value) if isinstance(value, Iterable) and not isinstance(value, str | dict) else []
    if len(cells) != n:
        raise InputError(f"{arg('skills')} must have length {n}, with the names for each stop.")
    return tuple(map(fleet.skill_names, cells))


def _outlier_cost(n: int, value: Any) -> np.ndarray:
    costs = validate.array("outlier_cost", value)
    finite = validate.one_or_each("outlier_cost", np.where(costs == np.inf, 0, costs), n, "stop")
    return validate.array("outlier_cost", np.where(costs == np.inf, costs, finite))


def _shipments(n: int, value: Any) -> np.ndarray | None:
    pairs = validate.indices("shipments", value, n, f"indices of stops below {n}")
    if not pairs.size:
        return None
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(
            f"{arg('shipments')} must be rows of a pickup and a delivery, but has shape "
            f"{pairs.shape}."
        )
    if (times := np.bincount(pairs.ravel())).max() > 1:
        raise InputError(
            f"{point(int(times.argmax()), capital=True)} stands twice in {arg('shipments')}. Give "
            "each pickup and each delivery a stop of its own."
        )
    return pairs


def _vehicles(instance: "RoutingInstance", name: str, value: Any) -> np.ndarray:
    """Returns (n,) vehicles' numbers from 0, or -1. A previous vehicle may no longer exist."""
    values = validate.groups(name, getattr(value, "stop_vehicles", value), instance.n)
    known = list(map(str, instance.vehicle_names))
    most = len(known) or (instance.vehicles if isinstance(instance.vehicles, int) else None)
    if values.dtype.kind == "U":
        if not known:
            raise InputError(f"{arg(name)} has names, which need a {arg('fleet')}. Use numbers.")
        numbers = {text: index for index, text in enumerate(known)} | {"": -1}
        for stop, text in enumerate(values.tolist()):
            if numbers.setdefault(text, len(numbers) - 1) >= len(known) and name == "locked":
                raise InputError(
                    f"{point(stop, capital=True)} is locked to {quoted(text)}, and {arg('fleet')} "
                    "has no vehicle of that name."
                )
        values = np.array([numbers[text] for text in values.tolist()])
    limit = most if name == "locked" and most else fleet.MAX_VEHICLES
    rule = f"vehicles' numbers from 0 to below {limit:,}, or -1 for none"
    return validate.indices(name, values, limit, rule, -1, "point")
