"""Says so at once where the solver would hang, or would crawl."""

import functools
import os
import timeit
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib

from ncc_jax.core import kernel

TESTED_JAXLIB = ("0.10.",)  # In these, a marked call is known to become one native function.
_LEAST_GAIN = 3  # Where the mark works, it gains over twenty times.

_running_at_fork = _forked = False


def refuse_forked() -> None:
    """Raises in a process that was forked from one in which JAX was running."""
    if _forked:
        raise RuntimeError(
            "This process was forked after JAX had started, so a solve would hang. Use "
            'multiprocessing.get_context("spawn"), or ncc_jax.solve_many, which uses all cores.'
        )


def _before_fork() -> None:
    global _running_at_fork
    from jax._src import xla_bridge

    _running_at_fork = bool(getattr(xla_bridge, "_backends", True))


def _after_fork() -> None:
    global _forked
    _forked = _running_at_fork


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_after_fork)


@functools.cache
def warn_of_slow_loops() -> None:
    """Warns if an untested JAX ignores the mark that core/kernel.py relies on."""
    if jaxlib.__version__.startswith(TESTED_JAXLIB) or native_gain() >= _LEAST_GAIN:
        return
    warnings.warn(
        f"jaxlib {jaxlib.__version__} does not compile whole loops (xla_cpu_small_call), so solves "
        "take about ten times as long. Install a tested one: pip install "
        f'"jax=={TESTED_JAXLIB[-1]}*".',
        RuntimeWarning,
        stacklevel=2,
    )


def native_gain() -> float:
    """Returns how many times as fast a small loop runs with the mark as without."""

    def count(table: jax.Array) -> jax.Array:
        return kernel.repeat(20_000, lambda i, table: kernel.add(table, i & 4095, 1), table)

    def seconds(function: Any) -> float:
        table = jnp.zeros(2**16, jnp.int32)
        return min(timeit.repeat(lambda: function(table).block_until_ready(), number=1, repeat=4))

    return seconds(jax.jit(count)) / max(seconds(kernel.native(count)), 1e-6)
