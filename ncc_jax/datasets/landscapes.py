"""Generated maps as uneven as real ones: islands, far outliers, cities and empty country."""

import math

import numpy as np
from numpy.random import Generator


def islands(rng: Generator, n: int) -> np.ndarray:
    """Returns (n, 2) points on a mainland, and on a few small islands well off its coast."""
    points = rng.random((n, 2)) * [1, rng.uniform(0.4, 1)]
    rows = rng.permutation(n)
    for _ in range(rng.integers(1, 5)):
        size = max(2, int(n * 10 ** rng.uniform(-2.7, -1.3)))
        own, rows = rows[:size], rows[size:]
        points[own] = _offshore(rng, 0.9, 2.5) + rng.normal(0, rng.uniform(0.01, 0.06), (size, 2))
    return points


def outliers(rng: Generator, n: int) -> np.ndarray:
    """Returns (n, 2) points in towns, of which a few lie alone and many times as far away."""
    points = towns(rng, n, orders=2)
    for row in rng.choice(n, rng.integers(1, 4), replace=False):
        points[row] = _offshore(rng, 1.5, 12)
    return points


def towns(rng: Generator, n: int, orders: float = 4) -> np.ndarray:
    """Returns (n, 2) points whose density spans so many `orders` of magnitude."""
    count = int(rng.integers(6, 40))
    shares = rng.dirichlet(np.full(count, 0.6)) * rng.uniform(0.5, 0.9)
    country = 1 - shares.sum()
    densities = country * 10 ** (orders * np.r_[1, rng.uniform(0.2, 1, count - 1)])
    radii = np.sqrt(np.sort(shares)[::-1] / (2 * math.pi * densities))
    town = rng.choice(count + 1, n, p=[*np.sort(shares)[::-1], country])
    inside = rng.normal(rng.random((count + 1, 2))[town], np.append(radii, 0)[town, None])
    return np.where((town == count)[:, None], rng.random((n, 2)), inside)


def populations(rng: Generator, n: int, k: int) -> np.ndarray:
    """Returns (n,) whole weights with a heavy tail, none above most of one of `k` equal shares."""
    weights = 1 + rng.pareto(rng.uniform(1.1, 2.5), n)
    return np.ceil(100 * np.minimum(weights, 0.6 * np.minimum(weights, 50).sum() / k))


LANDSCAPES = {"islands": islands, "outliers": outliers, "towns": towns}


def _offshore(rng: Generator, nearest: float, farthest: float) -> np.ndarray:
    angle, distance = rng.uniform(0, 2 * math.pi), rng.uniform(nearest, farthest)
    return 0.5 + distance * np.array([math.cos(angle), math.sin(angle)])
