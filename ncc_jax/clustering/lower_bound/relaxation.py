"""Drives the Lagrangian bound from the host."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ncc_jax.clustering.candidates import Candidates
from ncc_jax.core.search.interchange import Lists
from ncc_jax.core.search.lagrangian import Aim, Ascent, Relaxed, ascend
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import reach
from ncc_jax.model.instance import TOLERANCE
from ncc_jax.prepare import list_room, pad_rows, padded_size
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import Program, prepare_all

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ascend = Program("bound", ascend, wide=True)
_ROUNDING = 1e-11  # of the prices' sum is taken off a bound, for the errors in adding up


@dataclasses.dataclass(frozen=True)
class Location:
    """A choice among m sites for n points, with one measure and no minimum load.

    Attributes:
        costs: (n, m) for some pairs; of type bool where all those cost nothing.
        ceilings: (n,) at most what a point costs at any other site, or for staying out.
        count: of the sites that open, or None for any.
        own: (m,) as in `Candidates`.
        demand: a weight that the open sites must be able to hold.
        shares: (n,) points stay out for nothing, for as long as theirs sum to at most 1.
        unit: of which every plan's cost is a whole multiple, or 0.
    """

    costs: "csr_array"
    ceilings: np.ndarray
    opening: np.ndarray
    count: int | None
    required: int = 0
    weights: np.ndarray | None = None
    capacity: np.ndarray | None = None
    own: np.ndarray | None = None
    demand: float = 0.0
    shares: np.ndarray | None = None
    unit: float = 0.0

    @classmethod
    def of(cls, candidates: Candidates, count: int | None, serves_all: bool, **rest: Any) -> Any:
        """Keeps the capacities of the measure that is tightest."""
        measures = candidates.instance.measures
        totals = measures.sum(axis=0)
        most = np.minimum(candidates.most * (1 + TOLERANCE), totals)
        measure = (totals / most.mean(axis=0).clip(1e-300)).argmax()
        weights, most = measures[:, measure], most[:, measure]
        if unit := common_unit(weights):
            most = unit * np.floor(most / unit)
        rest.setdefault("opening", candidates.opening)
        return cls(
            count=count,
            required=candidates.required,
            weights=weights,
            capacity=most * (1 + 1e-12),
            own=candidates.own,
            demand=totals[measure] * serves_all,
            **rest,
        )


def common_unit(*amounts: np.ndarray) -> float:
    """Returns the greatest number of which all are whole multiples, if they are whole; else 0."""
    values = np.concatenate([np.ravel(one) for one in amounts]).astype(float)
    if len(values) and not np.ptp(values):
        return float(values[0])
    is_whole = (values == np.rint(values)).all() and values.sum() < 2**53
    return float(np.gcd.reduce(values.astype(np.int64))) if is_whole else 0.0


def rounded_up(bound: float, unit: float) -> float:
    """Returns the next multiple of a `unit`, if that is not 0."""
    return float(unit * np.ceil(bound / unit) if unit else bound)


class Relaxation:
    """Holds the prices of one problem, whose bound can be raised a piece at a time."""

    def __init__(self, location: Location, prices: np.ndarray) -> None:
        (n, m), self._unit = location.costs.shape, location.unit
        self._n, size = n, padded_size(max(n, m) + 2, 8192, 8)
        prices = np.minimum(prices, location.ceilings)
        self._problem = _relaxed(location, prices, size)
        table, pairs = location.costs, location.costs.nnz
        step, self._fewest_rounds = Tuning.cover_ascent
        if table.dtype != bool:  # The kernel goes over those alone that cost little.
            step, self._fewest_rounds = Tuning.sum_ascent
            pairs = np.count_nonzero(table.data < 1.3 * prices.repeat(np.diff(table.indptr)))
        self.pairs = pairs + Tuning.pairs_a_row * (n + m)
        first, zeros = pad_rows(prices.astype(float), size), np.zeros(size)
        self._state = Ascent(
            first, zeros, zeros, np.float64(step), np.int32(0), np.float64(-1e300), first
        )

    @property
    def prices(self) -> np.ndarray:
        """(n,) those of the best bound."""
        return self._state.best[: self._n]

    @property
    def bound(self) -> float:
        """No plan costs less."""
        found = float(self._state.bound) - _ROUNDING * self.prices.sum()
        return rounded_up(max(found, 0.0), self._unit)

    def raise_(self, target: float, work: float, clock: Clock) -> float:
        """Steps toward the cost of a plan, going over about `work` pairs, and returns the bound."""
        enough = target * (1 - Tuning.closed_gap) - self._unit * (1 - 1e-3)
        enough = min(max(enough, target * (1 + 1e-9) - self._unit), target)
        rounds = float(np.clip(work / self.pairs, self._fewest_rounds, Tuning.most_bound_rounds))
        stale = np.int32(max(rounds * Tuning.patience_share, 3))
        aim = Aim(
            np.int32(1),
            stale,
            np.float64(target),
            np.float64(enough),
            np.float64(Tuning.price_margin),
        )
        prepare_all([(_ascend, (self._problem, self._state, aim))], clock)
        pace = Pace(clock, max(Tuning.probe_pairs, self.pairs))
        for epoch in pace.epochs(rounds * self.pairs, longest=Tuning.longest_bound_call):
            aim = aim._replace(rounds=np.int32(math.ceil(epoch.work / self.pairs)))
            self._state, epoch.work = (
                _ascend(self._problem, self._state, aim),
                aim.rounds * float(self.pairs),
            )
            if self._state.bound >= enough or self._state.step <= Tuning.least_step:
                break
        return self.bound


def _relaxed(location: Location, prices: np.ndarray, size: int) -> Relaxed:
    (n, m), table = location.costs.shape, location.costs.T.tocsr()
    opening, own = location.opening.astype(float), np.full(m, n)
    starts, points = table.indptr, table.indices
    costs = None if table.dtype == bool else table.data
    weights, capacity = np.zeros(n + 1), np.zeros(m)
    if location.weights is not None and location.capacity is not None:
        weights[:n], sites = location.weights, reach.owners(table)
        if location.own is not None:
            is_own = points == location.own[sites]
            own[sites[is_own]] = points[is_own]  # One that is not listed need not be served.
            opening[sites[is_own]] += 0 if costs is None else costs[is_own]
        capacity = (location.capacity - weights[own]).clip(0)
        kept = (points != own[sites]) & (weights[points] <= capacity[sites])
        starts = np.append(0, np.bincount(sites[kept], minlength=m).cumsum())
        points, costs = points[kept], None if costs is None else costs[kept]
    room = list_room(len(points))
    lists = Lists(
        pad_rows(starts.astype(np.int32), size + 1),
        pad_rows(points.astype(np.int32, copy=False), room),
        np.zeros(1) if costs is None else pad_rows(costs, room),
    )
    scales = prices + Tuning.scale_floor * (prices.mean() or 1)
    k, shares = location.count, location.shares
    return Relaxed(
        by_site=lists,
        ceilings=pad_rows(location.ceilings.clip(max=1e200), size),
        scales=pad_rows(scales, size),
        weights=pad_rows(weights, size),
        capacity=pad_rows(capacity, size),
        opening_costs=pad_rows(opening, size),
        own=pad_rows(own.astype(np.int32), size),
        required=np.int32(location.required),
        n=np.int32(n),
        m=np.int32(m),
        k=None if k is None else np.int32(min(k, m)),
        demand=np.float64(location.demand * (1 - 1e-12)) if k is None else None,
        shares=None if shares is None else pad_rows(shares, size),
    )
