"""The cheapest assignment of like items to places, by a minimum-cost flow.

At the right price for each place, nearly every row simply takes its cheapest. So each price may
move only within a box, and the flow gets only the pairs that this could make the cheapest. It may
break a limit, at the box's width for each row. If it breaks none, it is the best of all. Otherwise
it runs again from its new prices, with wider boxes. This is Marsten's boxstep method on the dual.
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
_WIDENING = 4  # of a box whose limit was broken
_FIRST_GROWTH = 1.1  # of all boxes. It is squared in each round, which soon ends a hopeless search.
_WIDEST = 1e303
_THINNING = 4  # One row in so many gives the first prices.


class Costs(Protocol):
    """An (n, k) table, whose rows may be worked out only when they are asked for."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: Any, /) -> np.ndarray: ...


class Assignment(NamedTuple):
    """The cheapest labels, and the prices that prove it."""

    labels: np.ndarray  # (n,) int32
    prices: np.ndarray  # (k,) with which each row's column is its cheapest


class _Choices(NamedTuple):
    """The pairs that can be their row's cheapest, while each price stays in its box."""

    cheapest: np.ndarray  # (n,) a column
    rows: np.ndarray  # (e,) ascending; only those with more than one such pair
    columns: np.ndarray  # (e,)
    regrets: np.ndarray  # (e,)
    is_whole: bool  # whether only forbidden pairs are left out


def cheapest_assignment(
    costs: Costs, least: ArrayLike, most: ArrayLike, prices: np.ndarray | None = None
) -> Assignment | None:
    """Returns each row's column, or None if the limits cannot be kept.

    Args:
        costs: (n, k), infinite for a pair that is forbidden. An array is solved in one flow.
        least, most: the rows that each column takes; one whole number, or (k,).
        prices: (k,) a guess at what each column must charge a row. It only saves time.

    >>> cheapest_assignment(np.array([[1.0, 2], [1, 5]]), 0, 1).labels
    array([1, 0], dtype=int32)
    """
    n, k = costs.shape
    least, most = (np.broadcast_to(limit, k).astype(np.int64) for limit in (least, most))
    if (least > most).any() or not least.sum() <= n <= most.sum():
        return None
    if isinstance(costs, np.ndarray):  # Its huge entries, if it has some, would take many boxes.
        return _by_boxes(costs, 1, least, most, np.zeros(k), _WIDEST)
    return _solved(costs, 1, least, most, prices)


def _solved(
    costs: Costs, stride: int, least: np.ndarray, most: np.ndarray, prices: np.ndarray | None
) -> Assignment | None:
    """Assigns every `stride`-th row, within such a share of the limits."""
    n, k = len(range(0, costs.shape[0], stride)), costs.shape[1]
    if prices is None and n * k > _FEW_PAIRS and n >= 4 * _THINNING * k:
        thinned = _solved(costs, stride * _THINNING, least, most, None)
        prices = None if thinned is None else thinned.prices
    prices = np.zeros(k) if prices is None else prices
    width = _first_width(costs, n, prices)
    return _by_boxes(costs, stride, least // stride, -(-most // stride), prices, width)


def _by_boxes(
    costs: Costs, stride: int, least: np.ndarray, most: np.ndarray, prices: np.ndarray, width: float
) -> Assignment | None:
    k = len(prices)
    widths, growth = np.full(k, width), _FIRST_GROWTH
    while (choices := _choices(costs, stride, prices, widths)) is not None:
        sizes = np.bincount(choices.cheapest, minlength=k)
        if not prices.any() and ((least <= sizes) & (sizes <= most)).all():
            return Assignment(choices.cheapest.astype(np.int32), prices)
        if (found := _flow(choices, least, most, prices, widths)) is None:
            break
        labels, prices, is_broken = found
        if not is_broken.any():
            return Assignment(labels.astype(np.int32), prices)
        widths = np.minimum(widths, _WIDEST / growth) * growth * np.where(is_broken, _WIDENING, 1)
        growth = min(growth**2, _WIDENING**2)
    return None


def _regrets(
    costs: Costs, stride: int, prices: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields for some rows at a time the cheapest columns, and how much dearer each pair is."""
    step = stride * max(_PAIRS_AT_ONCE // len(prices), 1)
    for start in range(0, costs.shape[0], step):
        table = costs[start : start + step : stride] + prices
        cheapest = table.argmin(axis=1)
        with np.errstate(invalid="ignore"):  # A row may be all forbidden.
            table -= np.take_along_axis(table, cheapest[:, None], 1)
        yield cheapest, table


def _first_width(costs: Costs, n: int, prices: np.ndarray) -> float:
    """Returns a width at which the flow for `n` rows takes about as long as going over them."""
    k = len(prices)
    pairs = max(_FEW_PAIRS, min(n * k // _PAIRS_AN_ARC, _MOST_PAIRS))
    if pairs >= n * (k - 1):
        return _WIDEST
    sample = next(_regrets(costs, 1 + costs.shape[0] * k // (_PAIRS_AT_ONCE // 4), prices))[1]
    rank = int(len(sample) * (1 + pairs / n))
    limit = np.partition(sample.ravel(), rank)[rank]
    if limit == 0:  # A box without a width would never grow.
        limit = sample.min(where=sample > 0, initial=np.inf)
    return float(np.fmin(limit / 2, _WIDEST))


def _choices(costs: Costs, stride: int, prices: np.ndarray, widths: np.ndarray) -> _Choices | None:
    """Returns None if some row has no choice at all."""
    parts, is_whole, done = [], True, 0
    for cheapest, table in _regrets(costs, stride, prices):
        is_near = table <= widths[cheapest, None] + widths
        rows, columns = np.divmod(np.flatnonzero(is_near), len(prices))
        if not (counts := np.bincount(rows, minlength=len(table))).all():
            return None
        is_whole = is_whole and len(rows) == np.count_nonzero(np.isfinite(table))
        rows, columns = rows[counts[rows] > 1], columns[counts[rows] > 1]
        parts.append((cheapest, done + rows, columns, table[rows, columns]))
        done += len(table)
    cheapest, rows, columns, regrets = map(np.concatenate, zip(*parts, strict=True))
    return _Choices(cheapest, rows, columns, regrets, is_whole)


def _flow(
    choices: _Choices, least: np.ndarray, most: np.ndarray, prices: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Returns the best labels among `choices`, their prices, and (k,) which limits they break."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    labels, k, is_whole = choices.cheapest.copy(), len(prices), choices.is_whole
    is_first = np.diff(choices.rows, prepend=-1) > 0
    free, rows = choices.rows[is_first], is_first.cumsum() - 1
    if is_whole:
        widths = np.full(k, max(choices.regrets.max(initial=0), np.abs(prices).max()))
    top = widths.max() * (1 if is_whole else 2)
    unit = (top or 1) / min(_RESOLUTION, 2**58 / (len(free) + k) ** 2)
    regrets, charges, tolls = (
        np.rint(amounts.clip(-top, top) / unit).astype(int)
        for amounts in (choices.regrets, prices, np.tile(widths, 2))
    )
    places, sink = np.arange(k), np.full(k, k)

    flow = SimpleMinCostFlow()  # The columns come first, then the sink, then the free rows.
    add = flow.add_arcs_with_capacity_and_unit_cost
    pairs = add(k + 1 + rows, choices.columns, np.ones_like(rows), regrets)
    optional = add(places, sink, most - least, -charges)
    room = np.full(2 * k, 0 if is_whole else len(labels))
    breaches = add(np.r_[places, sink], np.r_[sink, places], room, tolls)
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
        np.where(np.roll(broken, k), -tolls, 2 * k * tolls if is_whole else tolls),
    ]
    if (k + 1) ** 2 < len(lengths):  # Only the shortest arc between two nodes counts.
        np.minimum.at(shortest := np.full((k + 1) ** 2, np.inf), tails * (k + 1) + heads, lengths)
        (tails, heads), lengths = np.divmod(np.arange(len(shortest)), k + 1), shortest
    # Any prices between these two fit. The middle is the best guess for other rows.
    highest, lowest = _paths(heads, tails, lengths, k), -_paths(tails, heads, lengths, k)
    return labels, prices + unit * (highest + lowest) / 2, broken[:k] | broken[k:]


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
