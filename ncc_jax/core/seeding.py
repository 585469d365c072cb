"""First centers: the paper's ckm++, and the simpler rules that it is compared with."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import look, repeat, uniform, write
from ncc_jax.core.nearest import FARTHEST
from ncc_jax.core.problem import Problem

SEEDINGS = ("ckm++", "kmeans++", "topk", "random")


def seed_centers(problem: Problem, key: Array, seeding: str = "ckm++") -> Array:
    """Returns (K, d) centers: the fixed ones, then distinct points.

    "ckm++" draws a point in proportion to its weight times its squared distance to the centers so
    far, and "kmeans++" to that distance alone. "topk" takes the heaviest; "random" any.
    """
    size = problem.shape[0]
    seed = jax.random.bits(key, dtype=jnp.uint32)
    rows = lax.iota(jnp.int32, size)
    # Weightless points and points on a center keep a tiny chance, for when no others are left.
    mass = problem.points.weights.astype(jnp.float32) + 1e-3
    axes = problem.points.positions.T

    def place(cluster: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        centers, squared, free = state
        spread = jnp.minimum(squared, FARTHEST) + 1e-20
        odds = {
            "ckm++": jnp.where(cluster == 0, 1, mass * spread),
            "kmeans++": spread,
            "topk": mass,
            "random": jnp.ones_like(mass),
        }[seeding]
        if seeding != "topk":  # The first of exponential clocks to ring is a draw by the odds.
            odds = odds / -jnp.log(uniform(seed, cluster * size + rows))
        row = jnp.argmax(jnp.where(free, odds, -1))
        fixed = cluster < problem.n_fixed
        center = jnp.where(
            fixed, look(problem.limits.fixed_centers, cluster), look(problem.points.positions, row)
        )
        squared = jnp.minimum(squared, problem.squared(center, axes))
        return write(centers, cluster, center), squared, free & (fixed | (rows != row))

    start = jnp.asarray(problem.limits.fixed_centers), jnp.full(size, jnp.inf, jnp.float32)
    return repeat(problem.k, place, (*start, problem.point_mask))[0]
