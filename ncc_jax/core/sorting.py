"""Counting sorts for use inside a kernel. They beat XLA's comparison sort several times over."""

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import add, look, read, repeat, write

_DIGIT_BITS = 11


def group(order: Array, buckets: Array, count: Array, size: int) -> tuple[Array, Array]:
    """Sorts the first `count` indices in `order` by their `buckets`, keeping the order of ties.

    Returns the new order, and where each of the `size` buckets ends in it.
    """
    sizes = repeat(count, lambda i, n: add(n, look(buckets, i), 1), jnp.zeros(size, jnp.int32))

    def accumulate(bucket: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        starts, total = state
        return write(starts, bucket, total), total + look(sizes, bucket)

    starts, _ = repeat(size, accumulate, (jnp.zeros(size, jnp.int32), jnp.int32(0)))

    def place(position: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        result, cursors = state
        index = look(order, position)
        bucket = look(buckets, index)
        cursor = read(cursors, bucket)
        return write(result, cursor, index), write(cursors, bucket, cursor + 1)

    return repeat(count, place, (jnp.zeros_like(order), starts))


def descending(values: Array, count: Array) -> Array:
    """Returns the indices of the first `count` float32 values, largest first and ties in order."""
    bits = lax.bitcast_convert_type(values, jnp.int32)
    keys = lax.bitcast_convert_type(jnp.where(bits < 0, bits, bits ^ 0x7FFFFFFF), jnp.uint32)

    def by_digit(digit: Array, order: Array) -> Array:
        buckets = (keys >> (digit * _DIGIT_BITS).astype(jnp.uint32)) & (2**_DIGIT_BITS - 1)
        return group(order, buckets.astype(jnp.int32), count, 2**_DIGIT_BITS)[0]

    return repeat(3, by_digit, lax.iota(jnp.int32, len(values)))
