"""Capacitated clustering in JAX: compact clusters of weighted points that fit."""

from ncc_jax.batch import solve_many
from ncc_jax.errors import InfeasibleError, InputError, NoSolutionError
from ncc_jax.instance import Instance
from ncc_jax.solution import Solution
from ncc_jax.solve import solve

__all__ = ["InfeasibleError", "InputError", "Instance", "NoSolutionError", "Solution", "solve", "solve_many"]
