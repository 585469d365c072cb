"""The sections of a VRPLIB file that go beyond one depot and alike vehicles."""

import itertools
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.model import validate
from ncc_jax.model.fleet import Vehicle

ALLOWED = "VEHICLES_ALLOWED_CLIENTS_SECTION"
SECTIONS = {  # with a row for each vehicle, and the argument of `Vehicle` that each gives
    "CAPACITY_SECTION": "capacity",
    "VEHICLES_DEPOT_SECTION": "start",
    "VEHICLES_FIXED_COST_SECTION": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST_SECTION": "distance_cost",
    ALLOWED: "skills",
}


def has_fleet(fields: dict[str, Any]) -> bool:
    """Says whether a file needs the options for fleets."""
    names = (*SECTIONS, "time_window", "prize")
    return len(fields.get("depot", ())) > 1 or any(name in fields for name in names)


def arguments(
    fields: dict[str, Any], depots: np.ndarray, stops: np.ndarray, options: dict[str, Any]
) -> dict[str, Any]:
    """Returns the arguments of a `RoutingInstance`, of which `options` has the plain ones."""
    found: dict[str, Any] = {"capacity": None, "vehicles": None}
    if (prizes := fields.get("prize")) is not None:
        found["outlier_cost"] = np.where(prizes[stops] == 0, np.inf, prizes[stops])
    if (windows := fields.get("time_window")) is not None:
        found["time_windows"] = windows[stops]
    if options.get("fleet") is not None:
        return found | options | {"capacity": None, "vehicles": None}
    sections = {name: fields[section] for section, name in SECTIONS.items() if section in fields}
    count = options["vehicles"]
    if count is not None and not isinstance(count, str):
        count = validate.whole("VEHICLES", count)
    for section in (section for section in SECTIONS if section in fields):
        if len(fields[section]) != (count := count or len(fields[section])):
            raise InputError(
                f"{section} has {len(fields[section])} vehicles, but {arg('vehicles')} is {count}."
            )
    if options["capacity"] is not None:
        sections.pop("capacity", None)
    if "skills" in sections:
        sections["skills"], found["skills"] = _skills(sections["skills"], stops)
    for name in sections.keys() - {"skills"}:
        sections[name] = [_single(name, row) for row in sections[name]]
    rows = [dict(zip(sections, row, strict=True)) for row in zip(*sections.values(), strict=True)]
    if len(depots) > 1 and "start" not in sections and isinstance(count, int):
        raise InputError("there are several depots, and VEHICLES_DEPOT_SECTION is missing.")
    kinds = [(row, len(list(alike))) for row, alike in itertools.groupby(rows)]
    count = count if isinstance(count, int) else len(stops)
    found["fleet"] = []
    for row, alike in kinds or [({"start": depot + 1}, count) for depot in depots]:
        if (node := row.get("start", depots[0] + 1) - 1) not in depots:
            raise InputError(f"VEHICLES_DEPOT_SECTION names node {node + 1:g}, which is no depot.")
        row |= {"start": depots.tolist().index(node), "count": alike}
        row.setdefault("capacity", np.inf if options["capacity"] is None else options["capacity"])
        found["fleet"].append(Vehicle(shift=None if windows is None else windows[int(node)], **row))
    return found | options | {"capacity": None, "vehicles": None}


def _single(name: str, row: np.ndarray) -> float:
    if len(row) != 1:
        section = next(section for section, own in SECTIONS.items() if own == name)
        raise InputError(f"{section} must have a vehicle's number and 1 more a line.")
    return float(row[0])


def _skills(allowed: list[np.ndarray], stops: np.ndarray) -> tuple[list[Any], list[Any]]:
    """Returns the vehicles' skills and the stops': one for each set of vehicles that a stop has."""
    table = np.array([np.isin(stops + 1, nodes) for nodes in allowed])
    sets, which = np.unique(table, axis=1, return_inverse=True)
    names = np.array([f"access {index + 1}" for index in range(sets.shape[1])])
    needs = np.where(sets.all(axis=0), "", names)
    return [names[has].tolist() for has in sets], needs[which.ravel()].tolist()
