"""The schedule of the annealing over which sites are open, where loads do not count."""

import functools
from typing import TYPE_CHECKING, Literal

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.core.search.interchange import Choice, Lists, Selected, Stage, interchange
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import reach
from ncc_jax.model.greedy import best_first
from ncc_jax.prepare import list_room, pad_rows, padded_size
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import Program, on_cpu, prepare_all
from ncc_jax.runtime.workers import side_by_side

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_interchange = Program("interchange", interchange)
Rating = tuple[int, float]  # the points that are missed, and the cost of the others and the sites


class Chooser:
    """Chooses among m sites for n points, each of which takes the cheapest that is open.

    Args:
        table: (n, m) the costs of some pairs, each point's cheapest first. Of type bool where all
            those cost nothing.
        unlisted: (n,) what a point costs at none of its sites; infinite if it needs one.
        opening: (m,) costs.
        required: the first so many sites stay open.
    """

    def __init__(
        self,
        table: "csr_array",
        unlisted: np.ndarray,
        opening: np.ndarray,
        required: int,
        options: Options,
        clock: Clock,
    ) -> None:
        self._table, self._by_site = table, table.T.tocsr()
        self._unlisted, self._opening, self._required = unlisted, opening, required
        self._options, self._clock = options, clock
        self._rng = np.random.default_rng(options.seed)
        self._is_free, (n, m) = table.dtype == bool, table.shape
        self._size, dearest = padded_size(max(n, m) + 2, 8192, 8), np.zeros(n)
        if not self._is_free:
            np.maximum.at(dearest, reach.owners(table), table.data)
        self._unit = float(dearest.mean() + opening.mean()) or 1.0
        self._floor = np.where(np.isinf(unlisted), dearest + self._unit, unlisted)

    def paid(self, chosen: np.ndarray) -> np.ndarray:
        """Returns (n,) what each point costs at the cheapest of some sites."""
        paid, own = self._unlisted.astype(float), self._by_site[chosen]
        np.minimum.at(paid, own.indices, 0.0 if self._is_free else own.data.astype(float))
        return paid

    def rate(self, chosen: np.ndarray) -> Rating:
        """Rates some sites, so that lower is better."""
        paid = self.paid(chosen)
        cost = paid[np.isfinite(paid)].sum() + self._opening[chosen].sum(dtype=float)
        return int(np.isinf(paid).sum()), float(cost)

    def greedy(self, count: int | None, first: np.ndarray | None = None) -> np.ndarray:
        """Opens the site that saves most, again and again: up to `count`, or while that pays."""
        lists, starts = self._by_site, self._by_site.indptr.tolist()
        paid = self._floor + np.where(np.isinf(self._unlisted), 10 * self._unit, 0)
        chosen: list[int] = []

        def served(site: int) -> tuple[np.ndarray, np.ndarray | float]:
            own = slice(starts[site], starts[site + 1])
            return lists.indices[own], 0.0 if self._is_free else lists.data[own]

        def gain(site: int) -> float:
            points, costs = served(site)
            return float(np.maximum(paid[points] - costs, 0).sum() - self._opening[site])

        def open_site(site: int) -> None:
            points, costs = served(site)
            paid[points] = np.minimum(paid[points], costs)
            chosen.append(site)

        for site in range(self._required) if first is None else first.tolist():
            open_site(site)
        closed = np.setdiff1d(np.arange(len(self._opening)), chosen).tolist()
        for site, saved in best_first(closed, gain):
            if len(chosen) >= count if count else chosen and saved <= 0:
                break
            open_site(site)
        return np.sort(np.array(chosen, int))

    def anneal(
        self,
        start: np.ndarray,
        count: Literal["same", "any", "fewer"],
        temperature: float = 0.0,
        effort: float = 1.0,
        enough: Rating = (0, -np.inf),
        rounds: int = Tuning.covering_rounds,
    ) -> list[np.ndarray]:
        """Returns the best sites of each replica, the best first.

        Args:
            count: of the open sites. With "fewer", one closes whenever no point is missed.
            enough: a rating that ends the search.
            rounds: of annealing, at most, while some point is missed.
        """
        size, entries, m, clock = self._size, self._table.nnz, len(self._opening), self._clock
        shared = self._choice._replace(free_count=np.bool_(count == "any"))
        passes = Tuning.interchange_passes * (entries + m * (len(start) + 20))
        work = effort * min(passes, Tuning.most_interchange_work)
        floor, is_open = pad_rows(self._floor.astype(np.float32), size), np.zeros(size, np.int32)
        is_open[start] = 1
        first, growth = Selected(is_open, floor), np.float32(self._unit * Tuning.penalty_step)

        successes = [np.inf]  # after how many epochs; a replica that is behind them can stop

        def stage(work: float, temperatures: list[float]) -> Stage:
            heat, shrinks = np.array(temperatures, np.float32), np.bool_(count == "fewer")
            return Stage(
                np.int32(min(work, 1e9)), heat, growth, shrinks, np.bool_(enough == (0, np.inf))
            )

        def replica(rng: np.random.Generator) -> tuple[tuple[float, Rating], np.ndarray]:
            state, best, record, turn = first, start, self.rate(start), 0
            pace = Pace(clock, Tuning.probe_pairs + 4 * entries)
            for _ in range(rounds):
                for epoch in pace.epochs(work, fewest=Tuning.interchange_epochs):
                    if record <= enough or turn >= min(successes):
                        break
                    ends = [temperature * (1 - share) ** 2 for share in (epoch.begin, epoch.end)]
                    seed = rng.integers(2**32, dtype=np.uint32)
                    state, found, epoch.work = _interchange(
                        shared, state, stage(epoch.work + 2 * entries, ends), seed
                    )
                    if (rating := self.rate(found := np.flatnonzero(found[:m]))) < record:
                        best, record = found, rating
                    turn += 1
                    # Penalties that only grew would keep the search from crossing between covers.
                    kept = np.float32(Tuning.penalty_memory)
                    state = state._replace(penalties=floor + kept * (state.penalties - floor))
                if not record[0]:
                    break
            if record <= enough:
                successes.append(turn)
            return (turn if record <= enough else np.inf, record), best

        prepare_all([(_interchange, (shared, first, stage(0, [0, 0]), np.uint32(0)))], clock)
        # They are new in each call, since how far a beaten replica gets depends on the threads.
        rngs = self._rng.spawn(self._options.replicas)
        found = side_by_side(replica, rngs, self._options.workers)
        return [best for _, best in sorted(found, key=lambda one: one[0])]

    @functools.cached_property
    def _choice(self) -> Choice:
        size, room = self._size, list_room(self._table.nnz)

        def lists(table: "csr_array") -> Lists:
            costs = np.zeros(1) if self._is_free else pad_rows(table.data, room)
            return Lists(
                pad_rows(table.indptr.astype(np.int32), size + 1, table.nnz),
                pad_rows(table.indices.astype(np.int32, copy=False), room),
                costs.astype(np.float32, copy=False),
            )

        return on_cpu(
            Choice(
                lists(self._table),
                lists(self._by_site),
                pad_rows(self._opening.astype(np.float32), size),
                pad_rows(np.isinf(self._unlisted), size),
                np.int32(self._required),
                np.bool_(False),
                *map(np.int32, self._table.shape),
            )
        )
