"""Drives the string moves: holds the routes between stretches, and shares them among workers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.model.routing_solution import Route
from ncc_jax.prepare import pad_rows
from ncc_jax.routing.problem import Ground, slots
from ncc_jax.routing.search import ruin_recreate
from ncc_jax.routing.search.routes import FOREIGN, Fleet, Plan
from ncc_jax.routing.tuning import Tuning
from ncc_jax.runtime.programs import Call, Program, on_cpu
from ncc_jax.runtime.workers import REPLICAS, side_by_side

_anneal = Program("strings", ruin_recreate.anneal)


class _Job(NamedTuple):
    share: ruin_recreate.Share
    search: ruin_recreate.Search
    seed: Any  # uint32


class Annealing:
    """A fixed fleet's routes, which may be overloaded, and the shortest seen that are not.

    Args:
        routes: one for each vehicle. Some may be empty.
        workers: the most threads to use.

    Attributes:
        scale: a typical change of length in one step, which is the unit of the temperature.
    """

    def __init__(
        self,
        ground: Ground,
        routes: Sequence[Route],
        rng: np.random.Generator,
        workers: int | None = None,
    ) -> None:
        self.ground, self.n, self.workers, self._rng = ground, ground.n, workers, rng
        self._best: np.ndarray | None
        self.restart(routes)

    def restart(self, routes: Sequence[Route], strict: bool = False) -> None:
        """Goes on from `routes` with fresh prices: prohibitive ones if `strict`."""
        ground, n, self.vehicles = self.ground, self.n, len(routes)
        self._nodes, self._size = np.arange(n + self.vehicles), slots(n + self.vehicles)
        self._after, self._route = np.empty((2, len(self._nodes)), np.int32)
        for index, stops in enumerate(routes):
            ring = np.concatenate([[n + index], stops]).astype(np.int32)
            self._after[ring], self._route[ring] = np.concatenate([ring[1:], ring[:1]]), index
        self._factors = np.full(self.vehicles, Tuning.factors[1 + strict], np.float32)
        self._best, self._shortest = (
            (None, np.inf) if self.overload else (self._after, self._length(self._after))
        )
        length, typical = (
            ground.real_legs(self._nodes, self._after).sum(),
            ground.weights.mean() or 1,
        )
        day, time = ground.day, 1.0
        if day is not None:
            time = max(float(length * day.rate + day.service.sum()) / n, 1)
            day = day._replace(service=pad_rows(day.service, self._size))
        arrays = (
            day,
            pad_rows(ground.weights.astype(np.int32), self._size),
            pad_rows(ground.neighbours, self._size),
            np.int32(ground.capacity),
            *map(np.float32, (typical, typical / time, (length + 1) / n / typical)),
            np.float32(ground.shortcut),
            np.int32(n),
        )
        self._fleet = Fleet(ground.space(self._size), *on_cpu(arrays))
        # Long routes change by the distance between neighbours; short ones also by depot trips.
        third, trips = (
            ground.real_legs(np.arange(n), ground.neighbours[:, 2]).mean(),
            length / n / 3,
        )
        self.scale = max(third, trips / 50) ** 0.3 * trips**0.7

    @property
    def usage(self) -> np.ndarray:
        """(vehicles,) how full each route is, by its load or by its time if that is more."""
        (loads, times), day = self._sums(), self.ground.day
        limit = 0 if day is None else int(day.limit)
        return np.maximum(loads / (self.ground.capacity or 1), times / (limit or 0.5))

    @property
    def overload(self) -> float:
        """By how many vehicles' worth the current routes pass their limits, all together."""
        return float((self.usage - 1).clip(0).sum())

    @property
    def current(self) -> list[np.ndarray]:
        """The routes that the search has reached, one for each vehicle."""
        return self._unroll(self._after)

    @property
    def best(self) -> list[np.ndarray] | None:
        """The shortest routes without overload since the restart, one for each vehicle."""
        return None if self._best is None else self._unroll(self._best)

    def run(
        self,
        rounds: int,
        steps: int,
        heat: float,
        leniency: float = 0.0,
        rise: float = 0.0,
        repairing: bool = False,
    ) -> None:
        """Runs a `strings.Schedule` on each worker's routes. `heat` is in units of `scale`."""
        numbers: Any = (
            *map(np.int32, (rounds, steps)),
            *map(
                np.float32, (heat * self.scale, Tuning.crossing_reach * self.scale, leniency, rise)
            ),
            np.bool_(repairing),
        )
        schedule, owners = ruin_recreate.Schedule(*numbers), self._owners()
        searches = side_by_side(
            lambda job: _anneal(self._fleet, job.share, job.search, schedule, job.seed),
            [self._job(owners == owner) for owner in range(owners.max() + 1)],
            self.workers,
        )
        by_node = owners[self._route], np.arange(len(self._route))
        by_route = owners, np.arange(self.vehicles)
        self._after = np.stack([search.plan.after for search in searches])[by_node]
        self._route = np.stack([search.plan.route for search in searches])[by_node]
        self._factors = np.stack([search.factors for search in searches])[by_route]
        if all(search.found for search in searches):
            best = np.stack([search.best for search in searches])[by_node]
            if (length := self._length(best)) < self._shortest:
                self._best, self._shortest = best, length

    def _owners(self) -> np.ndarray:
        """Returns each route's worker: a random cut, round the depot or straight across."""
        n, k, rng = self.n, self.vehicles, self._rng
        workers = REPLICAS if k >= REPLICAS * Tuning.routes_a_worker else 1
        labels = self._route[:n]
        sizes = np.bincount(labels, minlength=k)
        offsets = (self.ground.points[:n] - self.ground.points[n]).T
        middles = np.array([np.bincount(labels, axis, k) for axis in offsets]) / sizes.clip(1)
        x, y = rng.normal(size=(2, len(offsets))) @ middles
        order = np.argsort(np.arctan2(y, x) if rng.random() < 0.5 else x, kind="stable")
        order = np.roll(order, rng.integers(k) * rng.integers(2))
        owners = np.empty(k, np.int64)
        owners[order] = (2 * sizes[order].cumsum() - sizes[order]) * workers // (2 * n)
        owners[sizes == 0] = rng.choice(owners[sizes > 0], k - np.count_nonzero(sizes))
        return np.unique(owners, return_inverse=True)[1]

    def _job(self, mine: np.ndarray) -> _Job:
        """Returns the arguments for a worker that has the routes marked in (k,) `mine`."""

        def padded(values: np.ndarray) -> Any:
            return pad_rows(values.astype(np.int32), self._size)

        members = np.flatnonzero(mine[self._route[: self.n]]), np.flatnonzero(mine)
        share: Any = *map(padded, members), *(np.int32(len(some)) for some in members)
        before, (loads, times) = np.empty_like(self._after), self._sums()
        before[self._after] = np.arange(len(before))
        route = np.where(mine[self._route], self._route, FOREIGN)
        overloaded, zero = np.int32((self.usage[mine] > 1).sum()), np.float32(0)
        plan: Any = (
            *map(padded, (self._after, before, route, loads)),
            self.ground.day and padded(times),
            overloaded,
            zero,
            zero,
        )
        search: Any = pad_rows(self._factors, self._size), plan[0], overloaded == 0
        seed = self._rng.integers(2**32, dtype=np.uint32)
        return _Job(ruin_recreate.Share(*share), ruin_recreate.Search(Plan(*plan), *search), seed)

    def _sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns each route's load and time."""
        loads = np.bincount(self._route[: self.n], self.ground.weights, self.vehicles)
        return loads, np.bincount(self._route, self.ground.times(self._nodes, self._after))

    def _length(self, after: np.ndarray) -> float:
        return float(self.ground.legs(self._nodes, after).sum())

    def _unroll(self, after: np.ndarray) -> list[np.ndarray]:
        n, following, routes = self.n, after.tolist(), []
        for node in range(n, n + self.vehicles):
            stops = []
            while (node := following[node]) < n:
                stops.append(node)
            routes.append(np.array(stops, np.int64))
        return routes


def call(ground: Ground, vehicles: int) -> Call:
    """Returns what `Annealing` compiles for that many vehicles."""
    idle = Annealing(ground, np.array_split(range(ground.n), vehicles), np.random.default_rng(0))
    share, search, seed = idle._job(np.ones(vehicles, bool))
    numbers: Any = 0, 0, 0.0, 0.0, 0.0, 0.0, False
    return _anneal, (idle._fleet, share, search, ruin_recreate.Schedule(*numbers), seed)
