"""What territories need from files: who is whose neighbour, and the groups of points."""

import os
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import neighbours
from ncc_jax.io.reading.plans import Column
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables import shapes
from ncc_jax.io.tables.table import as_text
from ncc_jax.model import graph, polygons


def with_groups(options: dict[str, Any], points: Points) -> dict[str, Any]:
    """Returns `options` with each point's own text for the columns of groups and of regions."""
    found = dict(options)
    for option in ("together", "regions"):
        if isinstance(options.get(option), str):
            column = Column.read(points, options[option], option)
            names = {key: as_text(cell).strip() for key, cell in column.names.items()}
            found[option] = np.array([names.get(key, "") for key in column.keys], object)
    return found


def pairs(option: str, given: Any, points: Points, encoding: str | None) -> np.ndarray:
    """Returns the graph in a file, or in pairs of rows."""
    if isinstance(given, str | os.PathLike):
        given = neighbours.read(option, given, points, encoding)
    return graph.given(given, len(points.kept), option)


def with_graph(
    options: dict[str, Any],
    points: Points,
    areas: np.ndarray | None,
    links: np.ndarray,
    encoding: str | None,
) -> dict[str, Any]:
    """Returns `options` with pairs of points for a file of neighbours, or for shared borders.

    Args:
        areas: the kept points' polygons as they are measured, if that is known.
        links: (l, 2) pairs that join parts which share no border.
    """
    table = points.table
    has_borders = options.get("contiguous") and shapes.has_areas(table)
    if (given := options.get("adjacency")) is not None:
        if has_borders:
            table.note(
                f"{arg('adjacency')} takes the place of the polygons' borders. To add pairs to "
                f"those, give {arg('links', ...)} instead."
            )
        return options | {"adjacency": pairs("adjacency", given, points, encoding)}
    if not has_borders and not (options.get("smoothing") and areas is not None):
        return options
    on_globe = areas is not None and points.axes is not None and points.axes.globe
    areas = table.shapes[points.kept] if areas is None else areas
    if (blank := shapes.library().is_missing(areas)).any():
        raise InputError(
            f"{table.path}: {points.label(points.kept[blank.argmax()])} has no polygon."
        )
    if not has_borders:
        return options
    found = polygons.neighbours(areas, on_globe, links)
    if len(found.facing):
        table.note(
            "The polygons have gaps between them, so those that face each other are neighbours."
        )
    if len(found.nearest):
        one, other = (points.label(row) for row in points.kept[found.nearest[0]])
        more = ", and so on" if len(found.nearest) > 1 else ""
        table.note(
            f"The polygons fall into {len(found.nearest) + 1} parts that share no border, so each "
            f"is linked to the nearest: {one} to {other}{more}. For other links, give "
            f"{arg('links', ...)}."
        )
    return options | {"adjacency": graph.tidy(np.vstack(found))}
