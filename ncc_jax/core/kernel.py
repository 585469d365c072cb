"""Building blocks for sequential code that runs at native speed on a CPU.

XLA runs a loop as a series of small dispatched operations, at about a microsecond a step. A call
marked `xla_cpu_small_call` becomes one native function instead, nested loops and branches
included, at about ten nanoseconds a step. Other backends ignore the mark. Inside such a kernel:

- Use scalars and vectors of `LANES`. Sorts, scatters, matrix products, `jax.random` and
  reductions over more than 32 values call into the runtime, and do not compile there.
- `read` from arrays that the loop writes, and let each write depend on the reads before it.
  Otherwise XLA copies the whole array in every step, which tests/core/test_kernel.py looks for.
  The variables of cells.py keep this rule by themselves.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata

LANES = 16  # Clusters compared at once: two AVX2 registers.
HUGE = 1e30  # Stands for nothing at all. It is finite, so that differences stay ordered.

_Function = TypeVar("_Function", bound=Callable[..., Any])
_State = TypeVar("_State")
Index = Array | int


def one_call(function: _Function) -> _Function:
    """Keeps a function in one piece: XLA neither inlines it nor fuses it with its callers."""
    jitted = jax.jit(function)

    def call(*arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(jitted(*arguments))
        # The mark lands on the operation that made a value, so it needs a result that is new.
        given = jax.tree.leaves(arguments)
        new = next(i for i, leaf in enumerate(leaves) if not any(leaf is old for old in given))
        leaves[new] = set_xla_metadata(leaves[new], xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(tree, leaves)

    return cast(_Function, call)


def native(function: _Function) -> _Function:
    """Compiles a function of positional array arguments to one kernel; `jax.vmap` loops over it."""
    # XLA aborts on a kernel that leaves an argument unused. The outer call uses them all, by
    # handing them to the inner one.
    return cast(_Function, jax.jit(sequential_vmap(one_call(one_call(function)))))


def look(array: Array, index: Index) -> Array:
    """Returns `array[index]` of an array that the loop does not write. The index is clamped."""
    return lax.dynamic_index_in_dim(array, index, 0, keepdims=False, allow_negative_indices=False)


def pick(table: Array, rows: Array) -> Array:
    """Is `look` for one row or a few, of a table whose size is a power of two."""
    # The compiler sees that these are in range, and drops its own checks.
    return gather(table, rows & (len(table) - 1))


def gather(table: Array, rows: Array) -> Array:
    """Is `pick` for any table. The rows must be in range."""
    if not jnp.ndim(rows):
        return look(table, rows)
    return table.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


@one_call
def read(array: Array, index: Index) -> Array:
    """Returns `array[index]` at once: as a call of its own, it is not fused past a later write."""
    return look(array, index)


def write(array: Array, index: Index, value: Any) -> Array:
    """Returns `array` with `array[index] = value`, in place."""
    value = lax.convert_element_type(value, array.dtype)
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def add(array: Array, index: Index, value: Any) -> Array:
    """Returns `array` with `array[index] += value`, in place."""
    return write(array, index, read(array, index) + value)


def when(condition: Array, change: Callable[[_State], _State], state: _State) -> _State:
    """Returns `change(state)` if `condition` holds, and `state` otherwise."""
    return lax.cond(condition, change, lambda same: same, state)


def repeat(count: Index, step: Callable[[Array, _State], _State], state: _State) -> _State:
    """Runs `state = step(i, state)` for i from 0 to `count` - 1."""
    return lax.fori_loop(jnp.int32(0), jnp.asarray(count, jnp.int32), step, state)


def lanes() -> Array:
    """Returns 0 to `LANES` - 1."""
    return lax.iota(jnp.int32, LANES)


def ordered_bits(values: Array) -> Array:
    """Returns int32 that sort as the float32 `values` do.

    The bits of positive floats are in that order already. Those of negative ones run backwards, so
    all but their sign are flipped.
    """
    bits = lax.bitcast_convert_type(values, jnp.int32)
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)


def lane_keys(values: Array) -> Array:
    """Packs (LANES,) floats with their lanes into integers of the same order, but for near ties."""
    return (ordered_bits(values) & -LANES) | lanes()


def unpack(key: Array) -> tuple[Array, Array]:
    """Returns the lane, and the value to 19 bits, in one of `lane_keys`."""
    bits = key & -LANES
    return key & (LANES - 1), lax.bitcast_convert_type(
        bits ^ ((bits >> 31) & (0x7FFFFFFF & -LANES)), jnp.float32
    )


def least(values: Array) -> tuple[Array, Array]:
    """Returns the lane and value of the least of (LANES,) floats, in one vector reduction."""
    return unpack(lane_keys(values).min())


def smallest(values: Array) -> tuple[Array, Array]:
    """Is `least` for a power of two from 64 to 1024 floats. Each doubling costs the value a bit."""
    size = len(values)
    keys = (ordered_bits(values) & -size) | lax.iota(jnp.int32, size)
    while len(keys) > 2 * LANES:
        keys = jnp.minimum(*jnp.split(keys, 2))
    key = keys.min()
    bits = key & -size
    value = lax.bitcast_convert_type(bits ^ ((bits >> 31) & (0x7FFFFFFF & -size)), jnp.float32)
    return key & (size - 1), value


def mix(seed: Array, index: Index) -> Array:
    """Returns the `index`-th of the random uint32 that `seed` stands for."""
    bits = seed + (jnp.asarray(index).astype(jnp.uint32) + 1) * jnp.uint32(0x9E3779B9)
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B)  # MurmurHash3's finalizer
    bits = (bits ^ (bits >> 13)) * jnp.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def uniform(seed: Array, index: Index) -> Array:
    """Returns the `index`-th random number of `seed`, strictly between 0 and 1."""
    return ((mix(seed, index) >> 9).astype(jnp.float32) + 0.5) * 2.0**-23


def below(seed: Array, index: Index, bound: Index) -> Array:
    """Returns the `index`-th random number of `seed` as an integer from 0 to `bound` - 1.

    A `bound` of zero gives zero. XLA's remainder would be huge, and so would a loop over it.
    """
    return lax.rem((mix(seed, index) >> 1).astype(jnp.int32), jnp.maximum(jnp.int32(bound), 1))
