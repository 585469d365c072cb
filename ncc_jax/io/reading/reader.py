"""`ncc_jax.read`: from any supported file to an instance."""

import dataclasses
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, Note, arg
from ncc_jax.io.reading import columns, pmedian, sites
from ncc_jax.io.reading.columns import Axes, AxisNames
from ncc_jax.io.reading.matrix import read_matrix
from ncc_jax.io.reading.points import Points, look_like_degrees, read_points
from ncc_jax.io.tables import formats
from ncc_jax.io.tables.table import Table, quote
from ncc_jax.io.tables.text import FilePath, Text
from ncc_jax.model import validate
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance

_VRPLIB = re.compile(r"^\s*(NODE_COORD_SECTION|EDGE_WEIGHT_TYPE|VEHICLE\s+NUMBER\s)", re.I | re.M)
_ROUTING_OPTIONS = ("capacity", "vehicles", "rounding")
_CLUSTERING_OPTIONS = (
    *("capacity", "min_load", "k", "slack"),
    *("objective", "cost_weights", "fixed_centers"),
)


class Source(NamedTuple):
    """An instance, with what is needed to write results in the file's own terms."""

    instance: Instance | RoutingInstance
    points: Points
    site_names: Sequence[str] = ()  # of the fixed centers


@dataclasses.dataclass(frozen=True)
class Reading:
    """The keywords of `read` that say how to read a file."""

    weight: str | None = None
    x: str | None = None
    y: str | None = None
    lat: str | None = None
    lon: str | None = None
    coordinates: Sequence[str] | None = None
    name: str | None = None
    distances: FilePath | None = None
    depot: Any = None
    skip_incomplete: bool = False
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    @property
    def axis_names(self) -> AxisNames:
        """The coordinate columns that are named."""
        listed = (
            self.coordinates.split(",") if isinstance(self.coordinates, str) else self.coordinates
        )
        return AxisNames(self.x, self.y, self.lat, self.lon, listed)


def read(path: FilePath, **options: Any) -> Instance | RoutingInstance:
    """Reads a table (CSV, TSV, XLSX, GeoJSON), a VRPLIB file or a p-median benchmark.

    A VRPLIB file, or a table with `depot`, gives a `RoutingInstance`. Whatever had to be assumed
    is reported as a warning. Other keywords than these go to the instance.

    Args:
        path: the file. Its content decides how it is read.
        weight: the column that counts against capacity. Without it each point weighs one.
        x, y: the columns of plane coordinates, where they do not have the usual names.
        lat, lon: the same for degrees, which are measured on the globe.
        coordinates: any number of columns, for other dimensions than two.
        name: the column by which messages call a row.
        cost_weights: a column, or numbers.
        fixed_centers: a table of sites, or coordinates. With a table, `capacity` and `min_load`
            may name its columns.
        distances: a file with a matrix or a list of pairs. For a p-median benchmark also
            "euclidean" (the default) or "euclidean_floor".
        depot: two coordinates, (latitude, longitude) on the globe; or the name of a row.
        skip_incomplete: leaves out rows with a blank coordinate or weight, and a row of totals.
        sheet: the sheet of a workbook.
        encoding: that of a text file without a byte-order mark.
        decimal: "." or ",", where a number such as 1,234 could be read in two ways.
    """
    notes: list[str] = []
    try:
        return load(path, options, notes).instance
    finally:
        for note in notes:
            warnings.warn(Note(note), stacklevel=2)


def load(
    path: FilePath, options: dict[str, Any], notes: list[str], routing: bool | None = None
) -> Source:
    """Does the work of `read`, and adds to `notes`. `routing` insists on one kind of problem."""
    options = {key: value for key, value in options.items() if value is not None}
    keys = [field.name for field in dataclasses.fields(Reading)]
    reading = Reading(**{key: options.pop(key) for key in keys if key in options})
    if reading.decimal is not None:
        validate.choice("decimal", reading.decimal, (".", ","))
    content = formats.load(path, reading.encoding)
    text = content.content if isinstance(content, Text) else ""
    if _VRPLIB.search(text[:5000]) or Path(path).suffix.lower() == ".vrp":
        if routing is False:
            raise InputError(f"{path} is a VRPLIB routing instance. Use ncc-jax route.")
        _refuse_unused(reading, options, _ROUTING_OPTIONS, "a VRPLIB file")
        return _from_vrplib(path, options)
    if pmedian.recognises(text):
        if routing:
            raise InputError(f"{path} is a p-median instance. Use ncc-jax solve.")
        _refuse_unused(reading, options, ("distances", *_CLUSTERING_OPTIONS), "a p-median file")
        parsed = pmedian.parse(path, text)
        options, names = sites.resolve(options, parsed[0], reading.encoding, reading.decimal)
        return Source(
            pmedian.build(parsed, reading.distances or "euclidean", options), parsed[0], names
        )
    if routing and reading.depot is None:
        raise InputError(f"Give {arg('depot', ...)}: its two coordinates, or the name of its row.")
    table = formats.table(path, content, reading.axis_names.is_header, reading.sheet)
    try:
        if reading.depot is None:
            _refuse_unused(reading, options, (*keys, *_CLUSTERING_OPTIONS), "clusters")
            return _clustering(table, reading, options)
        keys.remove("distances")
        _refuse_unused(reading, options, (*keys, *_ROUTING_OPTIONS), "routes")
        return _routing(table, reading, options)
    finally:
        notes += table.notes


def _refuse_unused(
    reading: Reading, options: dict[str, Any], used: Sequence[str], subject: str
) -> None:
    given = [
        key for key, value in vars(reading).items() if value is not None and value is not False
    ]
    for key in (*given, *options):
        if key not in (*used, "encoding"):
            raise InputError(f"{arg(key, ...)} has no meaning for {subject}.")


def _clustering(table: Table, reading: Reading, options: dict[str, Any]) -> Source:
    by_column = isinstance(options.get("cost_weights"), str)
    points = _points(table, reading, options["cost_weights"] if by_column else None)
    _drop_incomplete(points, reading)
    weights, positions = points.amount("weight"), points.positions
    if by_column:
        options["cost_weights"] = points.amount("cost_weights")
    by_matrix = reading.distances is not None
    options, names = sites.resolve(options, points, reading.encoding, reading.decimal, by_matrix)
    if isinstance(reading.distances, str | os.PathLike):
        rows = len(table.rows)
        matrix = read_matrix(reading.distances, rows, table, reading.encoding, reading.decimal)
        kept = matrix if len(points.kept) == rows else matrix[np.ix_(points.kept, points.kept)]
        return Source(Instance.from_distances(kept, weights, **options), points, names)
    if by_matrix:
        raise InputError(
            f"{arg('distances')} must be a file. For an array, use Instance.from_distances."
        )
    assert points.axes is not None and positions is not None
    if points.axes.globe:
        latitude, longitude = positions.T
        return Source(Instance.from_latlon(latitude, longitude, weights, **options), points, names)
    return Source(Instance(positions, weights, **options), points, names)


def _routing(table: Table, reading: Reading, options: dict[str, Any]) -> Source:
    points = _points(table, reading, None)
    assert points.axes is not None
    depot = sites.depot(reading.depot, points)
    _drop_incomplete(points, reading)
    weights, positions = points.amount("weight"), points.positions
    assert positions is not None
    options.setdefault("capacity", None)
    if points.axes.globe:
        latitude, longitude = positions.T
        instance = RoutingInstance.from_latlon(depot, latitude, longitude, weights, **options)
    else:
        instance = RoutingInstance(depot, positions, weights, **options)
    sites.note_swapped(instance.depot, points)
    return Source(instance, points)


def _points(table: Table, reading: Reading, cost_weights: str | None) -> Points:
    axes = columns.axes(table, reading.axis_names)
    if axes is None and reading.distances is None:
        if len(table.header) == 1 and re.search("[,;\t]", table.header[0]):
            raise InputError(
                f"Each row of {table.path} is a single cell, such as {quote(table.rows[0][0])}. "
                "Split it with your spreadsheet's Text to Columns, and save it again."
            )
        raise InputError(
            f"{table.path} has no columns with the usual names of coordinates. Name them with "
            f"{arg('x', ...)} and {arg('y', ...)}, or {arg('lat', ...)} and {arg('lon', ...)}. "
            f"Its columns are {columns.titles_of(table)}."
        )
    amounts = {"weight": reading.weight, "cost_weights": cost_weights}
    points = read_points(
        table, axes, amounts, reading.name, reading.decimal, reading.skip_incomplete
    )
    if reading.weight is None and (
        others := columns.possible_weights(table, axes.columns if axes else ())
    ):
        table.notes.append(
            f"Each point weighs 1. To weigh points by a column, name it with {arg('weight', ...)}: "
            f"{columns.titles_of(table, others)}."
        )
    return points


def _drop_incomplete(points: Points, reading: Reading) -> None:
    table, axes, positions = points.table, points.axes, points.positions
    if reading.distances is not None and positions is not None and np.isnan(positions).any():
        table.notes.append("Some coordinates are blank, so only the distances are used.")
        points.axes = axes = None
        points.values = {column: points.values[column] for column in points.amounts.values()}
    advice = f" Fill them in, or pass {arg('skip_incomplete', True)} to solve the rest."
    points.drop_incomplete(reading.skip_incomplete, advice)
    positions = points.positions
    if axes is None or axes.globe or positions is None or reading.distances is not None:
        return
    if look_like_degrees(positions):
        x, y = map(table.title, axes.columns)
        table.notes.append(
            f"{quote(x)} and {quote(y)} are read as plane coordinates. If they are degrees, "
            f"{arg('lon', x)} {arg('lat', y)} measures on the globe."
        )


def _from_vrplib(path: FilePath, options: dict[str, Any]) -> Source:
    from ncc_jax.io.reading import vrplib

    instance = vrplib.read(path, **options)
    depot = instance.depot_node
    nodes = np.insert(instance.points, depot, instance.depot, axis=0)
    values = {1: nodes[:, 0], 2: nodes[:, 1], 3: np.insert(instance.weights, depot, 0)}
    numbers = list(range(1, len(nodes) + 1))
    cells = ([int(v) if v.is_integer() else v for v in each.tolist()] for each in values.values())
    rows: list[Any] = list(zip(numbers, *cells, strict=True))
    table = Table(str(path), rows, numbers, ["node", "x", "y", "demand"], unit="node")
    stops = np.delete(np.arange(len(nodes)), depot)
    return Source(instance, Points(table, Axes((1, 2), False), {"weight": 3}, None, values, stops))
