"""Many arrays of one length as the columns of one table, for kernels with a large state.

In each round, a loop of XLA writes down where every array lies that its body uses. With dozens of
arrays that takes longer than the work. A table counts once, and its rows suit the cache.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell
from ncc_jax.core.kernel import look, one_call


class Records:
    """A table with a power of two of rows, of int32 and float32.

    Attributes:
        columns: the pytree that it was made from, with a `Column` for each array.
    """

    def __init__(self, arrays: Any, is_constant: bool = False) -> None:
        leaves, tree = jax.tree.flatten(arrays)
        self.size, self.width = len(leaves[0]), 1 << (len(leaves) - 1).bit_length()
        self.columns = jax.tree.unflatten(tree, [Column(self, *one) for one in enumerate(leaves)])
        bits = [_bits(one) for one in leaves]
        bits += [jnp.zeros_like(bits[0])] * (self.width - len(bits))
        self.cell, self.is_constant = Cell(jnp.stack(bits, axis=1).ravel()), is_constant

    def start(self, row: Array) -> Array:
        """Returns where a row begins. The compiler sees that it is in range, and checks no more."""
        return (row & (self.size - 1)) * self.width

    def __getitem__(self, row: Array) -> Array:
        """Returns the bits of a row."""
        self.cell.value, bits = _row_reader(self.width)(self.cell.value, self.start(row))
        return bits

    def __setitem__(self, row: Array, bits: Array) -> None:
        self.cell.value = lax.dynamic_update_slice_in_dim(
            self.cell.value, bits, self.start(row), 0, allow_negative_indices=False
        )


@functools.cache
def _row_reader(width: int) -> Callable[[Array, Array], tuple[Array, Array]]:
    def read_row(table: Array, start: Array) -> tuple[Array, Array]:
        return table, lax.dynamic_slice_in_dim(table, start, width, allow_negative_indices=False)

    return one_call(read_row)


class Column:
    """Is indexed as a `Cell` is; or by a vector of rows, if the next write needs the result."""

    def __init__(self, records: Records, place: int, like: Array) -> None:
        self.records, self.place, self._type = records, place, like.dtype

    def decoded(self, bits: Array) -> Array:
        """Returns what some bits of this column stand for."""
        return bits != 0 if self._type == jnp.bool_ else lax.bitcast_convert_type(bits, self._type)

    def __getitem__(self, row: Array) -> Array:
        cell, index = self.records.cell, self.records.start(row) + self.place
        if jnp.ndim(row):
            found = cell.value.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
            return self.decoded(found)
        return self.decoded(look(cell.value, index) if self.records.is_constant else cell[index])

    def __setitem__(self, row: Array, value: Any) -> None:
        bits = _bits(lax.convert_element_type(value, self._type))
        self.records.cell[self.records.start(row) + self.place] = bits

    @property
    def value(self) -> Array:
        """The whole column."""
        return self.decoded(self.records.cell.value[self.place :: self.records.width])


def read(columns: Any, row: Array) -> Any:
    """Returns one row, or several, of a pytree of columns of one table."""
    records = jax.tree.leaves(columns)[0].records
    if jnp.ndim(row) or records.is_constant:
        return jax.tree.map(lambda column: column[row], columns)
    bits = records[row]
    return jax.tree.map(lambda column: column.decoded(bits[column.place]), columns)


def _bits(values: Array) -> Array:
    is_float = jnp.issubdtype(values.dtype, jnp.floating)
    return lax.bitcast_convert_type(values, jnp.int32) if is_float else values.astype(jnp.int32)
