"""The two scorers that need neither a network nor prices."""

import jax
import jax.numpy as jnp
from jax import Array

from ncc_jax.core.nearest import Candidates, Score
from ncc_jax.core.problem import Problem


def no_scorer(problem: Problem) -> Score:
    """Rates all pairs alike, which leaves the priority weight / distance."""
    return lambda candidates: jnp.zeros_like(candidates.squared)


def distance_scorer(problem: Problem) -> Score:
    """Rates a point's centers by a softmax of -squared distance / its mean to a nearest center."""

    def score(candidates: Candidates) -> Array:
        nearest = jnp.where(candidates.reachable[:, 0], candidates.squared[:, 0], 0)
        temperature = nearest.sum() / problem.n + 1e-20
        # Taking the least off first keeps a fused multiply-add from overflowing.
        beyond = candidates.squared - candidates.squared[:, :1]
        return jax.nn.log_softmax(jnp.where(candidates.mask, -beyond / temperature, -1e30))

    return score
