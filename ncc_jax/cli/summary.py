"""The few lines that the command prints."""

import numpy as np

from ncc_jax.io.reading import columns
from ncc_jax.io.reading.reader import Source
from ncc_jax.io.writing.results import Result
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.pictures.scene import figure


def describe(source: Source, solution: Result) -> str:
    """Says what was read and what was found."""
    instance, points = source.instance, source.points
    unit = " km" if instance.geometry == "globe" else ""
    limits = f"capacity {_span(instance.capacity)}"
    if isinstance(solution, RoutingSolution):
        head = f"{_count(instance.n, 'stop')} on {_count(solution.vehicles, 'route')}"
        cost = {"length": f"{figure(solution.length)}{unit}"}
    else:
        assert isinstance(instance, Instance)
        head = f"{_count(instance.n, 'point')} in {_count(solution.k, 'cluster')}"
        if instance.objective == "inertia":
            meaning = f"{unit and ' km^2'} (inertia: summed squared distance to the centers)"
        else:
            meaning = f"{unit} (median: summed distance to the centers)"
        cost = {"cost": figure(solution.cost) + meaning}
        if instance.min_load is not None:
            limits = f"minimum {_span(instance.min_load)}, {limits}"
    lines = {
        "coordinates": _coordinates(source),
        "weight": "1 for each point",
        **{
            option.replace("_", " "): columns.titles_of(points.table, [points.amounts[option]])
            for option in ("weight", "cost_weights")
            if option in points.amounts
        },
        "loads": f"{_span(solution.loads)} ({limits})",
        **cost,
        "time": f"{solution.seconds:.1f} s" + ", stopped early" * solution.interrupted,
    }
    return "\n".join([head, *(f"  {label:<13}{text}" for label, text in lines.items())])


def _coordinates(source: Source) -> str:
    axes, geometry = source.points.axes, source.instance.geometry
    if geometry == "matrix" or axes is None:
        return "not used: distances come from a matrix"
    where = "latitude and longitude on the globe" if axes.globe else "straight-line distances"
    return f"{columns.titles_of(source.points.table, axes.columns)} ({where})"


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def _span(values: np.ndarray | float) -> str:
    low, high = figure(np.min(values)), figure(np.max(values))
    return low if low == high else f"{low} to {high}"
