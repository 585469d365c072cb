"""Says so at once where the solver would hang, or would crawl."""

import functools
import os
import timeit
import warnings
from collections.abc import Callable

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np

from ncc_jax.core import kernel
from ncc_jax.core.cells import Cell, for_, if_

TESTED_JAXLIB = (
    "0.10.",
    "0.12.",
)  # In these, a marked call is known to become one native function.
_LEAST_GAIN = 1  # A native loop is about ten times as fast as Python's, and another one is slower.
_PROBE_STEPS = 5000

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


def probe_loop(table: jax.Array) -> jax.Array:
    """Is a loop that JAX 0.10 makes one native function only if it is marked."""
    rows = Cell(table)

    @for_(_PROBE_STEPS)
    def _(step: jax.Array) -> None:
        rows[step & 63] = rows[(step + 1) & 63] + 1

        @if_(rows[step & 63] < 0)  # It never is. This makes the loop as large as a search's.
        def _() -> None:
            rows.value = 3 * rows.value[::-1]

    return rows.value


def native_gain() -> float:
    """Returns how many times as fast a marked loop runs as the same loop in Python.

    A loop without the mark would be no measure, since a later XLA may compile that whole too.
    """
    table, marked = np.zeros(2**16, np.int32), kernel.native(probe_loop)

    def interpreted() -> None:
        for step in range(_PROBE_STEPS):
            table[step & 63] = table[(step + 1) & 63] + 1

    def seconds(function: Callable[[], object]) -> float:
        return max(min(timeit.repeat(function, number=1, repeat=4)), 1e-6)

    zeros = jnp.zeros(len(table), jnp.int32)
    return seconds(interpreted) / seconds(lambda: marked(zeros).block_until_ready())
