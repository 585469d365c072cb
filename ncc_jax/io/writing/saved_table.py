"""The table that the map saves after an edit, and how the command reads it."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.io.reading import columns
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.source import Source
from ncc_jax.io.tables import shapes
from ncc_jax.io.tables.table import as_id, as_text
from ncc_jax.io.writing import results
from ncc_jax.io.writing.writer import defused
from ncc_jax.model.cluster_report import ClusterReport

_MOST_ROWS = 20_000  # for a table that stands alone


def template(source: Source, report: ClusterReport, ids: np.ndarray) -> dict[str, Any]:
    """Returns all but the two columns that are edited. `ids` are those of the groups.

    It has only columns that the solve has used, because the page is passed round. Where those are
    not all that the solve needs, as for polygons, it has a key alone and is to be joined.
    """
    points, table, instance = source.points, source.points.table, source.instance
    named = columns.called(table.header, source.group_titles.values())
    key = _key(points)
    has_table = instance.distances is not None and instance.roads is None
    is_gis = table.shapes is not None or table.document is not None
    has_more = is_gis or has_table or source.is_joined or instance.n > _MOST_ROWS
    own = sorted({points.name_column, key, *points.values, *named} - {None})  # type: ignore[type-var]
    cells = {table.title(at): _cells(points, at) for at in own if at is not None}
    flags = ""
    if has_more and key is not None:
        cells, flags = (
            {table.title(key): _cells(points, key)},
            f" --join-on {shlex.quote(table.title(key))}",
        )
    elif (areas := report.instance.shapes) is not None:
        inside = shapes.library().get_coordinates(shapes.library().point_on_surface(areas))
        axes = ("longitude", "latitude") if report.instance.shapes_on_globe else ("x", "y")
        cells, flags = dict(zip(axes, inside.T.tolist(), strict=True)), " --join-on location"
    titles = results.free_titles(table, ["site" if report.chooses_sites else "cluster", "locked"])
    file, (plan, locks) = f"{Path(table.path).stem}-edited.csv", titles.values()
    way = (
        f"add --join {shlex.quote(file)}{flags}"
        if flags
        else f"name it in place of {Path(table.path).name}"
    )
    return {
        "file": file,
        "titles": [*map(defused, cells), plan, locks],
        "columns": list(cells.values()),
        "groups": [as_text(defused(name)) for name in _groups(source, report, ids)],
        "advice": (
            f"In your command, {way}, and pass --locked {locks} "
            f"with --evaluate {plan} or --start {plan}."
        ),
    }


def _key(points: Points) -> int | None:
    """Returns a column that tells all rows apart; if it can, the one with their names."""
    found = [ids.column for ids in points.all_ids if ids.are_unique]
    return points.name_column if points.name_column in found else next(iter(found), None)


def _cells(points: Points, column: int) -> list[Any]:
    if column in points.values and column != points.name_column:
        return [
            int(v) if v.is_integer() else v for v in points.values[column][points.kept].tolist()
        ]
    return [as_text(defused(points.table.rows[row][column])) for row in points.kept]


def _groups(source: Source, report: ClusterReport, ids: np.ndarray) -> list[Any]:
    """Returns the word by which the reader knows each group."""
    sites = source.sites
    if not report.chooses_sites:
        names = source.group_names(ids.max() + 1)
        return [names[id_] if names else id_ for id_ in ids.tolist()]
    if sites is None:
        return ids.tolist()
    names = source.site_names
    if len(set(map(as_id, names))) < len(names) and (key := _key(sites)) is not None:
        names = [sites.table.rows[row][key] for row in sites.kept]
    return [names[id_] for id_ in ids.tolist()]
