"""Drives the kernel: holds the routes between epochs, and shares them among workers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncc_jax.prepare import pad_rows
from ncc_jax.routing.fleets.pricing import Evening
from ncc_jax.routing.fleets.problem import FleetProblem
from ncc_jax.routing.fleets.routes import Penalties, Plan, Share
from ncc_jax.routing.fleets.steps import Epoch, Outcome, anneal
from ncc_jax.routing.fleets.tuning import Tuning
from ncc_jax.routing.search.annealing import cut_routes
from ncc_jax.runtime.programs import Call, Program
from ncc_jax.runtime.workers import side_by_side

_anneal = Program("fleet", anneal)
NO_EVENING = Evening(rate=0.0, target=0, softness=1.0)


class Route(NamedTuple):
    """A vehicle in use, in the search's numbers."""

    stops: np.ndarray
    kind: int
    load_penalty: float = Tuning.first_penalty
    time_penalty: float = Tuning.first_penalty


class Best(NamedTuple):
    """Routes that keep all limits."""

    longest: int  # of the durations
    cost: float
    routes: list[Route]

    def rank(self, evens: bool) -> tuple[int, float]:
        """Returns what orders plans. The longest route comes first only if the search `evens`."""
        return self.longest * evens, self.cost


class Annealing:
    """One chain of plans, which may break limits, and the best of them that does not.

    Attributes:
        arrays, prices: the problem's, which a stage may change. It must then `restart`.
        most: the routes that a plan may have.
        parts: the most workers among which the routes are shared.
        faults: the routes that break a limit, and the required stops that are out.
        longest: the longest duration of the current routes.
    """

    def __init__(
        self,
        problem: FleetProblem,
        routes: Sequence[Route],
        rng: np.random.Generator,
        parts: int = 1,
        workers: int | None = None,
    ) -> None:
        self.problem, self.rng, self.parts, self._workers = problem, rng, parts, workers
        self.arrays, self.prices, self.most = problem.arrays, problem.prices, problem.vehicles.most
        self.best: Best | None
        self.restart(routes)

    def restart(self, routes: Sequence[Route], strict: bool = False) -> None:
        """Goes on from `routes` with fresh penalties, which are prohibitive if `strict`."""
        self._penalty = penalty = Tuning.strict_penalty if strict else Tuning.first_penalty
        self.routes = [Route(*route[:2], penalty, penalty) for route in routes]
        self._absence, self._moves_penalty = self.prices.astype(np.float32), penalty
        self.best, self.faults, self.longest = None, math.inf, 0

    @property
    def out(self) -> np.ndarray:
        """The stops that are on none of the current routes."""
        return _left_out(self.problem.n, self.routes)

    def run(
        self,
        work: float,
        temperature: float,
        violated_share: float = 0.0,
        penalty_growth: float = 0.0,
        until_feasible: bool = False,
        evening: Evening = NO_EVENING,
    ) -> float:
        """Runs an epoch of `work` in all on the workers' routes. Returns the work that was done."""
        jobs = self._jobs()
        epoch = Epoch(
            rounds=Tuning.rounds,
            work=int(work / len(jobs) / Tuning.rounds),
            temperature=float(temperature),
            violated_share=float(violated_share),
            penalty_growth=float(penalty_growth),
            until_feasible=until_feasible,
            evening=evening,
        )
        found: list[Outcome] = side_by_side(
            lambda job: _anneal(self.arrays, *job[:3], epoch, job[3]), jobs, self._workers
        )
        self.routes, best = [], []
        for (share, *_), one in zip(jobs, found, strict=True):
            self.routes += _routes(one.current, one.penalties, share.k)
            best += _routes(one.best, one.penalties, share.k)
            stops = share.stops[: share.n]
            self._absence[stops] = one.penalties.absence[stops]
        self._moves_penalty = float(np.exp(np.mean([np.log(one.penalties.moves) for one in found])))
        self.faults = sum(int(one.faults) for one in found)
        self.longest = max(int(one.longest) for one in found)
        if all(one.found for one in found):
            cost = sum(one.best_costs.sum(dtype=float) for one in found)
            cost += self.prices[_left_out(self.problem.n, best)].sum()
            new = Best(max(int(one.best_longest) for one in found), cost, best)
            self.best = min(self.best or new, new, key=lambda one: one.rank(bool(evening.rate)))
        return sum(float(one.work) for one in found)

    def _jobs(self) -> list[tuple[Share, Plan, Penalties, np.uint32]]:
        """Cuts the routes apart. The stops that are out, and all that is spare, go with them."""
        problem, routes, rng, out = self.problem, self.routes, self.rng, self.out
        parts = min(self.parts, len(routes) // Tuning.routes_a_part)
        owners, out_owners = np.zeros(len(routes), int), np.zeros(len(out), int)
        if parts > 1:
            from scipy.spatial import KDTree

            sizes = np.array([len(route.stops) for route in routes])
            served = problem.positions[np.concatenate([route.stops for route in routes])]
            middles = np.add.reduceat(served, sizes.cumsum() - sizes) / sizes[:, None]
            owners = cut_routes(middles, sizes, parts, rng)
            if len(out):
                nearest = KDTree(served).query(problem.positions[out])[1]
                out_owners = owners.repeat(sizes)[nearest]
        parts, counts = owners.max(initial=0) + 1, problem.vehicles.counts
        kinds, even = np.array([route.kind for route in routes], int), np.full(parts, 1 / parts)
        idle = rng.multinomial(counts - np.bincount(kinds, minlength=len(counts)), even).T
        further = min(
            self.most - len(routes), Tuning.spare_routes * parts + len(routes) // 4 + len(out)
        )
        further = _shared(max(further, 0), idle.sum(axis=1), rng)
        moved = np.bincount(owners, [self._moved(*route[:2]) for route in routes], parts)
        moved = moved + np.bincount(out_owners, problem.moving[out], parts)
        spare = problem.most_moved - moved.sum()
        weights = rng.dirichlet(np.full(parts, 0.5)) if spare > 0 else moved / max(moved.sum(), 1)
        most_moved = np.floor(moved + spare * weights)
        jobs = []
        for part in range(parts):
            own = [routes[index] for index in np.flatnonzero(owners == part)]
            vehicles = idle[part] + np.bincount(kinds[owners == part], minlength=len(counts))
            jobs.append(
                self._job(own, out[out_owners == part], further[part], vehicles, most_moved[part])
            )
        return jobs

    def _moved(self, stops: np.ndarray, kind: int) -> float:
        problem = self.problem
        return (
            0
            if problem.instance.previous is None
            else problem.moving[stops] @ (problem.previous[stops] != kind)
        )

    def _job(
        self,
        routes: list[Route],
        out: np.ndarray,
        further: int,
        vehicles: np.ndarray,
        most_moved: float,
    ) -> tuple[Share, Plan, Penalties, np.uint32]:
        size = self.problem.size

        def padded(values: Sequence[float] | np.ndarray, kind: type = np.int32) -> np.ndarray:
            return pad_rows(np.array(values, kind), size)

        def penalties(values: list[float]) -> np.ndarray:
            usual = np.exp(np.log(values).mean()) if values else self._penalty
            return padded([*values, *[usual] * further], np.float32)

        stops = np.concatenate([*(route.stops for route in routes), out])
        share = Share(
            stops=padded(stops),
            n=np.int32(len(stops)),
            k=np.int32(len(routes) + further),
            vehicles=pad_rows(vehicles.astype(np.int32), self.problem.width),
            most_moved=np.int32(most_moved),
        )
        plan = Plan(
            share.stops,
            padded([len(one.stops) for one in routes]),
            padded([one.kind for one in routes]),
        )
        prices = Penalties(
            load=penalties([route.load_penalty for route in routes]),
            time=penalties([route.time_penalty for route in routes]),
            absence=padded(self._absence, np.float32),
            moves=np.float32(self._moves_penalty),
        )
        return share, plan, prices, self.rng.integers(2**32, dtype=np.uint32)

    @property
    def call(self) -> Call:
        """The form of the kernel that it needs."""
        share, plan, prices, seed = self._job([], np.arange(1), 0, np.zeros(1), 0)
        return _anneal, (
            self.arrays,
            share,
            plan,
            prices,
            Epoch(0, 0, 0.0, 0.0, 0.0, False, NO_EVENING),
            seed,
        )


def _shared(count: int, room: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Deals `count` things out at random, to none more than its `room`."""
    return rng.multivariate_hypergeometric(room, min(count, room.sum()))


def _routes(plan: Plan, penalties: Penalties, k: int) -> list[Route]:
    sizes = plan.sizes[:k]
    rows = zip(
        sizes.cumsum().tolist(),
        *(one[:k].tolist() for one in (sizes, plan.kinds, *penalties[:2])),
        strict=True,
    )
    return [Route(plan.stops[end - size : end], *rest) for end, size, *rest in rows if size]


def _left_out(n: int, routes: Sequence[Route]) -> np.ndarray:
    is_out = np.ones(n, bool)
    for route in routes:
        is_out[route.stops] = False
    return np.flatnonzero(is_out)
