"""What a solution adds to the input's rows, and its tables of centers and routes."""

import math
from typing import Any

import numpy as np

from ncc_jax.errors import spell
from ncc_jax.io.reading.columns import Axes
from ncc_jax.io.reading.labels import as_id
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.reader import Source
from ncc_jax.io.reading.sites import measured_system
from ncc_jax.io.tables import shapes
from ncc_jax.io.tables.table import Table, as_key
from ncc_jax.model import check, geometry
from ncc_jax.model.instance import OUTLIER, Instance
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution, progress
from ncc_jax.model.solution import Solution

SUMMARY_VERSION = 1

Result = Solution | RoutingSolution


def new_titles(source: Source) -> dict[str, str]:
    """Returns the title of each added column: `cluster_2` where the input has a `cluster`."""
    instance, taken, titles = source.instance, set(map(as_key, source.points.table.header)), {}
    if isinstance(instance, RoutingInstance):
        wanted = ["route", "stop", "distance_so_far", "load_so_far"]
        wanted += ["duration_so_far"] * (instance.service_times is not None)
    else:
        wanted = ["cluster", *["site", "distance"] * (instance.sites is not None)]
        wanted += ["moved"] * (instance.previous is not None)
    for title in wanted:
        candidates = (title, *(f"{title}_{number}" for number in range(2, len(taken) + 2)))
        titles[title] = next(candidate for candidate in candidates if candidate not in taken)
    return titles


def new_columns(source: Source, solution: Result) -> dict[str, list[Any]]:
    """Returns the added columns, in which rows that were not solved for have None.

    Clusters count from 0 and outliers have -1, as in `Solution.labels`, unless the clusters have
    names. Routes and stops count from 1, as in VRPLIB.
    """
    instance, labels = source.instance, solution.labels
    if isinstance(solution, RoutingSolution):
        assert isinstance(instance, RoutingInstance)
        sums = progress(instance, solution)[: 2 + (instance.service_times is not None)]
        per_point = [labels + 1, solution.order, *(np.array(_amounts(v, 12), object) for v in sums)]
    else:
        assert isinstance(instance, Instance)
        per_point = [np.array([*cluster_names(source, solution.k), OUTLIER], object)[labels]]
        if instance.sites is not None:
            per_point += [np.array([*center_names(source, solution), None], object)[labels]]
            per_point += [np.array(_amounts(geometry.to_own_center(instance, solution), 9), object)]
        if instance.previous is not None:
            per_point += [check.moved_points(instance, labels).astype(int)]
    titles = new_titles(source).values()
    return {
        title: _for_rows(source, values) for title, values in zip(titles, per_point, strict=True)
    }


def cluster_names(source: Source, k: int) -> list[Any]:
    """Returns what each cluster is called: its number, or its name among the previous ones."""
    names = list(source.cluster_names)[:k]
    if all(isinstance(name, int) or as_id(name).isdecimal() for name in names):
        last = max((int(as_id(name)) for name in source.cluster_names if name != -1), default=-1)
        more: list[Any] = list(range(last + 1, last + 1 + k - len(names)))
        return names + [str(one) if names and isinstance(names[0], str) else one for one in more]
    taken = set(map(as_key, source.cluster_names))
    fresh = (
        name for number in range(1, 2 * k + len(taken)) if (name := f"new {number}") not in taken
    )
    return names + [next(fresh) for _ in range(k - len(names))]


def center_names(source: Source, solution: Solution) -> list[str]:
    """Returns the name of each cluster's site, fixed center or medoid; "" where it has none."""
    points, names = source.points, [*source.site_names, *[""] * solution.k][: solution.k]
    if solution.sites is not None:
        return [site_name(source, site) for site in solution.sites]
    for cluster, medoid in enumerate([] if solution.medoids is None else solution.medoids):
        if medoid >= 0:
            row = points.kept[medoid]
            names[cluster] = points.name(row) or points.label(row)
    return names


def site_name(source: Source, site: int) -> str:
    """Returns what a candidate site is called."""
    if (sites := source.sites) is None:
        return str(site)
    return sites.name(sites.kept[site]) or sites.label(sites.kept[site])


def _for_rows(source: Source, values: np.ndarray) -> list[Any]:
    column = np.full(len(source.points.table.rows), None)
    column[source.points.kept] = values.tolist()
    return column.tolist()


def center_positions(source: Source, solution: Solution) -> np.ndarray | None:
    """Returns the (k, d) centers in the file's coordinates, if it has any."""
    if source.instance.geometry != "matrix":
        return solution.centers
    owner, rows = (
        (source.points, solution.medoids)
        if solution.sites is None
        else (source.sites, solution.sites)
    )
    positions = None if owner is None else owner.positions
    return None if positions is None else positions[rows]


def centers(source: Source, solution: Solution) -> Points:
    """Returns one row for each cluster, which can be read back as fixed centers."""
    points, facts = source.points, _cluster_facts(source, solution)
    fields: dict[str, list[Any]] = {"cluster": cluster_names(source, solution.k)}
    if any(names := center_names(source, solution)):
        owner = source.sites if solution.sites is not None and source.sites else points
        title = "name" if owner.name_column is None else owner.table.title(owner.name_column)
        fields[f"{title}_2" if title in (*facts, *fields) else title] = names
    values = {}
    if points.axes is not None and (positions := center_positions(source, solution)) is not None:
        for column, axis in zip(points.axes.columns, positions.T, strict=True):
            title = points.table.title(column)
            values[len(fields)] = axis
            fields[f"{title}_2" if title in (*facts, *fields) else title] = _tidy(axis)
    fields |= facts
    rows: list[Any] = list(zip(*fields.values(), strict=True))
    table = Table(
        "centers", rows, list(range(solution.k)), list(fields), system=measured_system(points)
    )
    axes = Axes(tuple(values), points.axes.globe) if points.axes and values else None
    return Points(table, axes, {}, None, values, np.arange(solution.k))


def territories(source: Source, solution: Solution) -> Points:
    """Is `centers`, with each cluster's merged polygons as its geometry."""
    found, points = centers(source, solution), source.points
    groups = [points.kept[rows] for rows in geometry.members(solution.labels, solution.k)]
    found.table.shapes, found.table.system = (
        shapes.merge(points.table.shapes, groups),
        points.table.system,
    )
    return found


def _cluster_facts(source: Source, solution: Solution) -> dict[str, list[Any]]:
    instance, points, k = source.instance, source.points, solution.k
    assert isinstance(instance, Instance)
    facts: dict[str, list[Any]] = {
        "points": [len(rows) for rows in geometry.members(solution.labels, k)]
    }
    endings = [""] if instance.weights.ndim == 1 else [f"_{name}" for name in measure_names(points)]
    least, most = instance.limits(k, solution.sites)
    for title, amounts in (("load", solution.loads), ("min_load", least), ("capacity", most)):
        for ending, column in zip(endings, amounts.reshape(k, -1).T, strict=True):
            if np.isfinite(column).any() and (title != "min_load" or instance.min_load is not None):
                facts[title + ending] = _amounts(column)
    if instance.opening_costs is not None:
        facts["opening_cost"] = _amounts(instance.opening_costs[solution.sites])
    spread = geometry.spread(instance, solution)
    return facts | {
        "mean_distance": _amounts(spread.means, 9),
        "longest_distance": _amounts(spread.longest, 9),
    }


def measure_names(points: Points) -> list[str]:
    """Returns the title of each column of weights."""
    return [points.table.title(column) for column in points.columns_of("weight")]


def totals(source: Source, solution: Result) -> dict[str, Any]:
    """Returns the figures for the whole."""
    if isinstance(solution, RoutingSolution):
        whole = {"vehicles": solution.vehicles, "length": solution.length}
        return (
            whole
            if solution.service is None
            else whole | {"duration": float(solution.durations.sum())}
        )
    instance = source.instance
    assert isinstance(instance, Instance)
    spread = geometry.spread(instance, solution)
    found = {"k": solution.k, "objective": instance.objective, "cost": solution.cost}
    found |= {"mean_distance": spread.mean, "longest_distance": float(spread.longest.max())}
    if instance.geometry == "globe":
        found["distance_unit"] = "km"
    if instance.outlier_cost is not None:
        found["outliers"] = int(np.count_nonzero(solution.labels == OUTLIER))
    return found if solution.moved is None else found | {"moved": solution.moved}


def groups(source: Source, solution: Result) -> list[dict[str, Any]]:
    """Returns one record for each cluster or route."""
    if isinstance(solution, Solution):
        table = centers(source, solution).table
        return [dict(zip(table.header, row, strict=True)) for row in table.rows]
    facts = {
        "route": list(range(1, solution.vehicles + 1)),
        "stops": list(map(len, solution.routes)),
        "load": _amounts(solution.loads),
        "length": _amounts(solution.lengths),
    }
    if solution.service is not None:
        facts["duration"] = _amounts(solution.durations)
    return [dict(zip(facts, row, strict=True)) for row in zip(*facts.values(), strict=True)]


def summary(source: Source, solution: Result) -> dict[str, Any]:
    """Returns the content of the JSON summary."""
    instance, points, table = source.instance, source.points, source.points.table
    used = {option: table.title(column) for option, column in points.amounts.items()}
    coordinates = [table.title(column) for column in points.axes.columns] if points.axes else []
    common = {
        "version": SUMMARY_VERSION,
        "input": table.path,
        "columns": {"coordinates": coordinates, **used},
        "geometry": instance.geometry,
        "n": instance.n,
        "seconds": solution.seconds,
        "interrupted": solution.interrupted,
        "notes": list(map(spell, table.notes)),
    }
    if isinstance(solution, RoutingSolution):
        labels, order, *sums = new_columns(source, solution).values()
        rest = {"routes": groups(source, solution), "labels": labels, "order": order}
        rest |= dict(zip(list(new_titles(source))[2:], sums, strict=True))
        return common | totals(source, solution) | rest
    rest = {"clusters": groups(source, solution), "labels": _for_rows(source, solution.labels)}
    if solution.sites is not None:
        rest["sites"] = solution.sites.tolist()
    return common | totals(source, solution) | rest


def _amounts(values: np.ndarray, digits: int = 14) -> list[Any]:
    """Drops the noise of sums, as in 244.20000000000002. What is not finite is left blank."""
    return _tidy(np.array([float(f"{value:.{digits}g}") for value in values]))


def _tidy(values: np.ndarray) -> list[Any]:
    """Drops the ".0" of whole numbers."""
    return [
        None if not math.isfinite(v) else int(v) if v % 1 == 0 and abs(v) < 1e15 else v
        for v in values.tolist()
    ]
