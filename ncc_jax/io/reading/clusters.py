"""From a table of points, and the files beside it, to a clustering instance."""

import os
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, labels, plans, sites, territories
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.source import Source
from ncc_jax.io.reading.travel import matrix, matrix_file
from ncc_jax.io.reading.travel.pairs import Listed
from ncc_jax.io.tables import shapes, systems
from ncc_jax.model.instance import Instance, changed


def build(points: Points, options: dict[str, Any], reading: Any) -> Source:
    """Makes the instance. `reading` is the `Reading` that `options` were parted from."""
    by_matrix, kind = reading.distances is not None, sites.kind_of(options)
    if by_matrix and not isinstance(reading.distances, str | os.PathLike):
        raise InputError(
            f"{arg('distances')} must be a file. For an array, use Instance.from_distances."
        )
    if reading.distance_column is not None and not by_matrix:
        raise InputError(f"{arg('distance_column')} has no meaning without {arg('distances')}.")
    if kind == "sites" and "fixed_centers" in options:
        raise InputError(
            f"{arg('fixed_centers')} cannot be combined with {arg('sites')}. List those centers "
            f"among the sites, and mark them with {arg('required_sites', ...)}."
        )
    places = sites.read(options, points, reading.encoding, reading.decimal, by_matrix)
    options = territories.with_graph(sites.with_numbers(options, places), points, reading.encoding)
    options |= points.arguments
    names: list[Any] = []
    if isinstance(previous := options.get("previous"), str):
        fixed = [places.name(row) for row in places.kept] if places else []
        options["previous"], names = plans.previous_clusters(previous, points, fixed)
    if by_matrix:
        instance = _by_matrix(points, places, kind, options, reading)
    else:
        positions = points.positions
        assert points.axes is not None and positions is not None
        options |= {kind: places.positions} if kind and places else {}
        globe = points.axes.globe
        instance = (
            Instance.from_latlon(positions[:, 0], positions[:, 1], **options)
            if globe
            else Instance(positions, **options)
        )
    if (areas := measured_shapes(points)) is not None:
        instance = changed(instance, shapes=areas)
    return Source(instance, points, places, names)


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


def _by_matrix(
    points: Points, places: Points | None, kind: str | None, options: dict[str, Any], reading: Any
) -> Instance:
    centers = [] if places is None else [places]
    if places is None or kind == "fixed_centers":
        centers.append(points)
    how = reading.distance_column, reading.encoding, reading.decimal
    listed = matrix_file.read(reading.distances, points, centers, *how)
    if places is None:
        return Instance.from_distances(matrix.between_points(listed, points), **options)
    del options[str(kind)]
    count, rows = len(places.kept), sites.as_points(places, points)
    if kind == "fixed_centers" and _is_square(
        listed, points, places, rows, options.get("k", count)
    ):
        if rows is None:
            raise InputError(
                f"With these {arg('distances')}, each fixed center must be one of the points. "
                f"{places.table.path} must name them in a column that {points.table.path} has "
                f"too: one of {columns.titles_of(points.table)}."
            )
        return Instance.from_distances(
            matrix.between_points(listed, points), fixed_centers=rows, **options
        )
    if kind == "fixed_centers":
        if options.setdefault("k", count) != count:
            raise InputError(
                f"{listed.path} has distances to the {count} fixed centers only, so there cannot "
                f"be {arg('k', options['k'])} clusters. To open only some, use "
                f"{arg('sites', ...)}."
            )
        options["required_sites"] = np.arange(count)
    if options.pop("contiguous", False) and "adjacency" not in options:
        positions, globe = points.positions, bool(points.axes and points.axes.globe)
        if positions is None:
            raise InputError(
                f"{arg('contiguous')} needs coordinates or polygons, or {arg('adjacency', ...)}."
            )
        located = (
            Instance.from_latlon(*positions.T, k=1, contiguous=True)
            if globe
            else Instance(positions, k=1, contiguous=True)
        )
        options["adjacency"] = located.adjacency
    return Instance.from_site_costs(matrix.to_sites(listed, points, places), **options)


def _is_square(
    listed: Listed, points: Points, places: Points, rows: list[int] | None, k: int
) -> bool:
    """Says whether a file's distances lead to the points themselves, and not to the sites alone."""
    width, count = listed.values.shape[1], len(places.kept)
    for side in (set(map(labels.as_id, one)) for one in (listed.across, listed.down)):
        among_points = any(2 * len(side & ids) > len(side) for ids in labels.known_ids(points))
        if not among_points and any(side & ids for ids in labels.known_ids(places)):
            return False
    if width > count or (width == len(points.table.rows) and rows is not None):
        return True
    # A list leaves out the way from a center to itself.
    return (
        listed.are_pairs and rows is not None and (k > count or bool(np.isnan(listed.values).any()))
    )
