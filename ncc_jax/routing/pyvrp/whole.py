"""`method="pyvrp"`: PyVRP's own search on a whole instance, from one seed on each core."""

import math
import warnings
from typing import Any

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.errors import InputError, arg
from ncc_jax.model import geometry
from ncc_jax.model.fleet import OPEN
from ncc_jax.model.fleet_report import FleetReport
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.units import whole_units
from ncc_jax.routing.fleets import proofs, scaling
from ncc_jax.routing.fleets.search import wants_fewest
from ncc_jax.routing.fleets.vehicles import Vehicles
from ncc_jax.routing.pyvrp.adapter import require_pyvrp
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.workers import side_by_side

_LONGEST_LEG = 1e5  # PyVRP counts in whole numbers.
_RATE = 1000  # for the dearest unit of distance or time, if they differ
_BARRED = 10**4  # times the longest leg, to a stop that a vehicle must not serve
_DEAR = 30  # longest legs. A prize grows slowly from there, or it would outweigh every penalty.
_MOST_FIXED = 1e11  # Penalties must be able to outweigh a vehicle, and fit an int64.
_MOST_PAIRS = 2e8  # in the tables of all kinds
_ITERATIONS = 500, 50  # a + b * n without a gain end a search without a time limit


def needed_for(instance: RoutingInstance) -> str | None:
    """Returns an argument in use that only PyVRP can search for."""
    if instance.shipments is not None:
        return arg("shipments")
    return f"the reloads in {arg('fleet')}" if instance.kinds.reloads.any() else None


def search(
    instance: RoutingInstance, options: Options, clock: Clock, start: FleetReport | None
) -> list[FleetReport]:
    """Returns the plans that keep all limits: one for each seed, and the `start`."""
    cause = needed_for(instance) or arg("method", "pyvrp")
    unknown = [arg("objective", "longest")] * (instance.objective == "longest")
    unknown += [arg("max_moved")] * (instance.max_moved is not None)
    if unknown:
        raise InputError(f"{unknown[0]} cannot be combined with {cause}. Leave one of them out.")
    with clock.paused():
        pyvrp = require_pyvrp(needed_for(instance))
    proofs.fewest_vehicles(instance)
    model = _Model(pyvrp, instance, cause)
    earlier = np.full(instance.n, -1) if start is None else start.stop_vehicles
    first = None if start is None else model.solution(start)

    def run(seed: int) -> FleetReport:
        stale = pyvrp.stop.NoImprovement(_ITERATIONS[0] + _ITERATIONS[1] * instance.n)
        found = pyvrp.solve(
            model.data,
            lambda cost: clock.expired or (not clock.limited and stale(cost)),
            seed,
            collect_stats=False,
            params=model.params,
            initial_solution=first,
        )
        return FleetReport(instance, model.vehicles.hand_out(*model.routes(found.best), earlier))

    seeds = np.random.default_rng(options.seed).integers(2**31, size=options.replicas).tolist()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyvrp.exceptions.PenaltyBoundWarning)
        reports = [*side_by_side(run, seeds, options.workers), *([] if start is None else [start])]
    if not (found := [one for one in reports if one.feasible]):
        raise proofs.no_routes(instance, np.empty(0, int), clock.expired)
    return found


class _Model:
    """An instance in PyVRP's terms. Its locations are the depots, the stops, and an open end."""

    def __init__(self, pyvrp: Any, instance: RoutingInstance, cause: str) -> None:
        self._pyvrp, self._instance, self.vehicles = pyvrp, instance, Vehicles(instance)
        n, m, rows = instance.n, instance.n_depots, self.vehicles.rows
        kinds = instance.kinds.of_kinds(rows)
        locks = self.vehicles.locks
        suits = kinds.skilled & ((locks < 0) | (locks == np.arange(len(rows))[:, None]))
        barred, profiles = np.unique(~suits, axis=0, return_inverse=True)
        if len(barred) * (m + n) ** 2 > _MOST_PAIRS:
            raise InputError(f"With {cause}, there are too many stops for so many unlike vehicles.")
        legs, times = np.pad(
            instance.travel(np.arange(m + n)[:, None], np.arange(m + n)), ((0, 0), (0, 1), (0, 1))
        )
        longest = geometry.longest(legs)
        length = 10.0 ** math.ceil(math.log10(_LONGEST_LEG / longest))
        finest = 10.0 ** math.ceil(math.log10(_LONGEST_LEG / (usual := geometry.longest(times))))
        scale = scaling.TimeScale(instance, usual, times[np.isfinite(times)].max(), finest)
        rates = np.array([kinds.distance_cost / length, kinds.time_cost / scale.factor])
        money = (1 if len(np.unique(rates[rates > 0])) < 2 else _RATE) / (rates.max() or 1 / length)
        fixed = kinds.fixed_cost * money
        fixed /= max(fixed.max() / _MOST_FIXED, 1)
        fixed += wants_fewest(instance) * 10 * longest * length
        far = _BARRED * longest * length
        distances = np.minimum(legs * length, far).round().astype(np.int64)
        durations = scale.lasting(times).astype(np.int64)
        tables = []
        for stops in barred:
            is_barred = np.isin(np.arange(m + n + 1), m + np.flatnonzero(stops)) & ~np.eye(
                m + n + 1, dtype=bool
            )
            tables.append(
                (
                    np.where(is_barred, int(far), distances),
                    np.where(is_barred, scale.end + 1, durations),
                )
            )
        cargo, capacity = self._loads(kinds)
        opens, closes = scale.windows(kinds.shift)
        counts = np.minimum(self.vehicles.counts, self.vehicles.most)
        if instance.fleet is None and m == 1:  # The named vehicles count toward the most too.
            counts[-1] = self.vehicles.most - (len(rows) - 1)
        types = [
            pyvrp.VehicleType(
                num_available=int(counts[kind]),
                capacity=capacity[kind].tolist(),
                start_depot=int(kinds.start[kind]),
                end_depot=m if kinds.end[kind] == OPEN else int(kinds.end[kind]),
                fixed_cost=round(fixed[kind]),
                tw_early=int(opens[kind]),
                tw_late=int(closes[kind]),
                shift_duration=int(scale.at_most(kinds.max_duration[kind])),
                unit_distance_cost=round(rates[0, kind] * money),
                unit_duration_cost=round(rates[1, kind] * money),
                profile=int(profiles.ravel()[kind]),
                reload_depots=[int(kinds.start[kind])] * bool(kinds.reloads[kind]),
                max_reloads=int(kinds.reloads[kind]),
            )
            for kind in range(len(rows) - (counts[-1] < 1))
        ]
        dear = _DEAR * (longest * length * rates.max() * money + fixed.max())
        clients, shipments = self._stops(cargo, scale, money, dear)
        depots = [pyvrp.Depot(at) for at in (*range(m), *[m + n] * (OPEN in kinds.end))]
        places = [pyvrp.Location(0, 0) for _ in range(m + n + 1)]
        self.data = pyvrp.ProblemData(
            places, clients, depots, types, *map(list, zip(*tables, strict=True)), [], shipments
        )
        most = pyvrp.PenaltyParams().max_penalty * max(
            rates.max() * money, fixed.max() / _LONGEST_LEG, 1
        )
        self.params = pyvrp.SolveParams(penalty=pyvrp.PenaltyParams(max_penalty=most))

    def _loads(self, kinds: Any) -> tuple[np.ndarray, np.ndarray]:
        """Returns the (3, n, r) cargo and the (K, r) capacities. A limit on stops is a measure."""
        cargo, capacity = np.abs(self._instance.cargo), kinds.capacity
        if np.isfinite(kinds.max_stops).any():
            if other := needed_for(self._instance):
                raise InputError(f"max_stops in {arg('fleet')} cannot be combined with {other}.")
            cargo = np.dstack([cargo, np.outer([1, 0, 0], np.ones(self._instance.n))])
            capacity = np.column_stack([capacity, kinds.max_stops])
        units = [
            whole_units(weights.ravel(), np.zeros(len(most)), most)
            for weights, most in zip(np.moveaxis(cargo, 2, 0), capacity.T, strict=True)
        ]
        # Its penalties have bounds, so a stop's weight must be of the size of a leg.
        factors = [
            max(int(_LONGEST_LEG / 10 * self._instance.n / max(one.weights.sum(), 1)), 1)
            for one in units
        ]
        weights = np.stack([one.weights.reshape(3, -1) for one in units], axis=2)
        return weights * factors, np.column_stack([one.most for one in units]) * factors

    def _stops(
        self, cargo: np.ndarray, scale: scaling.TimeScale, money: float, dear: float
    ) -> tuple[list[Any], list[Any]]:
        pyvrp, instance, m = self._pyvrp, self._instance, self._instance.n_depots
        self._pairs = np.empty((0, 2), int) if instance.shipments is None else instance.shipments
        self._singles = np.setdiff1d(np.arange(instance.n), self._pairs)
        opens, closes = instance.windows.T  # It refuses a shipment that is due before it is ready.
        self._pairs = self._pairs[opens[self._pairs[:, 0]] <= closes[self._pairs[:, 1]]]
        required = proofs.required(instance)
        prizes = np.where(
            required, 0, 0 if instance.outlier_cost is None else instance.outlier_cost
        )
        prizes = np.minimum(prizes * money, dear * (1 + np.log10((prizes * money / dear).clip(1))))
        prizes = prizes.round().astype(np.int64)
        visits = np.column_stack(
            [*scale.windows(instance.windows), scale.lasting(instance.service)]
        ).tolist()
        clients = [
            pyvrp.Client(
                m + stop,
                *cargo[:2, stop].tolist(),
                visits[stop][2],
                *visits[stop][:2],
                prize=int(prizes[stop]),
                required=bool(required[stop]),
            )
            for stop in self._singles.tolist()
        ]
        shipments = [
            pyvrp.Shipment(
                m + first,
                m + second,
                *visits[first],
                *visits[second],
                amount=cargo[2, first].tolist(),
                prize=int(prizes[[first, second]].sum()),
                required=bool(required[[first, second]].any()),
            )
            for first, second in self._pairs.tolist()
        ]
        return clients, shipments

    def routes(self, solution: Any) -> tuple[list[np.ndarray], list[int]]:
        """Returns the stops and the kind of each of a solution's routes."""

        def stop(at: Any) -> int:
            return (
                self._singles[at.idx]
                if at.is_client()
                else self._pairs[at.idx, int(at.is_delivery())]
            )

        routes = solution.routes()
        stops = [np.array([stop(at) for at in route if not at.is_depot()]) for route in routes]
        return stops, [route.vehicle_type() for route in routes]

    def solution(self, plan: FleetReport) -> Any:
        """Returns a plan as PyVRP's solution, or None if it breaks a rule that PyVRP cannot."""
        if any(
            one.rule in ("points", "shipments", "vehicles", "time_windows")
            for one in plan.violations
        ):
            return None
        pyvrp, kinds = self._pyvrp, self._pyvrp.ActivityType
        m, activities = self._instance.n_depots, dict[int, Any]()
        for kind, stops in (
            (kinds.CLIENT, self._singles),
            *zip((kinds.PICKUP, kinds.DELIVERY), self._pairs.T, strict=True),
        ):
            activities |= {
                m + stop: pyvrp.Activity(kind, i) for i, stop in enumerate(stops.tolist())
            }
        activities |= {depot: pyvrp.Activity(kinds.DEPOT, depot) for depot in range(m)}
        routes = []
        for row, (id_, drive) in enumerate(zip(plan.ids, plan.drives, strict=True)):
            nodes = plan.nodes(row)[1 : 1 + len(plan.routes[row]) + len(drive.reloads)].tolist()
            kind = self.vehicles.kind_of(id_, drive.kind)
            if kind >= self.data.num_vehicle_types:
                return None
            routes.append(pyvrp.Route(self.data, [activities[node] for node in nodes], kind))
        return pyvrp.Solution(self.data, routes)
