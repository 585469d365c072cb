"""Generated instances: the paper's Gaussian mixtures, and a broad mix to train on."""

import math

import numpy as np
from numpy.random import Generator

from ncc_jax.model.instance import Instance

TABLE1_SEED = 4321


def mixtures(count: int = 100, n: int = 200, seed: int = TABLE1_SEED) -> list[Instance]:
    """Returns the paper's mixtures. The defaults give the test set of its Table 1."""
    rng = np.random.default_rng(seed)
    # The order of the draws is the authors': all positions first, then all weights.
    layouts = [_mixture_points(rng, n) for _ in range(count)]
    return [_weighted_mixture(rng, points, k) for points, k in layouts]


def mixture(rng: Generator, n: int = 200) -> Instance:
    """Draws one instance from the distribution of Table 1."""
    return _weighted_mixture(rng, *_mixture_points(rng, n))


def mixed(rng: Generator, n: int | None = None) -> Instance:
    """Draws one instance from the training mix of sizes, layouts, weights and limits."""
    if n is None and rng.random() < 0.18:
        n = int(_log_uniform(rng, 500, 2000))
    n = n or int(np.clip(rng.lognormal(math.log(180), 0.45), 50, 500))
    if n < 500 and rng.random() < 0.12:
        return mixture(rng, n)
    k = int(rng.integers(12, 41)) if n >= 500 else int(np.clip(n / _log_uniform(rng, 7, 50), 3, 40))
    layout = rng.choice(["uniform", "blobs", "city"], p=[0.15, 0.35, 0.5])
    if layout == "city":
        points, intensity = _city(rng, n)
    elif layout == "blobs":
        points = _blobs(rng, n, int(rng.integers(2, 2 * k)))
        intensity = _hot_spots(rng, points) if rng.random() < 0.4 else np.ones(n)
    else:
        points = rng.random((n, 2)) * [1, rng.uniform(0.4, 1)]
        intensity = _hot_spots(rng, points) if rng.random() < 0.6 else np.ones(n)
    weights = _weights(rng, intensity, k)
    slack = rng.uniform(0.08, 0.12) if rng.random() < 0.3 else _log_uniform(rng, 0.02, 0.4)
    shares = rng.uniform(0.6, 1.4, k) if rng.random() < 0.1 else np.ones(1)
    capacity = np.ceil((1 + slack) * weights.sum() / k * shares / shares.mean())
    return Instance(
        to_unit_square(points),
        weights,
        capacity=capacity if len(capacity) > 1 else capacity[0],
        k=k,
        objective="median" if rng.random() < 0.15 else "inertia",
    )


def to_unit_square(points: np.ndarray) -> np.ndarray:
    """Scales as the paper does: each axis starts at 0, and the largest value is 1."""
    shifted = points - points.min(axis=0)
    return shifted / (shifted.max() or 1.0)


def _mixture_points(rng: Generator, n: int) -> tuple[np.ndarray, int]:
    k = int(rng.integers(3, 13, 1)[0])
    means = rng.standard_normal(2 * k)
    variances = rng.uniform(0.05, 0.1, 2 * k)
    draws = rng.multivariate_normal(means, np.diag(variances), math.ceil(n / k))
    return to_unit_square(draws.reshape(-1, 2)[:n]), k


def _weighted_mixture(rng: Generator, points: np.ndarray, k: int) -> Instance:
    weights = rng.uniform(1, 10, len(points))
    return Instance(points, weights * k / math.ceil(1.1 * weights.sum()), capacity=1, k=k)


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _blobs(rng: Generator, n: int, count: int) -> np.ndarray:
    """Returns stretched blobs of unequal size and spread, over a thin background."""
    blob = rng.choice(count, n, p=rng.dirichlet(np.full(count, _log_uniform(rng, 0.7, 5))))
    spreads = rng.lognormal(math.log(0.15 / math.sqrt(count)), 0.5, (count, 1, 1))
    shapes = spreads * (np.eye(2) + 0.4 * rng.standard_normal((count, 2, 2)))
    offsets = np.einsum("nij,nj->ni", shapes[blob], rng.standard_normal((n, 2)))
    background = rng.random((n, 1)) < rng.uniform(0, 0.25)
    return np.where(background, rng.random((n, 2)), rng.random((count, 2))[blob] + offsets)


def _city(rng: Generator, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns a dense core with suburbs and countryside, and weights that peak in the core."""
    core, radius = rng.uniform(0.3, 0.7, 2), rng.uniform(0.04, 0.14)
    angles = rng.uniform(0, 2 * math.pi, n)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    town = core + rng.gamma(2, radius, (n, 1)) * directions
    in_town = (rng.random(n) < rng.uniform(0.3, 0.9)) & (np.abs(town - 0.5).max(axis=1) < 0.55)
    suburbs = np.where(
        rng.random((n, 1)) < 0.5, _blobs(rng, n, int(rng.integers(3, 15))), rng.random((n, 2))
    )
    points = np.where(in_town[:, None], town, suburbs)
    if rng.random() < 0.25:
        return points, _hot_spots(rng, points)
    closeness = np.exp(-np.linalg.norm(points - core, axis=1) / (2 * radius))
    return points, 1 + _log_uniform(rng, 0.3, 15) * closeness


def _hot_spots(rng: Generator, points: np.ndarray) -> np.ndarray:
    """Returns (n,) factors on the weights that are high over a few whole regions."""
    spots = points[rng.choice(len(points), int(rng.integers(1, 5)))]
    squared = ((points[:, None] - spots) ** 2).sum(axis=-1)
    bumps = np.exp(-squared / (2 * rng.uniform(0.06, 0.25, len(spots)) ** 2))
    return 1 + _log_uniform(rng, 1, 12) * bumps.max(axis=1)


def _weights(rng: Generator, intensity: np.ndarray, k: int) -> np.ndarray:
    """Returns whole weights, none above about half of a cluster's share."""
    n = len(intensity)
    kind = rng.choice(["unit", "uniform", "log-normal", "pareto"], p=[0.15, 0.2, 0.5, 0.15])
    if kind == "unit":
        return np.ones(n)
    if kind == "uniform":
        weights = intensity * rng.uniform(1, 10, n)
    elif kind == "log-normal":
        weights = intensity * rng.lognormal(0, rng.uniform(0.4, 1.4), n)
    else:
        weights = intensity * (0.2 + rng.pareto(rng.uniform(1.5, 3), n))
    weights = cut_heaviest(weights, 0.5, k)
    return np.ceil(30 * weights / weights.mean())


def cut_heaviest(weights: np.ndarray, most: float, k: int) -> np.ndarray:
    """Returns the weights with none above about `most` times the share of one of `k` clusters."""
    for _ in range(3):  # Cutting the heaviest lowers the share, and with it the cut.
        weights = np.minimum(weights, most * weights.sum() / k)
    return weights
