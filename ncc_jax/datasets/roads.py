"""A generated distribution that the shipped network was not trained on, to show fine-tuning."""

import numpy as np
from numpy.random import Generator

from ncc_jax.model.instance import Instance

_ANGLES = np.array([0.2, 1.7, 2.9, 4.6])
_BENDS = np.array([0.5, -0.4, 0.3, -0.6])
_TRAFFIC = np.array([0.4, 0.3, 0.2, 0.1])
_PALLET = 12


def day(rng: Generator, n: int = 250, k: int = 16) -> Instance:
    """Draws one day of a carrier whose stops line the same four roads out of a town.

    A stop takes a few parcels or, more often near the town, a pallet. Its cost counts in
    proportion to its load, and the vans have 4% of spare room.
    """
    road, along = rng.choice(len(_TRAFFIC), n, p=_TRAFFIC), rng.random(n)
    angles = _ANGLES[road] + _BENDS[road] * along
    points = along[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    weights = np.where(rng.random(n) < 0.3 * (1 - along), _PALLET, rng.integers(1, 4, n))
    capacity = np.ceil(1.04 * weights.sum() / k)
    points += rng.normal(0, 0.02, (n, 2))
    return Instance(points, weights, capacity=capacity, k=k, cost_weights=weights)
