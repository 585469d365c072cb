"""Drives ruin and recreate: holds the routes between epochs, and shares them among workers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncc_jax.model.routing_solution import Route
from ncc_jax.prepare import pad_rows
from ncc_jax.routing.problem import RoutingProblem, slots
from ncc_jax.routing.search.routes import FOREIGN, RouteState, RoutingArrays
from ncc_jax.routing.search.ruin_recreate import Epoch, Search, Share, anneal
from ncc_jax.routing.tuning import Tuning
from ncc_jax.runtime.programs import Call, Program, on_cpu
from ncc_jax.runtime.workers import REPLICAS, side_by_side

_anneal = Program("ruin-recreate", anneal)


class _Job(NamedTuple):
    share: Share
    start: Search
    seed: np.uint32


class Annealing:
    """A fixed fleet's routes, which may be overloaded, and the shortest seen that are not.

    Args:
        routes: one for each vehicle. Some may be empty.
        workers: the most threads to use.

    Attributes:
        scale: a typical change of length in one step, which is the unit of the temperature.
        most_parts: among how many workers the routes may be shared.
    """

    def __init__(
        self,
        problem: RoutingProblem,
        routes: Sequence[Route],
        rng: np.random.Generator,
        workers: int | None = None,
    ) -> None:
        self.problem, self.n, self.workers, self.rng = problem, problem.n, workers, rng
        self._best: np.ndarray | None
        self.most_parts = REPLICAS
        self.restart(routes)

    def restart(self, routes: Sequence[Route], strict: bool = False) -> None:
        """Goes on from `routes` with fresh penalties: prohibitive ones if `strict`."""
        problem, n, self.vehicles = self.problem, self.n, len(routes)
        self._nodes, self._size = np.arange(n + self.vehicles), slots(n + self.vehicles)
        self._after, self._route = np.empty((2, len(self._nodes)), np.int32)
        for index, stops in enumerate(routes):
            ring = np.concatenate([[n + index], stops]).astype(np.int32)
            self._after[ring], self._route[ring] = np.concatenate([ring[1:], ring[:1]]), index
        factor = Tuning.strict_factor if strict else Tuning.first_factor
        self._factors = np.full(self.vehicles, factor, np.float32)
        self._best, self._shortest = None, np.inf
        if not self.overload:
            self._best, self._shortest = self._after, self._length(self._after)
        length = problem.real_legs(self._nodes, self._after).sum()
        limit, mean_weight, mean_time = problem.duration_limit, problem.weights.mean() or 1, 1.0
        if limit is not None:
            mean_time = max(float(length * limit.rate + limit.service.sum()) / n, 1)
            limit = limit._replace(service=pad_rows(limit.service, self._size))
        arrays = RoutingArrays(
            legs=problem.kernel_legs(self._size),
            duration_limit=limit,
            weights=pad_rows(problem.weights.astype(np.int32), self._size),
            neighbours=pad_rows(problem.neighbours, self._size),
            capacity=np.int32(problem.capacity),
            mean_weight=np.float32(mean_weight),
            load_per_time=np.float32(mean_weight / mean_time),
            penalty_rate=np.float32((length + 1) / n / mean_weight),
            shortcut=np.float32(problem.shortcut),
            n=np.int32(n),
        )
        self._arrays = on_cpu(arrays)
        # Long routes change by the distance between neighbours; short ones also by depot trips.
        third = problem.real_legs(np.arange(n), problem.neighbours[:, 2]).mean()
        trips = length / n / 3
        self.scale = max(third, trips / 50) ** 0.3 * trips**0.7

    @property
    def parts(self) -> int:
        """Among how many they are."""
        return int(np.clip(self.vehicles // Tuning.routes_a_worker, 1, self.most_parts))

    @property
    def usage(self) -> np.ndarray:
        """(vehicles,) how full each route is, by its load or by its time if that is more."""
        (loads, times), day = self._sums(), self.problem.duration_limit
        limit = 0 if day is None else int(day.limit)
        return np.maximum(loads / (self.problem.capacity or 1), times / (limit or 0.5))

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
        temperature: float,
        violated_share: float = 0.0,
        penalty_growth: float = 0.0,
        repairing: bool = False,
    ) -> None:
        """Runs an `Epoch` on each worker's routes. `temperature` is in units of `scale`."""
        epoch = Epoch(
            rounds=np.int32(rounds),
            steps=np.int32(steps),
            temperature=np.float32(temperature * self.scale),
            two_opt_reach=np.float32(Tuning.two_opt_reach * self.scale),
            violated_share=np.float32(violated_share),
            penalty_growth=np.float32(penalty_growth),
            repairing=np.bool_(repairing),
        )
        owners = self._owners()
        searches = side_by_side(
            lambda job: _anneal(self._arrays, job.share, job.start, epoch, job.seed),
            [self._job(owners == owner) for owner in range(owners.max() + 1)],
            self.workers,
        )
        by_node = owners[self._route], np.arange(len(self._route))
        by_route = owners, np.arange(self.vehicles)
        self._after = np.stack([search.current.after for search in searches])[by_node]
        self._route = np.stack([search.current.route for search in searches])[by_node]
        self._factors = np.stack([search.current.factors for search in searches])[by_route]
        if all(search.found for search in searches):
            best = np.stack([search.best for search in searches])[by_node]
            if (length := self._length(best)) < self._shortest:
                self._best, self._shortest = best, length

    def _owners(self) -> np.ndarray:
        """Returns each route's worker."""
        n, k, labels = self.n, self.vehicles, self._route[: self.n]
        sizes = np.bincount(labels, minlength=k)
        offsets = (self.problem.points[:n] - self.problem.points[n]).T
        middles = np.array([np.bincount(labels, axis, k) for axis in offsets]) / sizes.clip(1)
        return cut_routes(middles.T, sizes, self.parts, self.rng)

    def _job(self, mine: np.ndarray) -> _Job:
        """Returns the arguments for a worker that has the routes marked in (k,) `mine`."""

        def padded(values: np.ndarray) -> np.ndarray:
            return pad_rows(values.astype(np.int32), self._size)

        stops, routes = np.flatnonzero(mine[self._route[: self.n]]), np.flatnonzero(mine)
        share = Share(
            stops=padded(stops),
            routes=padded(routes),
            n=np.int32(len(stops)),
            k=np.int32(len(routes)),
        )
        before, (loads, times) = np.empty_like(self._after), self._sums()
        before[self._after] = np.arange(len(before))
        state = RouteState(
            after=padded(self._after),
            before=padded(before),
            route=padded(np.where(mine[self._route], self._route, FOREIGN)),
            loads=padded(loads),
            times=None if self.problem.duration_limit is None else padded(times),
            factors=pad_rows(self._factors, self._size),
            violated=np.int32((self.usage[mine] > 1).sum()),
            length_change=np.float32(0),
        )
        start = Search(current=state, best=state.after, found=state.violated == 0)
        return _Job(share, start, self.rng.integers(2**32, dtype=np.uint32))

    def _sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns each route's load and time."""
        loads = np.bincount(self._route[: self.n], self.problem.weights, self.vehicles)
        return loads, np.bincount(self._route, self.problem.times(self._nodes, self._after))

    def _length(self, after: np.ndarray) -> float:
        return float(self.problem.legs(self._nodes, after).sum())

    def _unroll(self, after: np.ndarray) -> list[np.ndarray]:
        n, following, routes = self.n, after.tolist(), []
        for node in range(n, n + self.vehicles):
            stops = []
            while (node := following[node]) < n:
                stops.append(node)
            routes.append(np.array(stops, np.int64))
        return routes


def cut_routes(
    middles: np.ndarray, sizes: np.ndarray, parts: int, rng: np.random.Generator
) -> np.ndarray:
    """Returns each route's worker: a random cut, round the depot or straight across.

    Args:
        middles, sizes: (k, d) of the routes, seen from the depot; and (k,) their stops.
    """
    k, (x, y) = len(sizes), rng.normal(size=(2, middles.shape[1])) @ middles.T
    order = np.argsort(np.arctan2(y, x) if rng.random() < 0.5 else x, kind="stable")
    order = np.roll(order, rng.integers(k) * rng.integers(2))
    owners = np.empty(k, np.int64)
    owners[order] = (2 * sizes[order].cumsum() - sizes[order]) * parts // (2 * sizes.sum())
    owners[sizes == 0] = rng.choice(owners[sizes > 0], k - np.count_nonzero(sizes))
    return np.unique(owners, return_inverse=True)[1]


def call(problem: RoutingProblem, vehicles: int) -> Call:
    """Returns what `Annealing` compiles for that many vehicles."""
    idle = Annealing(problem, np.array_split(range(problem.n), vehicles), np.random.default_rng(0))
    job = idle._job(np.ones(vehicles, bool))
    epoch = Epoch(
        rounds=0,
        steps=0,
        temperature=0.0,
        two_opt_reach=0.0,
        violated_share=0.0,
        penalty_growth=0.0,
        repairing=False,
    )
    return _anneal, (idle._arrays, job.share, job.start, epoch, job.seed)
