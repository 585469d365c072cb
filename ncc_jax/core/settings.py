"""The settings of JAX that the core is written for."""

import contextlib
from collections.abc import Iterator

import jax


@contextlib.contextmanager
def usual_numbers() -> Iterator[None]:
    """Gives this thread 32 bits and NumPy's promotions, whatever the caller has set."""
    with (
        jax.enable_x64(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield
