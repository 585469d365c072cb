"""The first centers of a baseline's starts, from the core's seeding."""

from collections.abc import Iterator

import jax
import numpy as np

from ncc_jax import prepare
from ncc_jax.core.seeding import seed_centers
from ncc_jax.instance import Instance

_seed_centers = jax.jit(seed_centers, static_argnames="seeding")


def start_keys(seed: int, count: int) -> Iterator[jax.Array]:
    """Yields a random key for each of `count` starts."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        yield jax.random.key(rng.integers(2**31))


def first_centers(
    instance: Instance, k: int, seed: int, seeding: str, count: int
) -> Iterator[np.ndarray]:
    """Yields (k, d) centers in the instance's units for each of `count` starts."""
    problem = prepare.to_problem(instance, k)
    # A free seed is one of the points, which is looked up to get all of its digits back.
    rows = {
        point.tobytes(): row for row, point in enumerate(np.asarray(problem.points)[: instance.n])
    }
    for key in start_keys(seed, count):
        seeds = np.asarray(_seed_centers(problem, key, seeding))[instance.n_fixed : k]
        free = instance.points[[rows[center.tobytes()] for center in seeds]]
        yield free if instance.fixed_centers is None else np.vstack([instance.fixed_centers, free])
