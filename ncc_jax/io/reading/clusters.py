"""From a table of points, and the files beside it, to a clustering instance."""

import functools
import os
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, labels, plans, sites, territories
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.source import Source
from ncc_jax.io.reading.travel import direction, matrix, matrix_file
from ncc_jax.io.reading.travel.pairs import Listed
from ncc_jax.io.tables import shapes, systems
from ncc_jax.model import graph
from ncc_jax.model.instance import Instance, changed

Maker = functools.partial[Instance]  # takes the keywords of `Instance`


def build(points: Points, options: dict[str, Any], reading: Any) -> Source:
    """Makes the instance. `reading` is the `Reading` that `options` were parted from."""
    by_matrix, kind = reading.distances is not None, sites.kind_of(options)
    if by_matrix and not isinstance(reading.distances, str | os.PathLike):
        raise InputError(
            f"{arg('distances')} must be a file. For an array, use Instance.from_distances."
        )
    for key in ("distance_column", "distances_from"):
        if getattr(reading, key) is not None and not by_matrix:
            raise InputError(f"{arg(key)} has no meaning without {arg('distances')}.")
    if reading.distances_from is not None and kind is None:
        raise InputError(f"{arg('distances_from')} needs {arg('sites')} or {arg('fixed_centers')}.")
    if kind == "sites" and "fixed_centers" in options:
        raise InputError(
            f"{arg('fixed_centers')} cannot be combined with {arg('sites')}. List those centers "
            f"among the sites, and mark them with {arg('required_sites', ...)}."
        )
    places = sites.read(options, points, reading.encoding, reading.decimal, by_matrix)
    areas, links = measured_shapes(points), np.empty((0, 2), int)
    if reading.links is not None:
        links = territories.pairs("links", reading.links, points, reading.encoding)
        options = {"contiguous": "adjacency" not in options} | options
    options = territories.with_graph(
        sites.with_numbers(options, places), points, areas, links, reading.encoding
    )
    options = territories.with_groups(options, points) | points.arguments
    if by_matrix:
        make, options = _by_matrix(points, places, kind, options, reading)
    else:
        make = _by_position(points)
        options |= {kind: places.positions} if kind and places else {}
    source = _stated(make, options, points, places, kind == "fixed_centers")
    instance = source.instance
    assert isinstance(instance, Instance)
    if instance.adjacency is not None and len(links):
        instance = changed(instance, adjacency=graph.tidy(np.vstack([instance.adjacency, links])))
    if areas is not None:
        has_degrees = by_matrix and bool(points.axes and points.axes.globe)
        instance = changed(instance, shapes=areas, has_degrees=has_degrees)
    return source._replace(instance=instance)


def with_homes(source: Source) -> Source:
    """Finds the required sites' homes by their coordinates, which a table of costs has lost."""
    instance, points, places = source.instance, source.points, source.sites
    assert isinstance(instance, Instance)
    if instance.distances is None or not instance.n_required or not (places and places.axes):
        return source
    located = _by_position(points)(sites=places.positions)
    located = changed(located, required_sites=instance.required_sites, shapes=instance.shapes)
    return source._replace(instance=changed(instance, homes=located.homes))


def measured_shapes(points: Points) -> np.ndarray | None:
    """Returns the kept points' polygons in the coordinates that are measured, if both are known."""
    table, axes = points.table, points.axes
    if axes is None or not shapes.has_areas(table) or table.place_columns is None:
        return None
    areas, from_geometry = (
        table.shapes[points.kept],
        min(axes.columns) >= len(table.header) - table.added,
    )
    if axes.globe and (table.added > 2 or not (from_geometry or table.place_columns.globe)):
        return (
            None if table.system == systems.PLANE else shapes.converted(areas, table.system, None)
        )
    return areas if from_geometry or axes.globe else None


def _stated(
    make: Maker, options: dict[str, Any], points: Points, places: Points | None, are_fixed: bool
) -> Source:
    """Makes the instance, with numbers for the names of today's clusters or sites."""
    by_costs, names = make.func == Instance.from_site_costs, list[Any]()
    if isinstance(previous := options.get("previous"), str):
        if by_costs or "sites" in options:
            bare = Source(make(sites=options.get("sites")), points, places, (), None, are_fixed)
            previous = plans.previous_sites(previous, bare)
        else:
            fixed = [places.name(row) for row in places.kept] if places else []
            previous, names = plans.previous_clusters(previous, points, fixed, options.get("k"))
    try:
        instance = make(**options | {"previous": previous})
    except InputError as error:
        if not (by_costs and are_fixed):
            raise
        raise InputError(sites.as_fixed(error.marked), error.point) from None
    return Source(instance, points, places, names, has_fixed_centers=are_fixed)


def _by_position(points: Points) -> Maker:
    positions = points.positions
    assert points.axes is not None and positions is not None
    if points.axes.globe:
        return functools.partial(Instance.from_latlon, *positions.T)
    return functools.partial(Instance, positions)


def _by_matrix(
    points: Points, places: Points | None, kind: str | None, options: dict[str, Any], reading: Any
) -> tuple[Maker, dict[str, Any]]:
    centers = [] if places is None else [places]
    if places is None or kind == "fixed_centers":
        centers.append(points)
    how = reading.distance_column, reading.encoding, reading.decimal
    listed = matrix_file.read(reading.distances, points, centers, *how)
    if places is None:
        square = matrix.between_points(listed, points)
        return functools.partial(Instance.from_distances, square), options
    del options[str(kind)]
    count, rows = len(places.kept), sites.as_points(places, points)
    is_square = kind == "fixed_centers" and _has_all_points(listed, points, places, rows)
    if not is_square:
        listed = direction.to_sites(listed, points, places, reading.distances_from)
    if kind == "fixed_centers" and not is_square and listed.are_pairs and rows is not None:
        # A list leaves out the way from a center to itself.
        own = matrix.at_sites(listed, points, places, rows)
        has_gaps = options.get("k", count) != count or np.isnan(listed.values).any()
        is_square = has_gaps and not np.nan_to_num(own).any()
    if is_square:
        if rows is None:
            raise InputError(
                f"With these {arg('distances')}, each fixed center must be one of the points. "
                f"{places.table.path} must name them in a column that {points.table.path} has "
                f"too: one of {columns.titles_of(points.table)}."
            )
        square = matrix.between_points(listed, points)
        return functools.partial(Instance.from_distances, square, fixed_centers=rows), options
    if kind == "fixed_centers":
        if options.setdefault("k", count) != count:
            way = f"To open only some, use {arg('sites', ...)}."
            if "previous" in options:
                way = f"Leave {arg('k')} out, or list the centers that there are to be."
            raise InputError(
                f"{listed.path} has distances to the {count} fixed centers only, so there cannot "
                f"be {arg('k', options['k'])} clusters. {way}"
            )
        options["required_sites"] = np.arange(count)
    if options.get("contiguous") and "adjacency" not in options:
        if points.axes is None:
            raise InputError(
                f"{arg('contiguous')} needs coordinates or polygons, or {arg('adjacency', ...)}."
            )
        options["adjacency"] = _by_position(points)(k=1, contiguous=True).adjacency
    if options.get("smoothing") and "adjacency" not in options:
        way = f"{arg('contiguous', True)} or " * (points.axes is not None)
        raise InputError(
            f"{listed.path} has distances to the {arg(str(kind))} only. With such a table, "
            f"{arg('smoothing')} works only for clusters that are each in one piece. Add {way}"
            f"{arg('adjacency', ...)}, or leave {arg('distances')} out."
        )
    costs = matrix.to_sites(listed, points, places)
    return functools.partial(Instance.from_site_costs, costs), options


def _has_all_points(listed: Listed, points: Points, places: Points, rows: list[int] | None) -> bool:
    """Says whether a file's distances lead to the points themselves, and not to the sites alone."""
    for side in (listed.across, listed.down):
        if not labels.likeness(side, points).matches and labels.likeness(side, places).matches:
            return False
    if (
        listed.down
        and listed.across
        and len({labels.likeness(side, points).are_names for side in listed[2:4]}) > 1
    ):
        return False
    fewer = min(listed.values.shape)
    return fewer > len(places.table.rows) or (fewer == len(points.table.rows) and rows is not None)
