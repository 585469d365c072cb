"""The options of a fleet, added to planted routes so that those still keep every limit."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from ncc_jax import Vehicle, evaluate

if TYPE_CHECKING:
    from cliffs.draws import Draw


def _planted(found: "Draw") -> Any:
    return evaluate(found.instance(), found.plan).plan


def _change(found: "Draw", word: str, **columns: Any) -> None:
    """Sets some fields of the vehicles, from a value for each."""
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    pairs = zip(found.options["fleet"], rows, strict=True)
    found.add(word, fleet=[dataclasses.replace(vehicle, **row) for vehicle, row in pairs])


def loads(found: "Draw", rng: Generator) -> None:
    """Adds a measure or pickups, and sets the capacity anew."""
    weights, before = found.options["weights"], dict(found.options)
    if rng.random() < 0.25:
        weights = np.column_stack([weights, rng.uniform(0.1, 2, len(weights))])
        found.add("another measure", weights=weights)
    if rng.random() < 0.15:
        found.add("pickups", pickups=rng.permutation(weights))
    if found.options.keys() != before.keys() or weights.ndim > 1:
        found.options["capacity"] = np.inf
        found.options["capacity"] = rng.choice([1.02, 1.2]) * _planted(found).loads.max(axis=0)


def vehicles(found: "Draw", rng: Generator) -> None:
    """Gives each route a vehicle of one of a few sizes, with a few idle ones."""
    if rng.random() > 0.7:
        return
    held, spare = _planted(found).loads, rng.choice([1.02, 1.1, 1.5])
    held = held.reshape(len(held), -1)
    sizes = (
        held.max(axis=0)
        * spare
        / np.floor(1 / (held / held.max(axis=0)).max(axis=1)).clip(1, 3)[:, None]
    )
    sizes = np.vstack([sizes, sizes[: rng.choice([0, 2, len(sizes)])]])
    found.options.pop("capacity", None)
    found.options.pop("vehicles")
    found.add(f"{len(sizes)} vehicles with {spare - 1:.0%}", fleet=list(map(Vehicle, sizes)))
    if rng.random() < 0.5:
        shares, fixed = sizes[:, 0] / sizes[:, 0].max(), _planted(found).lengths.mean()
        fixed *= rng.choice([0, 0.5, 1e5])
        timed = np.full(len(sizes), rng.choice([0, 0, 1]))
        _change(
            found,
            f"costs, fixed {fixed:.2g}",
            fixed_cost=fixed * shares,
            distance_cost=shares**0.5,
            time_cost=timed,
        )
    if rng.random() < 0.2:
        _change(found, "open routes", end=["open"] * len(sizes))
    if rng.random() < 0.15:
        _change(found, "most stops", max_stops=[1 + max(map(len, found.plan))] * len(sizes))


def depots(found: "Draw", rng: Generator) -> None:
    """Adds a depot, where the routes start that are shorter from there."""
    if found.form != "routes" or rng.random() > 0.3:
        return
    found.data = np.insert(found.data, 1, found.data[rng.integers(1, len(found.data))], axis=0)
    found.depots = 2
    found.words.append("two depots")
    if "fleet" in found.options:
        here, count = _planted(found).durations, len(found.options["fleet"])
        _change(found, "at both", start=[1] * count)
        is_nearer = _planted(found).durations < here
        _change(found, "depots", start=np.resize(is_nearer, count).astype(int))


def times(found: "Draw", rng: Generator) -> None:
    """Lays windows round the planted arrivals, which may be timestamps."""
    if found.form == "roads" and rng.random() < 0.3:
        found.add("durations", durations=found.data * rng.uniform(0.5, 1, found.data.shape))
    if rng.random() > 0.65:
        return
    plan, width = _planted(found), rng.choice([0.03, 0.15, 0.6])
    day, n = plan.durations.max(), len(plan.arrivals)
    windows = plan.arrivals[:, None] + width * day * rng.uniform(0.02, 1, (n, 2)) * (-1, 1)
    windows = windows.clip(0) + (origin := day * rng.choice([0, 0, 1e5]))
    windows[rng.random(n) < rng.choice([0, 0.5])] = 0, np.inf
    found.add(f"windows of {width:.0%}" + " from far on" * bool(origin), time_windows=windows)
    if "fleet" in found.options and rng.random() < 0.5:
        _change(
            found, "shifts", shift=[(origin, origin + 1.02 * day)] * len(found.options["fleet"])
        )


def skills(found: "Draw", rng: Generator) -> None:
    if "fleet" not in found.options or rng.random() > 0.3:
        return
    own = rng.choice(list("abc"), len(found.options["fleet"]))
    _change(found, "skills", skills=own.tolist())
    labels = _planted(found).stop_vehicles
    found.options["skills"] = np.where(
        rng.random(len(labels)) < rng.choice([0.05, 0.5]), own[labels], ""
    )


def second_round(found: "Draw", rng: Generator) -> None:
    if found.depots > 1 and "fleet" not in found.options:
        return
    labels, weights = _planted(found).stop_vehicles, found.instance().stops.measures[:, 0]
    if rng.random() < 0.15:
        found.add("locked", locked=np.where(rng.random(len(labels)) < 0.05, labels, -1))
    if rng.random() < 0.2:
        previous = np.where(rng.random(len(labels)) < 0.1, rng.permutation(labels), labels)
        found.add("previous", previous=previous)
        if rng.random() < 0.7:
            moved = weights @ (previous != labels) / weights.sum()
            found.add("a limit on moves", max_moved=1.02 * moved + rng.choice([0, 0.1]))


def goal(found: "Draw", rng: Generator) -> None:
    kind, instance = rng.random(), found.instance()
    if kind < 0.2:
        factor = rng.choice([1, 4, 1e6])
        prices = factor * _planted(found).cost / instance.n * rng.uniform(0.5, 1.5, instance.n)
        found.add(f"outliers at {factor:g}", outlier_cost=prices)
    elif kind < 0.35 and (instance.fleet or isinstance(instance.vehicles, int)):
        found.add("longest", objective="longest")


def scaled(vehicle: Vehicle, weight: float, length: float) -> Vehicle:
    """Returns a vehicle in other units."""
    return dataclasses.replace(
        vehicle,
        capacity=weight * np.array(vehicle.capacity),
        shift=vehicle.shift and (length * vehicle.shift[0], length * vehicle.shift[1]),
        fixed_cost=length * vehicle.fixed_cost,
    )


OPTIONS = (loads, vehicles, depots, times, skills, second_round, goal)
