"""Runs compiled calls side by side. They release the interpreter's lock, so threads will do."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax
import numpy as np

WORKERS = 2  # Fixed, so that a seed's answer does not depend on the number of cores.

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def usable_cores() -> int:
    """Returns the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Returns `function(item)` for each item as NumPy values, with a thread for each."""
    device = jax.default_device.value  # A new thread would not inherit it.

    def run(item: _Item) -> _Result:
        # The core's kernels pack 32-bit values, whatever precision the caller has chosen.
        with jax.enable_x64(False), jax.default_device(device):
            return jax.tree.map(np.asarray, function(item))

    with ThreadPoolExecutor(len(items)) as pool:
        others = [pool.submit(run, item) for item in items[1:]]
        return [run(items[0]), *(other.result() for other in others)]
