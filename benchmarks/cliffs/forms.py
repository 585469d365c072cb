"""The same question in another form. Each returns that draw, and what turns its plan back."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from cliffs import fleets
from cliffs.draws import Draw
from ncc_jax import evaluate
from ncc_jax.model import fields, goals

Form = tuple[Draw, Callable[[Any], Any]]


def _same(plan: Any) -> Any:
    return plan


def _with(draw: Draw, data: np.ndarray | None = None, form: str = "", **options: Any) -> Draw:
    data = draw.data if data is None else data
    return dataclasses.replace(
        draw, form=form or draw.form, data=data, options=draw.options | options
    )


def shuffled(draw: Draw, rng: Generator) -> Form:
    is_routing = draw.form in ("routes", "roads")
    order = rng.permutation(len(draw.options["weights"]))
    rows, back = (
        np.append(range(draw.depots), order + draw.depots) if is_routing else order,
        order.argsort(),
    )
    data = draw.data[np.ix_(rows, rows)] if draw.form in ("matrix", "roads") else draw.data[rows]
    options = {
        name: draw.options[name][order]
        for name in ("weights", *fields.along("point"))
        if np.ndim(draw.options.get(name, 0))
    }
    if "durations" in draw.options:
        options["durations"] = draw.options["durations"][np.ix_(rows, rows)]
    if "adjacency" in draw.options:
        options["adjacency"] = back[draw.options["adjacency"]]
    if draw.form == "matrix" and "fixed_centers" in draw.options:
        options["fixed_centers"] = back[draw.options["fixed_centers"]]
    if is_routing:
        return _with(draw, data, **options), lambda routes: [order[route] for route in routes]
    return _with(draw, data, **options), lambda labels: labels[back]


def scaled(draw: Draw, rng: Generator) -> Form:
    """Other units, for the weights and, but on the globe, for the distances."""
    length = 1.0 if draw.form == "globe" else rng.choice([2.0**-20, 1000, 1e6])
    cost = length**2 if draw.options.get("objective") == "inertia" else length
    factors = dict.fromkeys(
        ("weights", "pickups", "capacity", "min_load"), rng.choice([0.001, 7, 1e6])
    )
    factors |= dict.fromkeys(("max_distance", "max_duration", "service_times"), length)
    factors |= dict.fromkeys(("time_windows", "durations", "max_tour"), length)
    factors |= dict.fromkeys(("opening_costs", "outlier_cost"), cost)
    if draw.form == "plane":
        factors |= dict.fromkeys(("sites", "fixed_centers", "depot"), length)
    options = {n: f * draw.options[n] for n, f in factors.items() if n in draw.options}
    if "fleet" in draw.options:
        options["fleet"] = [
            fleets.scaled(one, factors["weights"], length) for one in draw.options["fleet"]
        ]
    return _with(draw, draw.data * length, **options), _same


def tabled(draw: Draw, rng: Generator) -> Form | None:
    """A table in the place of coordinates; or for one on roads, the other way round."""
    if "roads" in draw.options:
        return _with(draw, roads=None), _same
    if draw.form == "routes":
        return _with(draw, cdist(draw.data, draw.data), "roads"), _same
    is_median = draw.form == "plane" and draw.options["objective"] == "median"
    if not is_median or "fixed_centers" in draw.options or len(draw.data) > 2000:
        return None
    sites = draw.options.get("sites")
    table = cdist(draw.data, draw.data if sites is None else sites)
    return _with(draw, table, "matrix" if sites is None else "costs", sites=None), _same


def idle(draw: Draw, rng: Generator) -> Form | None:
    """A further option that no good plan feels."""
    instance = draw.instance()
    if draw.form in ("routes", "roads"):
        day = 1.01 * evaluate(instance, draw.plan).plan.durations.sum()
        if instance.time_windows is None and rng.random() < 0.5:
            return _with(draw, time_windows=np.tile([0, 100 * day], (instance.n, 1))), _same
        return None if instance.max_duration else (_with(draw, max_duration=day), _same)
    choices: list[dict[str, Any]] = []
    if instance.weights.ndim == 1:
        limits = {"capacity": instance.n, "min_load": 0}
        stacked = {
            name: np.stack(np.broadcast_arrays(draw.options[name], limit), axis=-1)
            for name, limit in limits.items()
            if name in draw.options
        }
        choices.append(
            {"weights": np.column_stack([instance.weights, np.ones(instance.n)])} | stacked
        )
    if drives := instance.objective == "driving":
        choices.append({"max_tour": instance.max_tour or 100 * evaluate(instance, draw.plan).cost})
    elif instance.max_distance is None and not any("cut off" in word for word in draw.words):
        table = draw.data if draw.form in ("matrix", "costs") else draw.positions
        choices.append({"max_distance": 4 * float(np.ptp(table))})
    may_leave_out = not drives and instance.objective not in goals.BY_REACH
    if instance.outlier_cost is None and instance.k and may_leave_out:
        choices.append({"outlier_cost": 100 * evaluate(instance, draw.plan).cost + 1})
    if instance.previous is None and instance.sites is None and instance.k is not None:
        choices.append({"previous": rng.integers(instance.k, size=instance.n), "max_moved": 1})
    return (_with(draw, **choices[rng.integers(len(choices))]), _same) if choices else None


FORMS = (shuffled, scaled, tabled, idle)
