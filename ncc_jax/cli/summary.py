"""The few lines that the command prints."""

import numpy as np

from ncc_jax.io.reading import columns
from ncc_jax.io.reading.reader import Source
from ncc_jax.io.tables.table import quote
from ncc_jax.io.writing import results
from ncc_jax.io.writing.results import Result
from ncc_jax.model import check, geometry
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.model.solution import Solution
from ncc_jax.pictures.scene import figure

_LISTED = 30  # clusters, at most
_MEANINGS = {
    "inertia": "summed squared distance to the centers",
    "median": "summed distance to the centers",
    "centered": "summed distance to the centroids",
}


def describe(source: Source, solution: Result) -> str:
    """Says what was read and what was found."""
    instance, points = source.instance, source.points
    unit, table = " km" if instance.geometry == "globe" else "", []
    lines = [("coordinates", _coordinates(source))]
    for option, default in (("weight", "1 for each point"), ("cost_weights", "")):
        if text := columns.titles_of(points.table, points.columns_of(option)) or default:
            lines.append((option.replace("_", " "), text))
    if isinstance(solution, RoutingSolution):
        head = f"{_count(instance.n, 'stop')} on {_count(solution.vehicles, 'route')}"
        lines.append(("loads", f"{_span(solution.loads)} ({_capacity(instance.capacity)})"))
        lines.append(("length", f"{figure(solution.length)}{unit}"))
        assert isinstance(instance, RoutingInstance)
        if (day := instance.max_duration) is not None or solution.service is not None:
            limit = "" if day is None else f" (at most {figure(day)})"
            lines.append(("durations", f"{_span(solution.durations)}{limit}"))
    else:
        assert isinstance(instance, Instance)
        head = (
            f"{_count(np.count_nonzero(solution.labels >= 0), 'point')} in "
            f"{_count(solution.k, 'cluster')}"
        )
        lines += _cluster_lines(source, instance, solution, unit)
        table = _table(source, instance, solution, unit) if 1 < solution.k <= _LISTED else []
    lines.append(("time", f"{solution.seconds:.1f} s" + ", stopped early" * solution.interrupted))
    return "\n".join([head, *(f"  {label:<13}{text}" for label, text in lines), *table])


def _cluster_lines(
    source: Source, instance: Instance, solution: Solution, unit: str
) -> list[tuple[str, str]]:
    k, lines = solution.k, []
    amounts = (
        one.reshape(k, -1).T for one in (solution.loads, *instance.limits(k, solution.sites))
    )
    names = (
        [f"{quote(name)}: " for name in results.measure_names(source.points)]
        if instance.weights.ndim > 1
        else [""]
    )
    for name, loads, least, most in zip(names, *amounts, strict=True):
        minimum = "" if instance.min_load is None else f"minimum {_span(least)}, "
        lines.append(("loads", f"{name}{_span(loads)} ({minimum}{_capacity(most)})"))
    if instance.sites is not None:
        lines.append(("sites", f"{k:,} of {len(instance.sites):,} are open"))
    if instance.outlier_cost is not None:
        out = solution.labels < 0
        lines.append(
            (
                "left out",
                f"{_count(out.sum(), 'point')}, with a weight of "
                f"{figure(instance.measures[out, 0].sum())}",
            )
        )
    if solution.moved is not None:
        moved = _count(check.moved_points(instance, solution.labels).sum(), "point")
        lines.append(("moved", f"{moved}, with {solution.moved:.2%} of the weight"))
    extras = [
        name
        for name, costs in (("opening", instance.opening_costs), ("outlier", instance.outlier_cost))
        if costs is not None
    ]
    meaning = f"{instance.objective}: {_MEANINGS[instance.objective]}"
    meaning += f", and {' and '.join(extras)} costs" * bool(extras)
    cost_unit = "" if extras else unit + "^2" * (bool(unit) and instance.objective == "inertia")
    spread = geometry.spread(instance, solution)
    lines.append(("cost", f"{figure(solution.cost)}{cost_unit} ({meaning})"))
    lines.append(
        (
            "distance",
            f"mean {_short(spread.mean)}{unit}, longest {_short(spread.longest.max())}{unit}",
        )
    )
    return lines


def _table(source: Source, instance: Instance, solution: Solution, unit: str) -> list[str]:
    spread, sites = geometry.spread(instance, solution), results.center_names(source, solution)
    fields = {
        "cluster": [quote(name)[1:-1] for name in results.cluster_names(source, solution.k)],
        **({"center": [quote(name)[1:-1] for name in sites]} if any(sites) else {}),
        "points": [f"{len(rows):,}" for rows in geometry.members(solution.labels, solution.k)],
        "load": [
            " / ".join(map(figure, loads)) for loads in solution.loads.reshape(solution.k, -1)
        ],
        "mean distance": [_short(value) + unit for value in spread.means],
        "longest": [_short(value) + unit for value in spread.longest],
    }
    cells = [[title, *values] for title, values in fields.items()]
    padded = ([cell.rjust(2 + max(map(len, column))) for cell in column] for column in cells)
    return ["", *map("".join, zip(*padded, strict=True))]


def _coordinates(source: Source) -> str:
    axes = source.points.axes
    if source.instance.geometry == "matrix" or axes is None:
        return "not used: distances come from a matrix"
    where = "latitude and longitude on the globe" if axes.globe else "straight-line distances"
    return f"{columns.titles_of(source.points.table, axes.columns)} ({where})"


def _count(number: int | np.integer, thing: str) -> str:
    return f"{number:,} {thing}{'s' * int(number != 1)}"


def _short(value: float) -> str:
    return figure(float(f"{value:.4g}") if value < 1e4 else round(value))


def _capacity(values: np.ndarray | float) -> str:
    return "no capacity" if np.isinf(values).all() else f"capacity {_span(values)}"


def _span(values: np.ndarray | float) -> str:
    low, high = figure(np.min(values)), figure(np.max(values))
    return low if low == high else f"{low} to {high}"
