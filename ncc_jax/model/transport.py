"""The cheapest assignment of like items to places, by a minimum-cost flow.

At the right price for each place, nearly every row simply takes its cheapest. So the flow gets only
the pairs within some margin of that, and may break a limit at half the margin for each row. If it
breaks none, no pair that was left out could help. Otherwise it gives better prices, and runs again.
This is Marsten's boxstep method on the dual.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

_RESOLUTION = 2**40  # The flow takes whole costs. The dearest is at most this.
_PAIRS_AT_ONCE = 1 << 19
_FEW_PAIRS = 20_000  # The flow solves so many in a few milliseconds.
_PAIRS_AN_ARC = 40  # Going over so many takes as long as one arc does in the flow.
_MOST_PAIRS = 2_000_000  # in a first flow
_CANCELLED = 1e-3  # A squared distance below this share of its terms has lost too many digits.
_THINNING = 4  # One row in so many gives the first prices.


class Costs(Protocol):
    """An (n, k) table, whose rows may be worked out only when they are asked for."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: Any, /) -> np.ndarray: ...


class _Choices(NamedTuple):
    """The pairs that cost at most `margin` more than their row's cheapest, at some prices."""

    cheapest: np.ndarray  # (n,) a column
    rows: np.ndarray  # (e,) ascending; only those with more than one such pair
    columns: np.ndarray  # (e,)
    regrets: np.ndarray  # (e,)
    margin: float  # infinite if only forbidden pairs are left out


def cheapest_assignment(
    costs: Costs, least: ArrayLike, most: ArrayLike, prices: np.ndarray | None = None
) -> np.ndarray | None:
    """Returns each row's column, or None if the limits cannot be kept.

    Args:
        costs: (n, k), infinite for a pair that is forbidden.
        least, most: the rows that each column takes; one whole number, or (k,).
        prices: (k,) a guess at what each column must charge a row. It only saves time.

    >>> cheapest_assignment(np.array([[1.0, 2], [1, 5]]), 0, 1)
    array([1, 0], dtype=int32)
    """
    n, k = costs.shape
    least, most = (np.broadcast_to(limit, k).astype(np.int64) for limit in (least, most))
    if (least > most).any() or not least.sum() <= n <= most.sum():
        return None
    found = _solved(costs, 1, least, most, prices)
    return None if found is None else found[0].astype(np.int32)


def _solved(
    costs: Costs, stride: int, least: np.ndarray, most: np.ndarray, prices: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray] | None:
    """Returns labels and prices for every `stride`-th row, within such a share of the limits."""
    n, k = len(range(0, costs.shape[0], stride)), costs.shape[1]
    if prices is None and n * k > _FEW_PAIRS and n >= 4 * _THINNING * k:
        thinned = _solved(costs, stride * _THINNING, least, most, None)
        prices = None if thinned is None else thinned[1]
    prices = np.zeros(k) if prices is None else prices
    least, most = least // stride, -(-most // stride)
    pairs = max(_FEW_PAIRS, min(n * k // _PAIRS_AN_ARC, _MOST_PAIRS))
    while (choices := _choices(costs, stride, prices, pairs)) is not None:
        sizes = np.bincount(choices.cheapest, minlength=k)
        if not prices.any() and ((least <= sizes) & (sizes <= most)).all():
            return choices.cheapest, prices
        if (found := _flow(choices, least, most, prices)) is None:
            break
        labels, prices, is_final = found
        if is_final:
            return labels, prices
        pairs *= 3
    return None


def _choices(costs: Costs, stride: int, prices: np.ndarray, pairs: int) -> _Choices | None:
    """Returns about so many `pairs` beside the cheapest, or None if some row has none at all."""
    every, k = np.arange(0, costs.shape[0], stride), len(prices)

    def regrets(stride: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        step = stride * max(_PAIRS_AT_ONCE // k, 1)
        for start in range(0, costs.shape[0], step):
            table = costs[start : start + step : stride] + prices
            cheapest = table.argmin(axis=1)
            with np.errstate(invalid="ignore"):
                table -= np.take_along_axis(table, cheapest[:, None], 1)
            yield cheapest, table

    limit = np.finfo(float).max
    if pairs < len(every) * (k - 1):
        sample = next(regrets(stride * (1 + len(every) * k // _PAIRS_AT_ONCE)))[1]
        rank = int(len(sample) * (1 + pairs / len(every)))
        limit = np.fmin(np.partition(sample.ravel(), rank)[rank], limit)
    parts, margin, done = [], np.inf, 0
    for cheapest, table in regrets(stride):
        is_near = table <= limit
        rows, columns = np.divmod(np.flatnonzero(is_near), k)
        if not (counts := np.bincount(rows, minlength=len(table))).all():
            return None
        rows, columns = rows[counts[rows] > 1], columns[counts[rows] > 1]
        parts.append((cheapest, done + rows, columns, table[rows, columns]))
        table[is_near] = np.inf
        margin, done = min(margin, table.min()), done + len(table)
    cheapest, rows, columns, near = map(np.concatenate, zip(*parts, strict=True))
    return _Choices(cheapest, rows, columns, near, margin)


def _flow(
    choices: _Choices, least: np.ndarray, most: np.ndarray, prices: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool] | None:
    """Returns the best labels among `choices`, their prices, and whether they are best of all."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    labels, k, is_exact = choices.cheapest.copy(), len(prices), np.isinf(choices.margin)
    free, rows = np.unique(choices.rows, return_inverse=True)
    top = max(choices.regrets.max(initial=0), np.abs(prices).max()) if is_exact else choices.margin
    unit = (top or 1) / min(_RESOLUTION, 2**58 / (len(free) + k) ** 2)
    regrets, charges = (
        np.rint(a / unit).astype(int) for a in (choices.regrets, prices.clip(-top, top))
    )
    places, sink, toll = np.arange(k), np.full(k, k), int(top / unit / 2)

    flow = SimpleMinCostFlow()  # The columns come first, then the sink, then the free rows.
    add = flow.add_arcs_with_capacity_and_unit_cost
    pairs = add(k + 1 + rows, choices.columns, np.ones_like(rows), regrets)
    optional = add(places, sink, most - least, -charges)
    width = np.full(2 * k, 0 if is_exact else len(labels))
    breaches = add(np.r_[places, sink], np.r_[sink, places], width, np.full(2 * k, toll))
    settled = np.bincount(np.delete(labels, free), minlength=k)
    supplies = np.r_[settled - least, least.sum() - len(labels), np.ones_like(free)]
    flow.set_nodes_supplies(np.arange(len(supplies)), supplies)
    if flow.solve() != flow.OPTIMAL:
        return None
    is_used, extra, broken = flow.flows(pairs) > 0, flow.flows(optional), flow.flows(breaches) > 0
    labels[free] = choices.columns[is_used]

    # What it costs to pass one more row on, from a column or the sink to another.
    tails = np.r_[labels[choices.rows], places, sink, places, sink]
    heads = np.r_[choices.columns, sink, places, sink, places]
    lengths = np.r_[
        regrets - regrets[is_used][rows],
        np.where(extra < most - least, -charges, np.inf),
        np.where(extra > 0, charges, np.inf),
        np.where(np.roll(broken, k), -toll, 2 * k * toll if is_exact else toll),
    ]
    # Any prices between these two fit. The middle is the best guess for other rows.
    highest, lowest = _paths(heads, tails, lengths, k), -_paths(tails, heads, lengths, k)
    return labels, prices + unit * (highest + lowest) / 2, not broken.any()


def _paths(tails: np.ndarray, heads: np.ndarray, lengths: np.ndarray, k: int) -> np.ndarray:
    """Returns the (k,) shortest paths from node k, by Bellman and Ford."""
    found = np.append(np.full(k, np.inf), 0)
    for _ in range(k + 1):
        before = found.copy()
        np.minimum.at(found, heads, found[tails] + lengths)
        if np.array_equal(found, before):
            break
    return found[:k]


class SquaredDistances:
    """The `Costs` from (n, d) points to (k, d) centers in float64, times any (n,) `pull`."""

    def __init__(
        self, points: np.ndarray, centers: np.ndarray, pull: np.ndarray | None = None
    ) -> None:
        self.shape, self._points, self._pull = (len(points), len(centers)), points, pull
        # Products lose the digits of coordinates that are far from zero.
        self._origin = np.median(centers[:: 1 + len(centers) // 64], axis=0).astype(float)
        self._centers = centers.astype(float)
        self._doubled = 2 * (self._origin - centers).T
        self._norms = np.square(self._doubled / 2).sum(axis=0)

    def __getitem__(self, rows: slice) -> np.ndarray:
        points, step = self._points[rows], 1 + _PAIRS_AT_ONCE // 4 // self._points.shape[1]
        table = np.empty((len(points), self.shape[1]))
        for start in range(0, len(points), step):
            self._measure(points[start : start + step], table[start : start + step])
        if self._pull is not None:
            table *= self._pull[rows, None]
        return table

    def _measure(self, points: np.ndarray, out: np.ndarray) -> None:
        offsets = points - self._origin
        norms = np.einsum("nd,nd->n", offsets, offsets)[:, None]
        np.matmul(offsets, self._doubled, out=out)
        out += self._norms
        out += norms
        # Where the terms nearly cancel, only the differences are exact.
        rows, columns = np.divmod(np.flatnonzero(out < _CANCELLED * norms), self.shape[1])
        for start in range(0, len(rows), len(points)):
            near = rows[start : start + len(points)], columns[start : start + len(points)]
            out[near] = np.square(points[near[0]] - self._centers[near[1]]).sum(axis=1)
