"""Small instances cut from a large one."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from ncc_jax import baselines
from ncc_jax.datasets.generators import to_unit_square
from ncc_jax.errors import InputError
from ncc_jax.model import geometry
from ncc_jax.model.instance import Instance

_BOX_TRIES = 1000


def telecom_instance(stations: np.ndarray, k: int) -> Instance:
    """Scales (n, 3) longitudes, latitudes and weights as the paper does, to a capacity of 1."""
    weights = stations[:, 2] * k / (1.1 * stations[:, 2].sum())
    return Instance(to_unit_square(stations[:, :2]), weights, capacity=1, k=k)


def box_sample(
    rng: Generator, whole: Instance, factors: tuple[float, float], n: int = 200
) -> Instance:
    """Draws an instance of the paper's Table 2 from a `telecom_instance`.

    The points come from a random box, and their weights grow by one factor in the given range.
    """
    sides = np.median(whole.points, axis=0)
    for _ in range(_BOX_TRIES):
        corner = rng.uniform(whole.points.min(axis=0), sides)
        inside = ((whole.points >= corner) & (whole.points <= corner + sides)).all(axis=1)
        if inside.sum() >= n:
            break
    else:
        raise InputError(f"The {whole.n} stations are too few for boxes that hold {n}.")
    rows = rng.choice(np.flatnonzero(inside), n, replace=False)
    weights = np.minimum(whole.weights[rows] * rng.uniform(*factors), 0.2)
    k = max(1, math.ceil(weights.sum()))
    while True:
        instance = Instance(whole.points[rows], weights, capacity=1, k=k)
        if baselines.run("random", instance, k, starts=3) is not None:
            return instance
        k += 1


def region_sample(rng: Generator, whole: Instance, n: int) -> Instance:
    """Draws `n` points from a region of random size, to be clustered as tightly as the whole.

    The region gets its share of the clusters, but at least 3 and at most one for every 5 points.
    """
    if whole.n <= n:
        raise InputError(f"Sub-samples of {n} points need more than the {whole.n} that there are.")
    for name in ("fixed_centers", "min_load"):
        if getattr(whole, name) is not None:
            raise InputError(f"An instance with {name} cannot be sub-sampled. Leave it out.")
    total = whole.weights.sum() or 1.0
    whole_k = whole.k or math.ceil(total / float(whole.capacity))
    spare = max(1.02, whole.limits(whole_k)[1].sum() / total)
    spans = geometry.distances(whole, whole.points, whole.points[rng.integers(whole.n)])
    region = spans.argsort(kind="stable")[: round(n * (whole.n / n) ** rng.random())]
    rows = rng.choice(region, n, replace=False)
    k = max(1, min(n // 5, max(3, round(whole_k * whole.weights[region].sum() / total))))
    weights = whole.weights[rows]
    capacity = max(spare * weights.sum() / k, weights.max()) or 1.0
    if np.array_equal(weights, np.rint(weights)):
        capacity = math.ceil(capacity)
    return variant(whole, rows, k=k, capacity=capacity)


def variant(instance: Instance, rows: np.ndarray | None = None, **changes: Any) -> Instance:
    """Returns the instance on the points at `rows`, or on all, with some arguments changed."""
    rows = np.arange(instance.n) if rows is None else rows
    kept = ("capacity", "k", "objective", "min_load", "fixed_centers")
    options = {name: getattr(instance, name) for name in kept} | changes
    options["weights"] = instance.weights[rows]
    if instance.cost_weights is not None:
        options["cost_weights"] = instance.cost_weights[rows]
    if instance.distances is not None:
        return Instance.from_distances(instance.distances[np.ix_(rows, rows)], **options)
    if instance.geometry == "globe":
        return Instance.from_latlon(*instance.points[rows].T, **options)
    return Instance(instance.points[rows], **options)
