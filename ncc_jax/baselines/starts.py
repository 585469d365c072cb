"""The first centers of a baseline's starts."""

from collections.abc import Iterator

import numpy as np

from ncc_jax import geometry
from ncc_jax.instance import Instance


def first_centers(
    instance: Instance, k: int, seed: int, seeding: str, count: int
) -> Iterator[np.ndarray]:
    """Yields (k, d) centers for each of `count` starts."""
    rng, rows = np.random.default_rng(seed), np.arange(instance.n)
    for _ in range(count):
        chosen, nearest = [], np.full(instance.n, 1e100)
        for _ in range(k):
            odds = nearest * (instance.weights if seeding == "ckm++" else 1) + 1e-100
            chosen.append(rng.choice(rows, p=odds / odds.sum()))
            spans = geometry.distances(instance, instance.points, instance.points[chosen[-1]])
            nearest = np.minimum(nearest, spans**2)
        yield instance.points[chosen]
