import jax.numpy as jnp
import numpy as np

from ncc_jax.core.cells import Cell, for_, if_, while_
from ncc_jax.core.kernel import native
from tests.programs import copies_in_loops


@native
def insertion_sort(numbers, count):
    numbers, swaps = Cell(numbers), Cell(0)

    @for_(count)
    def _(index):
        at = Cell(index)

        @while_(lambda: (at.value > 0) & (numbers[at.value - 1] > numbers[at.value]))
        def _():
            left, right = numbers[at.value - 1], numbers[at.value]
            numbers[at.value - 1], numbers[at.value] = right, left
            at.value -= 1

            @if_(left > 0)
            def _():
                @if_(right > 0)
                def _():
                    swaps.value += 1

    return numbers.value, swaps.value


def test_loops_and_branches_do_what_python_would():
    numbers = np.random.default_rng(0).integers(-99, 99, 777, dtype=np.int32)
    found, swaps = insertion_sort(numbers, np.int32(500))
    np.testing.assert_array_equal(found, np.r_[np.sort(numbers[:500]), numbers[500:]])
    positive = numbers[:500][numbers[:500] > 0]
    assert swaps == np.triu(positive[:, None] > positive).sum()


def test_a_swap_copies_no_array():
    program = insertion_sort.lower(jnp.zeros(777, jnp.int32), np.int32(1)).compile().as_text()
    assert not copies_in_loops(program, 777)
