"""What territories need from files: who is whose neighbour."""

import os
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import labels
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables import formats, numbers, shapes
from ncc_jax.io.tables.table import filled_width, quote
from ncc_jax.io.tables.text import FilePath
from ncc_jax.model import graph, polygons


def with_graph(options: dict[str, Any], points: Points, encoding: str | None) -> dict[str, Any]:
    """Returns `options` with pairs of points for a file of neighbours, or for shared borders."""
    if isinstance(path := options.get("adjacency"), str | os.PathLike):
        return options | {"adjacency": _pairs(path, points, encoding)}
    if path is not None or not options.get("contiguous") or not shapes.has_areas(points.table):
        return options
    areas = points.table.shapes[points.kept]
    if (blank := shapes.library().is_missing(areas)).any():
        raise InputError(
            f"{points.table.path}: {points.label(points.kept[blank.argmax()])} has no polygon."
        )
    edges = polygons.borders(areas)
    if len(links := polygons.links(areas, edges)):
        one, other = (points.label(row) for row in points.kept[links[0]])
        more = ", and so on" if len(links) > 1 else ""
        points.table.notes.append(
            f"The polygons fall into {len(links) + 1} parts that share no border, so each is "
            f"linked to the nearest: {one} to {other}{more}. For "
            f"other links, give {arg('adjacency', ...)}."
        )
    return options | {"adjacency": graph.tidy(np.vstack([edges, links]))}


def _pairs(path: FilePath, points: Points, encoding: str | None) -> np.ndarray:
    """Reads pairs of ids from a file's first two columns."""
    parts = list(formats.in_parts(path, formats.load(path, encoding)))
    rows = [pair for part in parts for pair in zip(part.rows, part.numbers, strict=True)]
    for row, number in rows:
        if filled_width(row[:2]) < 2:
            raise InputError(f"{path}, row {number} must begin with the ids of two neighbours.")
    known, top = set().union(*labels.known_ids(points)), rows[0][0][:2]
    has_header = known.isdisjoint(map(labels.as_id, top)) and not all(map(numbers.is_number, top))
    if not (cells := [cell for row, _ in rows[has_header:] for cell in row[:2]]):
        raise InputError(f"{path} has a header, but no pairs below it.")
    names = {labels.as_id(cell): cell for cell in cells}
    order = labels.match(str(path), list(names.values()), points, None, all_rows=False)
    point_of = np.full(len(names), -1)
    if order is not None:
        point_of[order[order >= 0]] = np.flatnonzero(order >= 0)
    else:
        point_of = _by_row_number(path, list(names.values()), points)
    place = {key: index for index, key in enumerate(names)}
    pairs = point_of[[place[labels.as_id(cell)] for cell in cells]].reshape(-1, 2)
    return pairs[pairs.min(axis=1) >= 0]


def _by_row_number(path: FilePath, names: list[Any], points: Points) -> np.ndarray:
    ids, count = list(map(labels.as_id, names)), len(points.table.rows)
    if not set(ids) <= set(map(str, range(count))) or "0" not in ids:
        raise InputError(
            f"No column of {points.table.path} holds the ids in {path}, such as {quote(names[0])}."
        )
    points.table.notes.append(
        f"{path}: its ids are read as positions in {points.table.path}, from 0."
    )
    point_of = np.full(count, -1)
    point_of[points.kept] = np.arange(len(points.kept))
    return point_of[list(map(int, ids))]
