"""Compiles programs before their first use: side by side, and off the time limit's clock."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import numpy as np

from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.workers import side_by_side

_compiled: set[Hashable] = set()


class Program(NamedTuple):
    """One compiled form of a function."""

    key: Hashable  # equal for calls that share the form
    idle: Callable[[], Any]  # calls the function with no work to do


def shapes(*values: Any) -> Hashable:
    """Returns the structure and the shapes of some arguments."""
    leaves, tree = jax.tree.flatten(values)
    return tree, *map(np.shape, leaves)


def compile_ahead(programs: list[Program], clock: Clock) -> None:
    """Compiles those of `programs` that this process has not compiled yet."""
    device = jax.default_device.value
    if new := [program for program in programs if (program.key, device) not in _compiled]:
        with clock.paused():
            side_by_side(lambda program: program.idle(), new)
        _compiled.update((program.key, device) for program in new)
