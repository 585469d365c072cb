"""Routing instances in VRPLIB format."""

import itertools
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from vrplib.parse import parse_vrplib

from ncc_jax.errors import InputError
from ncc_jax.model import validate
from ncc_jax.model.routing_instance import MAX_STOPS, RoutingInstance

_MAX_BYTES = 200 * MAX_STOPS
_ROUNDING = {"EUC_2D": "nearest", "CEIL_2D": "up", "FLOOR_2D": "down", "EXACT_2D": "none"}
_SECTIONS = ("NODE_COORD_SECTION", "DEMAND_SECTION")
_UNDERSTOOD = {
    *_SECTIONS,
    *("TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "DEPOT_SECTION", "EOF"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE"),
    *("DISPLAY_DATA_TYPE", "DISPLAY_DATA_SECTION"),
}
_VARIANTS = {  # by a part of the keyword
    "TIME_WINDOW": "time windows",
    "RELEASE_TIME": "release times",
    "BACKHAUL": "backhauls",
    "PICKUP": "pickups and deliveries",
    "PRIZE": "optional stops with prizes",
    "CAPACITY_SECTION": "a mixed fleet",
    "RELOAD": "several trips a vehicle",
    "DISTANCE": "a limit on route length",
    "DURATION": "a limit on route duration",
    "SERVICE_TIME": "service times",
    "EDGE_WEIGHT_SECTION": "an explicit distance matrix",
}


def read(
    path: str | os.PathLike,
    *,
    capacity: float | None = None,
    vehicles: int | None = None,
    rounding: str | None = None,
) -> RoutingInstance:
    """Reads a capacitated routing instance. The options replace what the file says."""
    try:
        fields = _parse(_text(Path(path)))
        _refuse_variants(fields)
        nodes, demands, depot = _nodes(fields)
        vehicles = fields.get("vehicles") if vehicles is None else vehicles
        if capacity is None and "capacity" not in fields and vehicles is None:
            raise InputError("CAPACITY is missing.")
        instance = RoutingInstance(
            nodes[depot],
            np.delete(nodes, depot, axis=0),
            np.delete(demands, depot),
            capacity=fields.get("capacity") if capacity is None else capacity,
            vehicles=vehicles,
            rounding=rounding or _ROUNDING[fields["edge_weight_type"]],
        )
    except InputError as error:
        raise InputError(f"{path}: {error.marked}") from None
    vars(instance)["depot_node"] = depot
    return instance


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
        raise InputError("not supported: time windows (this is a Solomon file).")
    keywords = [m[1] for line in lines if (m := re.match(r"(\w+_SECTION|[A-Z]\w*(?=\s*:))", line))]
    if not _UNDERSTOOD.intersection(keywords):
        raise InputError("not a VRPLIB instance: it has no NODE_COORD_SECTION.")
    if unknown := [keyword for keyword in keywords if keyword not in _UNDERSTOOD]:
        raise InputError(f"not supported: {', '.join(map(_variant, unknown))}.")
    if repeated := [keyword for keyword in keywords if keywords.count(keyword) > 1]:
        raise InputError(f"{repeated[0]} appears twice.")
    lines = list(itertools.takewhile(lambda line: line != "EOF", lines))
    lines.sort(
        key=lambda line: not re.match(r"(?!\w+_SECTION)[A-Z]\w*\s*:", line)
    )  # The parser wants these first.
    try:
        fields: dict[str, Any] = parse_vrplib("\n".join(lines), compute_edge_weights=False)
    except (ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"not a well-formed VRPLIB instance: {error}") from None
    for section in _SECTIONS:
        name = section.removesuffix("_SECTION").lower()
        if section not in keywords or name not in fields:
            raise InputError(f"{section} is missing.")
        fields[name] = _by_node(section, fields[name], lines)
    return fields


def _variant(keyword: str) -> str:
    names = [name for part, name in _VARIANTS.items() if part in keyword]
    return f"{names[0]} ({keyword})" if names else keyword


def _by_node(section: str, rows: Any, lines: list[str]) -> np.ndarray:
    """Sorts a section's rows by their node numbers, which the parser drops unread."""
    first = 1 + next(i for i, line in enumerate(lines) if line.startswith(section))
    cells = [line.split() for line in lines[first : first + len(rows)]]
    width = 2 if section == "DEMAND_SECTION" else 3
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


def _refuse_variants(fields: dict[str, Any]) -> None:
    if len(fields.get("depot", ())) > 1:
        raise InputError(f"not supported: several depots ({len(fields['depot'])} are listed).")
    if fields.get("type", "CVRP") not in ("CVRP", "VRP"):
        raise InputError(f"not supported: TYPE {fields['type']}. Only CVRP is.")
    if "edge_weight_type" not in fields:
        raise InputError("EDGE_WEIGHT_TYPE is missing.")
    if fields["edge_weight_type"] not in _ROUNDING:
        raise InputError(
            f"not supported: EDGE_WEIGHT_TYPE {fields['edge_weight_type']}. "
            f"These are: {', '.join(_ROUNDING)}."
        )


def _nodes(fields: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, int]:
    """Returns all nodes' coordinates and demands, and the depot's index among them."""
    nodes, demands = fields["node_coord"], fields["demand"]
    dimension = fields.get("dimension", len(nodes))
    for section, rows in zip(_SECTIONS, (nodes, demands), strict=True):
        if len(rows) != dimension:
            raise InputError(f"{section} has {len(rows)} nodes, but DIMENSION is {dimension}.")
    if len(nodes) < 2:
        raise InputError("there are no stops beside the depot.")
    if len(bad := np.flatnonzero(~np.isfinite(nodes).all(axis=1))):
        raise InputError(f"the coordinates of node {bad[0] + 1} are not finite.")
    if len(bad := np.flatnonzero(~np.isfinite(demands) | (demands < 0))):
        raise InputError(f"the demand of node {bad[0] + 1} is {demands[bad[0]]:g}.")
    depot = next(iter(fields.get("depot", ())), 0)
    if depot not in range(len(nodes)):
        raise InputError(f"DEPOT_SECTION names node {depot + 1}, which does not exist.")
    if demands[int(depot)]:
        raise InputError(f"the depot, node {depot + 1}, has a demand of {demands[int(depot)]:g}.")
    return nodes, demands, int(depot)
