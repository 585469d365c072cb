"""Who reaches whom within a radius, reduced to the points and sites that can matter."""

import functools

import numpy as np
from scipy.sparse import csr_array

from ncc_jax.clustering.candidates import Candidates
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import reach
from ncc_jax.model.instance import OUTLIER
from ncc_jax.runtime.clock import Clock

_PROBED = 512  # points, by which the number of all pairs is estimated
_PASSES = 4


class Cover:
    """A covering problem without limits on loads. Its best answers are best for the whole.

    Args:
        opened: the candidates that are open already. The points that they reach are left out.
        demand: (n,) weights, where 0 needs no cover.
        costs: (m,) of the candidates.
        most_lost: the weight that may stay out, if that is limited.

    Attributes:
        table: (rows, columns) of type bool. A row is one or more points.
        weights, costs: of the rows, and of the columns.
        ids: each column's candidate.
        lost: the weight that no candidate reaches.
        is_whole: whether every row must be covered. Then their weights mean nothing.
        is_sample: whether there were too many pairs, so that some stand for the others.
    """

    def __init__(
        self,
        candidates: Candidates,
        opened: np.ndarray,
        radius: float,
        demand: np.ndarray,
        costs: np.ndarray,
        rng: np.random.Generator,
        clock: Clock,
        most_lost: float = np.inf,
    ) -> None:
        instance, centers = candidates.instance, candidates.centers
        rows = np.flatnonzero((candidates.nearest(opened, radius) == OUTLIER) & (demand > 0))
        ids = np.setdiff1d(np.flatnonzero(candidates.usable(radius)), opened)
        total, excess = demand[rows].sum(), 0.0
        if len(rows) * len(ids) > Tuning.most_cover_pairs:
            probed = reach.within(instance, rng.choice(rows, _PROBED), centers[ids], radius, False)
            excess = probed.nnz / _PROBED * len(rows) / Tuning.most_cover_pairs
        self.is_sample = excess > 1
        if self.is_sample:
            kept = min(max(1 / excess, Tuning.fewest_sampled_sites / len(ids)), 1)
            kept = kept if instance.sites is None else 1
            ids = ids[rng.random(len(ids)) < kept]
            rows = rows[rng.random(len(rows)) < 1 / (excess * kept)]
        table = reach.within(instance, rows, centers[ids], radius, measured=False)
        weights = demand[rows] * (total / demand[rows].sum() if self.is_sample else 1)
        is_reached = np.diff(table.indptr) > 0
        self.lost = float(weights[~is_reached].sum())
        self.is_whole = bool(most_lost - self.lost < weights[is_reached].min(initial=np.inf))
        self.table, self.weights, self.costs, self.ids = table, weights, costs[ids], ids
        self._keep_rows(is_reached)
        work = min(Tuning.dominance_work, Tuning.dominance_work_a_second * clock.left)
        for _ in range(_PASSES):
            before = self.table.shape
            self._merge_rows()
            self._drop_weaker_columns(work)
            if self.is_whole:  # Whatever covers a row covers those that have all its sites.
                self._keep_rows(~_has_equal_or(self.table, np.zeros(len(self.weights)), 1, work))
            if self.table.shape == before:
                break

    @functools.cached_property
    def by_site(self) -> csr_array:
        """The table, transposed."""
        return self.table.T.tocsr()

    def missed(self, columns: np.ndarray) -> float:
        """Returns the weight of the rows that none of some columns covers."""
        return float(self.weights[~self.are_covered(columns)].sum())

    def are_covered(self, columns: np.ndarray) -> np.ndarray:
        """Returns for each row whether one of some columns covers it."""
        return np.bincount(self.by_site[columns].indices, minlength=len(self.weights)) > 0

    def _keep_rows(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.table, self.weights = self.table[kept], self.weights[kept]

    def _merge_rows(self) -> None:
        """Finds equal rows by a sum of random 64-bit numbers."""
        table = self.table
        codes = np.random.default_rng(0).integers(2**64, size=table.shape[1], dtype=np.uint64)
        blocks = range(0, table.shape[0], 8192)  # A product with the whole would copy it, wider.
        keys = np.concatenate([codes[:0], *(table[at : at + 8192] @ codes for at in blocks)])
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        self.weights[firsts] = np.bincount(groups, self.weights)
        self._keep_rows(np.isin(np.arange(len(keys)), firsts))

    def _drop_weaker_columns(self, work: float) -> None:
        """Drops each site that reaches nobody, or only the points of one that costs no more."""
        kept = np.bincount(self.table.indices, minlength=len(self.ids)) > 0
        if np.square(np.diff(self.table.indptr), dtype=float).sum() <= work:
            kept &= ~_has_equal_or(self.table.T.tocsr(), self.costs, -1, work)
        if not kept.all():
            self.table, self.costs, self.ids = self.table[:, kept], self.costs[kept], self.ids[kept]


def _has_equal_or(sets: csr_array, costs: np.ndarray, side: int, work: float) -> np.ndarray:
    """Marks the rows that have a subset (`side` 1) or a superset (-1) that costs no more.

    Of equal rows the first stays unmarked, and so do all if the search would take more `work`.
    """
    marked, sizes = np.zeros(sets.shape[0], bool), np.diff(sets.indptr)
    if np.square(np.bincount(sets.indices), dtype=float).sum() > work:
        return marked
    counts = sets.astype(np.int32)
    shared = csr_array(counts @ counts.T)
    own, other = reach.owners(shared), shared.indices
    nested = shared.data == sizes[other if side > 0 else own]
    own, other = own[nested], other[nested]
    is_better = (sizes[own] != sizes[other]) | (costs[other] < costs[own]) | (other < own)
    marked[own[is_better & (costs[other] <= costs[own])]] = True
    return marked
