import jax.numpy as jnp
import numpy as np

from ncc_jax.core.cells import Cell
from ncc_jax.core.kernel import native
from ncc_jax.core.search.connection import Connection
from ncc_jax.core.search.members import Neighbours
from ncc_jax.model import graph
from ncc_jax.prepare import pad_rows


@native
def cut_off(neighbours, labels, row, turn, most):
    queue, end = Cell(jnp.zeros_like(labels)), Cell(0)
    known = Connection(neighbours, Cell(labels)).cut_off(row, queue, end, turn, most)
    return queue.value, end.value, known


def test_what_stays_is_exactly_one_piece():
    rng, cuts, unknown = np.random.default_rng(0), 0, 0
    for turn in range(300):
        edges = graph.tidy(rng.integers(40, size=(60, 2)))
        lists = graph.as_sparse(edges, 40)
        neighbours = Neighbours(
            lists.indptr.astype(np.int32), pad_rows(lists.indices.astype(np.int32), 120)
        )
        labels, row = (
            graph.pieces(edges, 40, rng.random(40) < 0.8).astype(np.int32),
            rng.integers(40),
        )
        queue, end, known = cut_off(
            neighbours, labels, np.int32(row), np.float32(rng.random()), np.int32([4, 99][turn % 2])
        )
        unknown += not known
        assert known or turn % 2 == 0
        if known:
            rest = labels == labels[row]
            rest[row] = False
            pieces = graph.pieces(edges, 40, rest)
            taken = np.isin(np.arange(40), queue[:end])
            assert taken.sum() == end and not (taken & ~rest).any()
            assert len(set(pieces[rest & ~taken])) == rest.any()
            assert not set(pieces[taken]) & set(pieces[rest & ~taken])
            cuts += int(end > 0)
    assert cuts > 30 and unknown
