"""Routing instances in VRPLIB format."""

import itertools
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from vrplib.parse import parse_vrplib

from ncc_jax.errors import InputError
from ncc_jax.io.reading import vrplib_fleet
from ncc_jax.io.reading.travel import edge_weights
from ncc_jax.model import validate
from ncc_jax.model.routing_instance import RoutingInstance

_MAX_BYTES = 10 * validate.MAX_MATRIX_POINTS**2
_ROUNDING = {
    "EUC_2D": "nearest",
    "CEIL_2D": "up",
    "FLOOR_2D": "down",
    "EXACT_2D": "none",
    "EXPLICIT": "none",
}
_TYPES = ("CVRP", "VRP", "ACVRP", "DCVRP", "HFVRP", "MDVRP")
_WITH_WINDOWS = ("VRPTW", "CVRPTW", "MDVRPTW", "SDVRPTW", "PCVRPTW")
_SECTIONS = {  # the numbers for each node
    "NODE_COORD_SECTION": 2,
    "DISPLAY_DATA_SECTION": 2,
    "DEMAND_SECTION": 1,
    "SERVICE_TIME_SECTION": 1,
    "TIME_WINDOW_SECTION": 2,
    "PRIZE_SECTION": 1,
}
_UNDERSTOOD = {
    *_SECTIONS,
    *vrplib_fleet.SECTIONS,
    *("TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "DEPOT_SECTION", "EOF"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
    *("SERVICE_TIME", "DISTANCE", "VEHICLES_MAX_DURATION"),
}
_VARIANTS = {  # by a part of the keyword
    "RELEASE_TIME": "release times",
    "BACKHAUL": "backhauls",
    "PICKUP": "pickups and deliveries",
    "RELOAD": "several trips a vehicle",
    "DISTANCE": "a limit on the length alone",
}


def read(path: str | os.PathLike, **options: Any) -> RoutingInstance:
    """Reads a routing instance. `options` of `RoutingInstance` replace what the file says."""
    try:
        text, numbers = edge_weights.cut_out(_text(Path(path)))
        fields = _parse(text)
        _refuse_variants(fields, numbers is not None)
        depots = _depots(fields)
        stops, m = np.delete(np.arange(len(fields["demand"])), depots), len(depots)
        nodes = np.append(depots, stops)
        options = _limits(fields, stops) | {k: v for k, v in options.items() if v is not None}
        if vrplib_fleet.has_fleet(fields):
            options = vrplib_fleet.arguments(fields, depots, stops, options)
        elif options.get("fleet") is not None:
            options |= {"capacity": None, "vehicles": None}
        elif all(options[name] is None for name in ("capacity", "vehicles", "max_duration")):
            raise InputError("CAPACITY is missing.")
        places, demands = fields.get("node_coord", fields.get("display_data")), fields["demand"]
        places = None if places is None else places[nodes]
        if numbers is None:
            assert places is not None
            instance = RoutingInstance(places[:m], places[m:], demands[stops], **options)
        else:
            legs = edge_weights.to_matrix(numbers, fields.get("edge_weight_format"), len(nodes))
            legs = legs[np.ix_(nodes, nodes)] if (np.diff(nodes) < 0).any() else legs
            instance = RoutingInstance.from_distances(
                legs, demands[stops], positions=places, depots=m, **options
            )
    except InputError as error:
        raise InputError(f"{path}: {error.marked}") from None
    vars(instance).update(depot_node=int(depots[0]), depot_nodes=tuple(depots.tolist()))
    return instance


def _limits(fields: dict[str, Any], stops: np.ndarray) -> dict[str, Any]:
    """Returns the file's keyword arguments of `RoutingInstance`. A limit of 0 stands for none."""
    service = fields.get("service_time", 0)
    days = [
        validate.number(key.upper(), fields.get(key, 0))
        for key in ("distance", "vehicles_max_duration")
    ]
    service = service[stops] if np.ndim(service) else validate.number("SERVICE_TIME", service)
    # The collections of fleets each round in a way of their own, which their files do not state.
    kind = fields["edge_weight_type"]
    return {
        "capacity": fields.get("capacity"),
        "vehicles": fields.get("vehicles"),
        "rounding": "none"
        if kind == "EUC_2D" and vrplib_fleet.has_fleet(fields)
        else _ROUNDING[kind],
        "service_times": service if np.any(service) else None,
        "max_duration": min(filter(None, days), default=None),
    }


def _text(path: Path) -> str:
    try:
        validate.at_most("bytes for a VRPLIB file", path.stat().st_size, _MAX_BYTES)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _parse(text: str) -> dict[str, Any]:
    # Free text is dropped, because the parser stops at any line that holds "EOF".
    lines = [line.strip() for line in text.upper().splitlines()]
    lines = [line for line in lines if line and not line.startswith(("#", "NAME", "COMMENT"))]
    if "VEHICLE" in lines and "CUSTOMER" in lines:
        raise InputError("not supported: Solomon's own format. Use the instance's VRPLIB file.")
    keywords = [m[1] for line in lines if (m := re.match(r"(\w+_SECTION|[A-Z]\w*(?=\s*:))", line))]
    if not _UNDERSTOOD.intersection(keywords):
        raise InputError("not a VRPLIB instance: it has no DEMAND_SECTION.")
    if "EDGE_WEIGHT_SECTION" in keywords:
        raise InputError("EDGE_WEIGHT_SECTION appears twice, or in the middle of a line.")
    if unknown := [keyword for keyword in keywords if keyword not in _UNDERSTOOD]:
        raise InputError(f"not supported: {', '.join(map(_variant, unknown))}.")
    if repeated := [keyword for keyword in keywords if keywords.count(keyword) > 1]:
        raise InputError(f"{repeated[0]} appears twice.")
    lines = list(itertools.takewhile(lambda line: line != "EOF", lines))
    lines.sort(
        key=lambda line: not re.match(r"(?!\w+_SECTION)[A-Z]\w*\s*:", line)
    )  # The parser wants these first.
    by_vehicle = {
        name: _cut_rows(name, lines) for name in vrplib_fleet.SECTIONS if name in keywords
    }
    try:
        fields: dict[str, Any] = parse_vrplib("\n".join(lines), compute_edge_weights=False)
    except (ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"not a well-formed VRPLIB instance: {error}") from None
    for section in _SECTIONS:
        name = section.removesuffix("_SECTION").lower()
        if section in keywords and name in fields:
            fields[name] = _by_node(section, fields[name], lines)
    return fields | by_vehicle


def _cut_rows(section: str, lines: list[str]) -> list[np.ndarray]:
    """Takes a section out of the lines, and returns each vehicle's numbers."""
    first = next((i for i, line in enumerate(lines) if line.startswith(section)), len(lines))
    body = list(itertools.takewhile(lambda line: not line[0].isalpha(), lines[first + 1 :]))
    del lines[first : first + 1 + len(body)]
    rows = sorted((validate.array(section, line.split()) for line in body), key=lambda row: row[0])
    if not rows or [row[0] for row in rows] != list(range(1, len(rows) + 1)):
        raise InputError(f"{section} must have a line for each vehicle, and number them from 1.")
    return [row[1:] for row in rows]


def _variant(keyword: str) -> str:
    names = [name for part, name in _VARIANTS.items() if part in keyword]
    return f"{names[0]} ({keyword})" if names else keyword


def _by_node(section: str, rows: Any, lines: list[str]) -> np.ndarray:
    """Sorts a section's rows by their node numbers, which the parser drops unread."""
    first = 1 + next(i for i, line in enumerate(lines) if line.startswith(section))
    cells = [line.split() for line in lines[first : first + len(rows)]]
    width = 1 + _SECTIONS[section]
    for row in cells:
        if len(row) != width or not row[0].isdecimal():
            raise InputError(
                f"{section} must have a node number and {width - 1} more a line, "
                f"but one line is {' '.join(row)[:60]!r}."
            )
    numbers = np.array([float(row[0]) for row in cells])
    if len(missing := np.setdiff1d(np.arange(1, len(rows) + 1), numbers)):
        raise InputError(f"{section} must number its nodes from 1, and has no node {missing[0]}.")
    return validate.array(section, rows)[numbers.argsort()]


def _refuse_variants(fields: dict[str, Any], has_weights: bool) -> None:
    if fields.get("type", "CVRP") not in (types := (*_TYPES, *_WITH_WINDOWS)):
        raise InputError(f"not supported: TYPE {fields['type']}. These are: {', '.join(types)}.")
    if "edge_weight_type" not in fields:
        raise InputError("EDGE_WEIGHT_TYPE is missing.")
    if fields["edge_weight_type"] not in _ROUNDING:
        raise InputError(
            f"not supported: EDGE_WEIGHT_TYPE {fields['edge_weight_type']}. "
            f"These are: {', '.join(_ROUNDING)}."
        )
    if (explicit := fields["edge_weight_type"] == "EXPLICIT") != has_weights:
        fault = "is missing" if explicit else "needs EDGE_WEIGHT_TYPE : EXPLICIT"
        raise InputError(f"EDGE_WEIGHT_SECTION {fault}.")
    for name in ("demand",) if explicit else ("node_coord", "demand"):
        if name not in fields:
            raise InputError(f"{name.upper()}_SECTION is missing.")


def _depots(fields: dict[str, Any]) -> np.ndarray:
    """Checks the nodes, and returns the depots' indices among them."""
    demands = fields["demand"]
    dimension = fields.get("dimension", len(demands))
    for section in _SECTIONS:
        rows = fields.get(section.removesuffix("_SECTION").lower())
        if not isinstance(rows, np.ndarray):
            continue
        if len(rows) != dimension:
            raise InputError(f"{section} has {len(rows)} nodes, but DIMENSION is {dimension}.")
        if (
            "WINDOW" not in section
            and rows.ndim == 2
            and len(bad := np.flatnonzero(~np.isfinite(rows).all(axis=1)))
        ):
            raise InputError(f"the coordinates of node {bad[0] + 1} are not finite.")
    depots = list(dict.fromkeys(fields.get("depot", ()))) or [0]
    if len(demands) <= len(depots):
        raise InputError("there are no stops beside the depot.")
    if len(bad := np.flatnonzero(~np.isfinite(demands) | (demands < 0))):
        raise InputError(f"the demand of node {bad[0] + 1} is {demands[bad[0]]:g}.")
    for depot in depots:
        if depot not in range(len(demands)):
            raise InputError(f"DEPOT_SECTION names node {depot + 1}, which does not exist.")
        if demand := demands[int(depot)]:
            raise InputError(f"the depot, node {depot + 1}, has a demand of {demand:g}.")
    return np.array(depots, int)
