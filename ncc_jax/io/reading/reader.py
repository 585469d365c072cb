"""`ncc_jax.read`: from any supported file to an instance."""

import dataclasses
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, Note, arg
from ncc_jax.io.reading import (
    by_road,
    clusters,
    columns,
    depots,
    joins,
    locks,
    plans,
    pmedian,
    routes,
    sites,
)
from ncc_jax.io.reading.columns import AxisNames
from ncc_jax.io.reading.points import COLUMN_OPTIONS, Points, look_like_degrees, read_points
from ncc_jax.io.reading.source import Source as Source
from ncc_jax.io.tables import durations, formats, layers
from ncc_jax.io.tables.table import Table, quote
from ncc_jax.io.tables.text import FilePath, Text
from ncc_jax.model import fields, validate
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance

_VRPLIB = re.compile(r"^\s*(NODE_COORD_SECTION|EDGE_WEIGHT_TYPE|VEHICLE\s+NUMBER\s)", re.I | re.M)
_ROUTING_OPTIONS = fields.names(fields.ROUTES)
_CLUSTERING_OPTIONS = fields.names(fields.CLUSTERS)
_GROUP_OPTIONS = ("previous", *plans.RULES)  # Their columns hold names, even if those are numbers.


@dataclasses.dataclass(frozen=True)
class Reading:
    """The keywords of `read` that say how to read a file."""

    weight: str | list[str] | tuple[str, ...] | None = None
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
    distance_column: str | None = None
    duration_column: str | None = None
    layer: str | None = None
    links: Any = None
    distances_from: str | None = None
    join: Any = None
    join_on: str | Sequence[str] | None = None
    roads: Any = None
    profile: str | None = None
    speed_factor: float | None = None
    max_snap: float | None = None

    @property
    def axis_names(self) -> AxisNames:
        """The coordinate columns that are named."""
        listed = (
            self.coordinates.split(",") if isinstance(self.coordinates, str) else self.coordinates
        )
        return AxisNames(self.x, self.y, self.lat, self.lon, listed)


def read(path: Any, **options: Any) -> Instance | RoutingInstance:
    """Reads a table, a GIS file, a data frame, a VRPLIB file or a p-median benchmark.

    A VRPLIB file gives a `RoutingInstance`, and so does a table with `depot` unless the objective
    is "driving". Whatever had to be assumed is reported as a warning. Other keywords than these
    go to the instance.

    Args:
        path: the file, or a DataFrame or GeoDataFrame. A file's content decides how it is read.
            Any file's name may end in a layer or a sheet, as in "project.gpkg:schools".
        weight: the column that counts against capacity, or a list of several. Without it each
            point weighs one.
        x, y: the columns of plane coordinates, where they do not have the usual names.
        lat, lon: the same for degrees, which are measured on the globe.
        coordinates: any number of columns, for other dimensions than two.
        name: the column by which messages call a row.
        cost_weights, outlier_cost, service_times, daily_stops: a column, or numbers.
        previous, locked, together, regions: a column of names, or an array as for `Instance`.
        join: a file or a frame whose columns are added, by a shared id or by location; or a list
            of several. Numbers add up, and the column "count" has the number of rows.
        join_on: the shared column; "ours=theirs" where its names differ; or "location".
        fixed_centers, sites: a table of sites, or coordinates. With a table, `capacity`,
            `min_load`, `opening_costs` and `required_sites` may name its columns.
        adjacency: a file of neighbours, or pairs of rows.
        links: the same for further pairs, such as ferries, beside those of `contiguous`.
        contiguous: for polygons, neighbours are those that share a border.
        distances: a file with a matrix or a list of pairs. For a p-median benchmark also
            "euclidean" (the default) or "euclidean_floor".
        distance_column: the column of that file to use, if it has several.
        fleet, durations, shipments: a file, or a value as for `RoutingInstance`. With a file of
            vehicles, `capacity` may name its columns.
        duration_column: as `distance_column`, for the file of `durations`.
        time_windows, pickups, skills: columns, or values as for `RoutingInstance`.
        roads: an OpenStreetMap extract, the address of an OSRM server, or a `Roads`.
        profile, speed_factor, max_snap: as for `Roads`.
        distances_from: "points" or "sites", where its labels fit both ways.
        depot: two coordinates, (latitude, longitude) on the globe; or the name of a row, which
            `distances` needs; or a list of several depots.
        skip_incomplete: leaves out rows with a blank coordinate or weight, and a row of totals.
        sheet, layer: the sheet of a workbook; the layer of a GIS file.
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
    path: Any,
    options: dict[str, Any],
    notes: list[str],
    routing: bool | None = None,
    plan: plans.Wanted | None = None,
) -> Source:
    """Does the work of `read`, and adds to `notes`. `routing` insists on one kind of problem."""
    options = {key: value for key, value in options.items() if value is not None}
    keys = [field.name for field in dataclasses.fields(Reading)]
    reading = Reading(**{key: options.pop(key) for key in keys if key in options})
    if reading.decimal is not None:
        validate.choice("decimal", reading.decimal, (".", ","))
    if reading.distances_from is not None:
        validate.choice("distances_from", reading.distances_from, ("points", "sites"))
    content = None if hasattr(path, "iloc") else formats.load(path, reading.encoding)
    text = content.content if isinstance(content, Text) else ""
    if text and (_VRPLIB.search(text[:5000]) or Path(path).suffix.lower() == ".vrp"):
        if routing is False:
            raise InputError(f"{path} is a VRPLIB routing instance. Use ncc-jax route.")
        _refuse_unused(reading, options, _ROUTING_OPTIONS, "a VRPLIB file")
        if plan is not None and not plan.is_file:
            raise InputError(f"{path} has no columns, so {arg(plan.option)} takes a .sol file.")
        source = routes.from_vrplib(path, options)
        return source if plan is None else plans.attach(source, plan)
    if pmedian.recognises(text):
        if routing:
            raise InputError(f"{path} is a p-median instance. Use ncc-jax solve.")
        _refuse_unused(reading, options, ("distances", *_CLUSTERING_OPTIONS), "a p-median file")
        if plan is not None:
            raise InputError(f"{arg(plan.option)} names a column, and a p-median file has none.")
        parsed = pmedian.parse(path, text)
        places = sites.read(options, parsed[0], reading.encoding, reading.decimal, False)
        kind, options = sites.kind_of(options), sites.with_numbers(options, places)
        options |= {kind: places.positions} if kind and places else {}
        instance = pmedian.build(parsed, reading.distances or "euclidean", options)
        return Source(instance, parsed[0], places)
    if routing and reading.depot is None:
        raise InputError(f"Give {arg('depot', ...)}: its two coordinates, or the name of its row.")
    if content is None:
        table = layers.from_frame(path)
    else:
        part = reading.sheet or reading.layer
        table = formats.table(path, content, reading.axis_names.is_header, part, reading.encoding)
        table.notes += (
            table.choice.notes(table.path, arg(table.choice.kind, ...)) if table.choice else []
        )
    is_driving = options.get("objective") == "driving"
    try:
        roads = by_road.network(reading, table)
        if reading.depot is None or routing is False or (is_driving and not routing):
            keys.remove("duration_column")
            _refuse_unused(reading, options, (*keys, *_CLUSTERING_OPTIONS), "clusters")
            return by_road.attach(_clustering(table, reading, options, plan), roads)
        keys = [key for key in keys if key not in ("links", "distances_from", "join", "join_on")]
        _refuse_unused(reading, options, (*keys, *_ROUTING_OPTIONS), "routes")
        source = _routing(table, reading, options, plan)
        return by_road.attach(source if plan is None else plans.attach(source, plan), roads)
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


def _clustering(
    table: Table, reading: Reading, options: dict[str, Any], plan: plans.Wanted | None
) -> Source:
    groups = {key: options[key] for key in _GROUP_OPTIONS if isinstance(options.get(key), str)}
    groups |= {plan.option: plan.column} if plan else {}
    joined = joins.add(table, reading, _amounts(table, reading, options), groups)
    points = _points(table, reading, options, list(groups.values()), joined)
    if reading.depot is not None:
        options = options | {"depot": depots.of_territories(reading.depot, points)}
    _drop_incomplete(points, reading)
    # Locks come last, since they go by the names that all else has given to the clusters.
    options = {key: value for key, value in options.items() if key != "locked" or key not in groups}
    source = clusters.build(points, plans.with_count(options, points, plan), reading)
    source = source._replace(group_titles=groups, is_joined=bool(joined))
    source = source if plan is None else plans.attach(source, plan)
    return clusters.with_homes(locks.attach(source, groups) if "locked" in groups else source)


def _routing(
    table: Table, reading: Reading, options: dict[str, Any], plan: plans.Wanted | None
) -> Source:
    # A blank outlier cost is a stop that must be served, and no incomplete row.
    counted = {key: value for key, value in options.items() if key != "outlier_cost"}
    points = _points(table, reading, counted)
    if reading.distances is not None:
        _drop_blank_coordinates(points)
    tables = [arg("distances")] * (reading.distances is not None)
    tables += [arg("durations")] * isinstance(options.get("durations"), str | os.PathLike)
    places = depots.take(reading.depot, points, *tables[:1])
    _drop_incomplete(points, reading)
    return routes.build(points, places, reading, options, plan)


def _amounts(table: Table, reading: Reading, options: dict[str, Any]) -> dict[str, Any]:
    """Returns the title of the column of numbers that each option names."""
    weights = reading.weight if isinstance(reading.weight, list | tuple) else [reading.weight]
    amounts = {f"weight {i + 1}" if i else "weight": name for i, name in enumerate(weights)}
    amounts |= {key: options[key] for key in COLUMN_OPTIONS if isinstance(options.get(key), str)}
    if (time := amounts.get("service_times")) not in table.header and durations.parse(time):
        del amounts["service_times"]
    return amounts


def _points(
    table: Table,
    reading: Reading,
    options: dict[str, Any],
    groups: Sequence[str] = (),
    joined: Sequence[int] = (),
) -> Points:
    """Reads the points. `groups` are titles of columns of names; `joined` are another file's."""
    named = columns.called(table.header, groups)
    axes = columns.axes(table, reading.axis_names, [*named, *joined])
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
    amounts = _amounts(table, reading, options)
    points = read_points(
        table, axes, amounts, reading.name, reading.decimal, reading.skip_incomplete
    )
    if reading.weight is None and (
        found := columns.possible_weights(table, [*named, *(axes.columns if axes else ())])
    ):
        table.notes.append(
            f"Each point weighs 1. To weigh points by a column, name it with {arg('weight', ...)}: "
            f"{columns.titles_of(table, found)}."
        )
    return points


def _drop_blank_coordinates(points: Points) -> None:
    if (positions := points.positions) is not None and np.isnan(positions).any():
        points.table.notes.append("Some coordinates are blank, so only the distances are used.")
        points.axes = None
        points.values = {column: points.values[column] for column in points.amounts.values()}


def _drop_incomplete(points: Points, reading: Reading) -> None:
    if reading.distances is not None:
        _drop_blank_coordinates(points)
    table, axes = points.table, points.axes
    advice = f" Fill them in, or pass {arg('skip_incomplete', True)} to solve the rest."
    points.drop_incomplete(reading.skip_incomplete, advice)
    if (positions := points.positions) is not None and len(positions) > 2:
        depots.note_swapped(positions, lambda at: points.label(points.kept[at]), points)
    if axes is None or axes.globe or positions is None or reading.distances is not None:
        return
    if reading.roads is not None:
        raise by_road.without_degrees(points)
    if look_like_degrees(positions) and not (table.system and table.document):
        x, y = map(table.title, axes.columns)
        table.notes.append(
            f"{quote(x)} and {quote(y)} are read as plane coordinates. If they are degrees, "
            f"{arg('lon', x)} {arg('lat', y)} measures on the globe."
        )
