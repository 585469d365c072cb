"""Capacitated clustering in JAX: compact clusters of weighted points that fit."""

from ncc_jax.errors import InfeasibleError, InputError, NoSolutionError
from ncc_jax.instance import Instance
from ncc_jax.solution import Solution

__all__ = ["InfeasibleError", "InputError", "Instance", "NoSolutionError", "Solution"]
