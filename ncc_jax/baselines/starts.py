"""The first centers of a baseline's starts, from the core's seeding."""

import functools
from collections.abc import Iterator

import jax
import numpy as np
from jax import Array

from ncc_jax import prepare
from ncc_jax.core.problem import Problem
from ncc_jax.core.seeding import seed_centers
from ncc_jax.model.instance import Instance
from ncc_jax.runtime.programs import Program


def scaled_centers(problem: Problem, seed: int, seeding: str, count: int) -> Iterator[np.ndarray]:
    """Yields (K, d) centers in the core's units for each of `count` starts."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        yield _seed(problem, np.uint32(rng.integers(2**31)), seeding)


def first_centers(
    instance: Instance, k: int, seed: int, seeding: str, count: int
) -> Iterator[np.ndarray]:
    """Yields (k, d) centers in the instance's units for each of `count` starts."""
    problem = prepare.to_problem(instance, k)
    # A free seed is one of the points, which is looked up to get all of its digits back.
    rows = {
        point.tobytes(): row
        for row, point in enumerate(np.asarray(problem.points.positions)[: instance.n])
    }
    for seeds in scaled_centers(problem, seed, seeding, count):
        free = instance.points[[rows[center.tobytes()] for center in seeds[instance.n_fixed : k]]]
        yield free if instance.fixed_centers is None else np.vstack([instance.fixed_centers, free])


@functools.partial(Program, "seed", options={})
def _seed(problem: Problem, seed: Array, seeding: str) -> Array:
    return seed_centers(problem, jax.random.key(seed), seeding)
