"""A routing instance from a table of stops, or from a VRPLIB file."""

import dataclasses
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import depots, fleets, plans, service, sites
from ncc_jax.io.reading.clock_times import TimeReader
from ncc_jax.io.reading.columns import Axes
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.source import Source
from ncc_jax.io.reading.travel import matrix, matrix_file
from ncc_jax.io.tables import systems
from ncc_jax.io.tables.durations import SECONDS
from ncc_jax.io.tables.table import Table
from ncc_jax.io.tables.text import FilePath
from ncc_jax.model import fields
from ncc_jax.model.routing_instance import RoutingInstance

if TYPE_CHECKING:
    from ncc_jax.io.reading.reader import Reading

_COLUMNS = set(fields.names(fields.FLEETS)) - {"objective"}


def build(
    points: Points,
    places: list[Any],
    reading: "Reading",
    options: dict[str, Any],
    plan: plans.Wanted | None,
) -> Source:
    """Returns the instance. `places` are the depots, as `depots.take` gives them."""
    options, unit = plans.with_vehicles(options, points, plan), None
    rows = [place for place in places if isinstance(place, int)]
    nodes = dataclasses.replace(points, kept=np.append(rows, points.kept).astype(int))

    def table(path: FilePath, column: str | None) -> tuple[np.ndarray, str | None]:
        listed = matrix_file.read(path, nodes, [nodes], column, reading.encoding, reading.decimal)
        return matrix.between_points(listed, nodes), listed.unit

    if reading.distances is not None:
        legs, unit = table(reading.distances, reading.distance_column)
    elif reading.distance_column is not None:
        raise InputError(f"{arg('distance_column')} has no meaning without {arg('distances')}.")
    elif points.axes is not None:
        unit = "km" if points.axes.globe else systems.length_unit(sites.measured_system(points))
    if reading.duration_column is not None and options.get("durations") is None:
        raise InputError(f"{arg('duration_column')} has no meaning without {arg('durations')}.")
    if reading.roads is not None:
        unit = "min"
    elif options.get("speed") is not None:
        if unit in SECONDS:
            raise InputError(f"The legs are times already, so {arg('speed')} has no meaning.")
        if unit in ("m", "ft"):
            points.table.note(f"The legs are in {unit}, so {arg('speed')} is in {unit} an hour.")
        unit = "min"
    elif isinstance(source := options.get("durations"), str | os.PathLike):
        times, unit = table(source, reading.duration_column)
        options = options | {"durations": times}
    elif source is not None:
        unit = None
    clock = TimeReader(unit or None, points.decimal)
    called = [points.name(place) if isinstance(place, int) else "" for place in places]
    options, names = fleets.arguments(points, options, clock, called, reading.encoding)
    options = service.arguments(points, options, unit or ("min" if clock.minute else None))
    if reading.distances is None:
        instance = _by_coordinates(points, depots.positions(places, points), options)
    else:
        if nodes.axes is not None and len(nodes.axes.columns) == 2:
            options |= {"positions": nodes.positions, "latlon": nodes.axes.globe}
        instance = RoutingInstance.from_distances(legs, depots=len(rows), **options)
    own = [place if isinstance(place, int) else None for place in places]
    return Source(instance, points, cluster_names=names, minute=clock.minute, depot_rows=own)


def _by_coordinates(points: Points, places: np.ndarray, options: dict[str, Any]) -> RoutingInstance:
    positions = points.positions
    assert positions is not None and points.axes is not None
    if points.axes.globe:
        instance = RoutingInstance.from_latlon(places, *positions.T, **options)
    else:
        instance = RoutingInstance(places, positions, **options)
    called = "the depot" if instance.n_depots == 1 else "depot {}"
    depots.note_swapped(instance.depot.reshape(-1, 2), called.format, points)
    return instance


def from_vrplib(path: FilePath, options: dict[str, Any]) -> Source:
    """Returns the instance, with a table that has a row for each node."""
    from ncc_jax.io.reading import vrplib

    for name in (
        name for name, value in options.items() if name in _COLUMNS and isinstance(value, str)
    ):
        raise InputError(f"{arg(name)} names a file or a column, which a VRPLIB file cannot use.")
    instance = vrplib.read(path, **options)
    places, nodes, m = instance.positions, instance.file_nodes, instance.n_depots
    if instance.distances is None:
        places = np.vstack([instance.depot, instance.points])
    known = {} if places is None else dict(zip("xy", places.T, strict=True))
    known["demand"] = np.append(np.zeros(m), instance.weights)
    values = {1 + i: one[nodes.argsort()] for i, one in enumerate(known.values())}
    numbers = list(range(1, len(nodes) + 1))
    cells = ([int(v) if v.is_integer() else v for v in each.tolist()] for each in values.values())
    rows: list[Any] = list(zip(numbers, *cells, strict=True))
    table = Table(str(path), rows, numbers, ["node", *known], unit="node")
    axes = None if places is None else Axes((1, 2), False)
    return Source(instance, Points(table, axes, {"weight": len(known)}, None, values, nodes[m:]))
