"""PACK (Lähderanta et al. 2021), with CP-SAT in the place of Gurobi."""

from collections.abc import Iterator

import numpy as np

from ncc_jax.baselines.assignment import descend
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Clock

_GAP = 1e-4  # Gurobi's default, which counts as exact.
_WORK = 0.03  # CP-SAT's deterministic seconds for one assignment; more buys almost nothing.
_ROUNDS = 50


def pack(instance: Instance, centers: np.ndarray, clock: Clock) -> Iterator[Solution]:
    """Alternates assigning all points to all (k, d) centers, and moving those, until they rest."""
    for _, solution in descend(instance, centers, len(centers), _GAP, _WORK, _ROUNDS, clock):
        yield solution
