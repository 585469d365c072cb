"""The schedule of the annealing for covering with capacities."""

import numpy as np
from scipy.sparse import csr_array

from ncc_jax.clustering.candidates import Candidates
from ncc_jax.clustering.covering.best import Seating
from ncc_jax.clustering.options import Options
from ncc_jax.core.search.interchange import Lists
from ncc_jax.core.search.seating import Sitting, seat
from ncc_jax.core.search.seats import Seated, Seats
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import goals, reach
from ncc_jax.model.instance import OUTLIER, TOLERANCE
from ncc_jax.prepare import list_room, pad_rows, padded_size
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import Program, prepare_all
from ncc_jax.runtime.workers import side_by_side

_seat = Program("seat", seat, wide=True)
_NOTHING = 1e-4  # of a mean point, for which one without demand is still seated


def suits(candidates: Candidates, radius: float) -> bool:
    """Says whether capacities are the only limits, and the pairs are few enough to list."""
    instance = candidates.instance
    is_numbered = instance.sites is None and instance.n_numbered > instance.n_fixed
    if np.any(instance.min_load) or instance.has_borders or is_numbered:
        return False
    rows = np.arange(0, instance.n, max(instance.n // 256, 1))
    probed = reach.within(instance, rows, candidates.centers, radius, measured=False)
    return probed.nnz / len(rows) * instance.n <= Tuning.most_seating_pairs


class Seater:
    """Seats the points within one radius."""

    def __init__(
        self, candidates: Candidates, radius: float, options: Options, clock: Clock
    ) -> None:
        instance, own, m = candidates.instance, candidates.own, len(candidates)
        self._candidates, self._options, self._clock = candidates, options, clock
        self._rng = np.random.default_rng(options.seed)
        self._usable = candidates.usable(radius) & ((own < 0) | candidates.fit(own, np.arange(m)))
        table = reach.within(instance, np.arange(instance.n), candidates.centers, radius)
        points = reach.owners(table)
        kept = self._usable[table.indices] & candidates.fit(points, table.indices)
        sizes = np.bincount(points[kept], minlength=instance.n)
        self._rows = rows = np.flatnonzero(sizes)  # The others stay out in any plan.
        trips = table.data[kept] * goals.tie_weights(instance)[points[kept]]
        entries = trips / (trips.mean() if trips.any() else 1), table.indices[kept]
        table = csr_array((*entries, np.append(0, sizes[rows].cumsum())), (len(rows), m))
        self.demand = instance.demand if instance.objective == "coverage" else np.ones(instance.n)
        self._unit, self._pairs = float(self.demand.mean()), table.nnz
        self.is_large = table.nnz > Tuning.large_cover_pairs
        self._size = size = padded_size(max(len(rows), m) + 2, 8192, 8)
        units = np.where(instance.measures.any(axis=0), instance.measures.mean(axis=0), 1)
        room = list_room(table.nnz)

        def lists(table: csr_array) -> Lists:
            return Lists(
                pad_rows(table.indptr.astype(np.int32), size + 1, table.nnz),
                pad_rows(table.indices.astype(np.int32, copy=False), room),
                pad_rows(table.data.astype(np.float32), room),
            )

        self._seats = Seats(
            by_point=lists(table),
            by_site=lists(table.T.tocsr()),
            weights=pad_rows(instance.measures[rows] / units, size),
            capacity=pad_rows((candidates.most * (1 + TOLERANCE / 2) / units).clip(max=1e30), size),
            demand=pad_rows(self.demand[rows] / self._unit, size),
            prices=pad_rows(candidates.prices.astype(float), size),
            own=pad_rows(np.where(own < 0, OUTLIER, rows.searchsorted(own)).astype(np.int32), size),
            required=np.int32(candidates.required),
            n=np.int32(len(rows)),
            m=np.int32(m),
        )

    def lost(self, seating: Seating) -> float:
        """Returns the demand that stays out."""
        return float(self.demand[seating.homes == OUTLIER].sum())

    def anneal(
        self,
        start: Seating,
        budget: float,
        allowed: float,
        effort: float = 1,
        insists: bool = False,
    ) -> Seating:
        """Returns a seating that loses little, as soon as that is no more than is `allowed`.

        Args:
            insists: whether some search is done however late it is, for want of any plan.
        """
        beyond_reach = self.demand.sum() - self.demand[self._rows].sum()
        spare, demand = max(allowed - beyond_reach, 0) / self._unit, self._seats.demand
        lightest = demand.min(where=demand > 0, initial=1)
        sitting = self._sitting(budget)._replace(enough=np.float64(max(spare, lightest / 2)))
        instance = self._candidates.instance
        if spare < lightest and (instance.objective == "longest" or instance.k is None):
            penalties = np.where(demand > 0, 1 + self._seats.weights.max(axis=1), _NOTHING)
            sitting = sitting._replace(growth=np.float64(Tuning.seating_growth))
            heat = Tuning.pool_temperature
        else:
            penalties, size = (
                demand + _NOTHING * lightest,
                len(self._rows) / max(start.is_open.sum(), 1),
            )
            heat = Tuning.seating_temperature * np.sqrt(size)
        least = insists * min(effort, Tuning.least_seating_effort)
        return self._run(
            start, sitting, penalties, heat, effort if self._options.refine else least, least
        )

    def shortened(self, start: Seating, budget: float) -> Seating:
        """Returns a seating with shorter trips, that loses no more."""
        sitting = self._sitting(budget)._replace(shortens=np.bool_(True))
        effort = Tuning.shortening_effort if self._options.refine else 0
        return self._run(
            start, sitting, self._seats.demand + _NOTHING, Tuning.shortening_temperature, effort, 0
        )

    def _sitting(self, budget: float) -> Sitting:
        return Sitting(
            work=np.int32(0),
            temperatures=np.zeros(2),
            growth=np.float64(0),
            budget=np.float64(budget * (1 + TOLERANCE)),
            enough=np.float64(-1),
            shortens=np.bool_(False),
        )

    def _run(
        self,
        start: Seating,
        sitting: Sitting,
        penalties: np.ndarray,
        heat: float,
        effort: float,
        least: float,
    ) -> Seating:
        seats, clock, homes = self._seats, self._clock, np.full_like(start.homes, OUTLIER)
        is_open = self._affordable(start, float(sitting.budget))
        if not self._pairs:
            return Seating(homes, is_open)
        given = start.homes[self._rows].astype(np.int32), is_open.astype(np.int32)
        first = Seated(*pad_rows(given, self._size), penalties)
        prepare_all([(_seat, (seats, first, sitting, np.uint32(0)))], clock)
        first = _seat(seats, first, sitting, np.uint32(0))[0]
        one_pass = self._pairs + Tuning.seating_move_work * len(self._rows)
        work = min(Tuning.seating_passes * one_pass, Tuning.most_seating_work)
        longest = max(Tuning.longest_seating_call, 20 * one_pass)
        successes = [np.inf]  # after how many epochs; a replica that is behind them can stop

        def lost(state: Seated) -> float:
            return float(seats.demand @ (state.homes == OUTLIER))

        def replica(rng: np.random.Generator) -> tuple[float, float, Seated]:
            state, best, turn, pace = first, first, 0, Pace(clock, Tuning.probe_pairs + one_pass)
            for epoch in pace.epochs(
                effort * work, fewest=Tuning.seating_epochs, longest=longest, least=least * work
            ):
                if not effort or lost(best) <= sitting.enough or turn >= min(successes):
                    break
                heats = heat * (1 - np.array([epoch.begin, epoch.end])) ** 2
                own = sitting._replace(work=np.int32(min(epoch.work, 1e9)), temperatures=heats)
                state, epoch.work = _seat(seats, state, own, rng.integers(2**32, dtype=np.uint32))
                best, turn = state if sitting.shortens else min(state, best, key=lost), turn + 1
                kept = penalties + Tuning.penalty_memory * (state.penalties - penalties)
                state = state._replace(penalties=kept)
            if lost(best) > sitting.enough:
                return np.inf, lost(best), best
            successes.append(turn)
            return turn, 0, best

        rngs = self._rng.spawn(self._options.replicas)[: 1 if sitting.shortens else None]
        best = min(side_by_side(replica, rngs, self._options.workers), key=lambda one: one[:2])[2]
        homes[self._rows] = best.homes[: len(self._rows)]
        return Seating(homes, best.is_open[: len(is_open)] > 0)

    def _affordable(self, start: Seating, budget: float) -> np.ndarray:
        """Closes the sites that serve least for their price, until the budget holds."""
        prices, is_required = (
            self._candidates.prices,
            np.arange(len(self._usable)) < self._candidates.required,
        )
        held = np.bincount(start.homes + 1, self.demand, len(prices) + 1)[1:]
        order = np.lexsort((-held / prices.clip(1e-100), ~is_required))
        order = order[((start.is_open & self._usable) | is_required)[order]]
        return is_required | np.isin(
            np.arange(len(prices)), order[prices[order].cumsum() <= budget]
        )
