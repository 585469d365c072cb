"""Clustering problems on uneven maps, generated or cut from real ones, with varied limits."""

import math

import numpy as np
from numpy.random import Generator

from ncc_jax.datasets import generators, landscapes
from ncc_jax.errors import InputError
from ncc_jax.model.instance import Instance


def generate(rng: Generator, n: int | None = None) -> Instance:
    """Draws a problem on a landscape, or on a layout of the training mix."""
    n = n or _size(rng)
    if rng.random() < 0.4:
        drawn = generators.mixed(rng, n)
        return _posed(rng, drawn.points, drawn.weights)
    draw = list(landscapes.LANDSCAPES.values())[rng.integers(len(landscapes.LANDSCAPES))]
    return _posed(rng, draw(rng, n), landscapes.populations(rng, n, 5))


def sample(rng: Generator, whole: Instance, n: int | None = None) -> Instance:
    """Draws a problem on a region of a real map, which is thinned, turned and reweighted."""
    if whole.geometry == "matrix" or whole.points.shape[1] != 2:
        raise InputError("Varied samples need points with two coordinates.")
    n = min(n or _size(rng), whole.n)
    spans = np.square(whole.points - whole.points[rng.integers(whole.n)]).sum(axis=1)
    region = spans.argsort(kind="stable")[: round(n * (whole.n / n) ** rng.uniform(0, 1.5))]
    rows, angle = rng.choice(region, n, replace=False), rng.uniform(0, 2 * math.pi)
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    points = whole.points[rows] * [1, rng.uniform(0.6, 1.4)] @ turn
    return _posed(rng, points, (whole.weights[rows] + 1e-9) ** rng.uniform(0.4, 1.1))


def _size(rng: Generator) -> int:
    return round(150 * 14 ** rng.random())


def _posed(rng: Generator, points: np.ndarray, weights: np.ndarray) -> Instance:
    """Draws the number of clusters, the limits and the objective for some weighted points."""
    n = len(points)
    k = round(np.clip(5 * 13 ** rng.random(), 2, max(n // 8, 2)))
    weights = generators.cut_heaviest(weights, 0.6, k)
    weights = np.ones(n) if rng.random() < 0.45 else np.ceil(100 * weights / weights.mean())
    share, slack = weights.sum() / k, 0.02 * 20 ** rng.random()
    return Instance(
        points,
        weights,
        k=k,
        capacity=math.ceil(max((1 + slack) * share, weights.max())),
        min_load=math.floor((1 - slack) * share) if rng.random() < 0.1 else None,
        cost_weights=weights if rng.random() < 0.2 else None,
        objective="median" if rng.random() < 0.1 else "inertia",
    )
