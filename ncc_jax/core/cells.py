"""Variables that kernel code changes in place, and the loops and branches that carry them.

    total = Cell(0)

    @for_(n)
    def _(row):
        @if_(labels[row] == cluster)
        def _():
            total.value += look(weights, row)

Each construct is one `lax` loop, whose state is the cells that its body touches. Reading
an element hands the array on through the read, so a later write waits for it and stays in place.
That keeps the second rule of kernel.py without any care from the caller, which `jax.Ref` does not.
"""

import itertools
import threading
import weakref
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import Index, look, one_call, repeat, write


class _Tracing(threading.local):
    def __init__(self) -> None:
        self.cells: weakref.WeakValueDictionary[int, Cell] = weakref.WeakValueDictionary()
        self.serials = itertools.count()
        self.in_condition = False


_tracing = _Tracing()


@one_call
def _read_through(array: Array, index: Index) -> tuple[Array, Array]:
    return array, look(array, index)


class Cell:
    """A scalar or an array of fixed type. Python numbers become int32 and float32."""

    def __init__(self, value: Any) -> None:
        self._value = jnp.array(value, _PLAIN[type(value)]) if type(value) in _PLAIN else value
        self.type = jax.ShapeDtypeStruct(self._value.shape, self._value.dtype)
        _tracing.cells[next(_tracing.serials)] = self

    @property
    def value(self) -> Array:
        """The whole content. To use that of a large array after a later write costs a copy."""
        return self._value

    @value.setter
    def value(self, new: Any) -> None:
        new = lax.convert_element_type(new, self.type.dtype)
        shape = self.type.shape
        self._value = new if new.shape == shape else jnp.broadcast_to(new, shape)

    def __getitem__(self, index: Index) -> Array:
        if _tracing.in_condition:
            return look(self._value, index)
        self._value, element = _read_through(self._value, index)
        return element

    def __setitem__(self, index: Index, element: Any) -> None:
        self._value = write(self._value, index, element)


_PLAIN = {bool: jnp.bool_, int: jnp.int32, float: jnp.float32}


def cells(tree: Any) -> Any:
    """Returns a pytree with a new cell for each array of `tree`."""
    return jax.tree.map(Cell, tree)


def values(tree: Any) -> Any:
    """Returns the contents of a pytree of cells."""
    return jax.tree.map(lambda cell: cell.value, tree)


def assign(tree: Any, new: Any) -> None:
    """Gives each cell of a pytree the content at its place in `new`."""
    jax.tree.map(lambda cell, value: setattr(cell, "value", value), tree, new)


def put(tree: Any, index: Index, row: Any) -> None:
    """Writes one row of each cell of a pytree."""
    jax.tree.map(lambda cell, element: cell.__setitem__(index, element), tree, row)


class _Block:
    """A body that is traced once, as a pure function of the cells that it changes."""

    def __init__(self, body: Callable[..., None], *arguments: Any) -> None:
        self._live = list(_tracing.cells.values())
        self._outside = [cell._value for cell in self._live]
        self._changed: list[int] = []

        def pure(contents: list[Array], *arguments: Array) -> list[Array]:
            for cell, content in zip(self._live, contents, strict=True):
                cell._value = content
            body(*arguments)
            self._changed = [i for i, c in enumerate(self._live) if c._value is not contents[i]]
            return [self._live[i]._value for i in self._changed]

        self._traced = jax.make_jaxpr(pure)([cell.type for cell in self._live], *arguments)
        for cell, content in zip(self._live, self._outside, strict=True):
            cell._value = content
        self.start = [self._outside[i] for i in self._changed]

    def __call__(self, state: list[Array], *arguments: Array) -> list[Array]:
        contents = dict(enumerate(self._outside)) | dict(zip(self._changed, state, strict=True))
        traced = self._traced
        return jax.core.eval_jaxpr(traced.jaxpr, traced.consts, *contents.values(), *arguments)

    def store(self, state: list[Array]) -> None:
        for i, content in zip(self._changed, state, strict=True):
            self._live[i]._value = content


def for_(count: Index) -> Callable[[Callable[[Array], None]], None]:
    """Runs the decorated body for each index from 0 to `count` - 1."""

    def run(body: Callable[[Array], None]) -> None:
        block = _Block(body, jax.ShapeDtypeStruct((), jnp.int32))
        block.store(repeat(count, lambda index, state: block(state, index), block.start))

    return run


def while_(condition: Callable[[], Array]) -> Callable[[Callable[[], None]], None]:
    """Runs the decorated body for as long as `condition`, which changes no cell, holds."""

    def run(body: Callable[[], None]) -> None:
        block = _Block(body)

        def holds(state: list[Array]) -> Array:
            block.store(state)
            _tracing.in_condition = True
            try:
                return condition()
            finally:
                _tracing.in_condition = False

        block.store(lax.while_loop(holds, block, block.start))

    return run


def if_(condition: Array) -> Callable[[Callable[[], None]], None]:
    """Runs the decorated body if `condition` holds."""

    def run(body: Callable[[], None]) -> None:
        block = _Block(body)
        # This is a loop of at most one round, because XLA copies arrays out of nested branches.
        _, end = lax.while_loop(
            lambda state: state[0],
            lambda state: (jnp.bool_(False), block(state[1])),
            (condition, block.start),
        )
        block.store(end)

    return run


class IndexSet:
    """Some of the numbers below a `size`, of which one can be drawn at once.

    Attributes:
        members, count: those that it holds, in any order.
    """

    def __init__(self, size: int) -> None:
        self.members, self.count = Cell(jnp.zeros(size + 1, jnp.int32)), Cell(0)
        self._places = Cell(jnp.full(size + 1, -1, jnp.int32))

    def holds(self, number: Array) -> Array:
        """Says whether a number is in it."""
        return self._places[number] >= 0

    def add(self, number: Array) -> None:
        """Puts a number in, unless it is in already."""
        place = self._places[number]
        self.members[self.count.value] = number
        self._places[number] = jnp.where(place < 0, self.count.value, place)
        self.count.value += place < 0

    def remove(self, number: Array) -> None:
        """Takes a number out, if it is in. The last member takes its place."""
        place = self._places[number]

        @if_(place >= 0)
        def _() -> None:
            self.count.value -= 1
            last = self.members[self.count.value]
            self.members[place], self._places[last] = last, place
            self._places[number] = -1
