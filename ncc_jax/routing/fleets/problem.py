"""An instance in the units of the search for fleets."""

from typing import Any

import numpy as np

from ncc_jax.model import geometry
from ncc_jax.model.fleet import OPEN
from ncc_jax.model.instance import TOLERANCE
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.units import whole_units
from ncc_jax.prepare import pad_rows, padded_size
from ncc_jax.routing.fleets.arrays import FleetArrays, Kinds, Stops, Units
from ncc_jax.routing.fleets.leg_tables import LegTables, in_rows
from ncc_jax.routing.fleets.scaling import TimeScale
from ncc_jax.routing.fleets.segments import Segment
from ncc_jax.routing.fleets.tuning import WIDTH, Tuning
from ncc_jax.routing.fleets.vehicles import Vehicles
from ncc_jax.routing.problem import slots
from ncc_jax.runtime.programs import on_cpu


class FleetProblem:
    """What the search needs of an instance, made once for a solve.

    Attributes:
        order: (n,) the instance's stop for each of the search's. Near ones lie side by side, so
            that the legs of one step share a few lines of the cache.
        positions: (n, d) a layout of those, round the depots.
        unit: the cost that the kernel counts as 1, which is about that of a leg.
        has_dear_vehicles: whether a usual route's fixed cost is above that of driving it.
        prices: (n,) of leaving each stop out, at first.
        previous: (n,) each stop's kind before, or -1.
        moving, most_moved: (n,) what it weighs if it leaves that, and the limit on the sum.
    """

    def __init__(self, instance: RoutingInstance) -> None:
        from scipy.spatial import KDTree

        self.instance, self.n, self.vehicles = instance, instance.n, Vehicles(instance)
        n, m, rows = instance.n, instance.n_depots, self.vehicles.rows
        if instance.distances is None:
            layout = geometry.cartesian(
                instance.stops, np.vstack([instance.depot, instance.points])
            )
        else:
            layout = geometry.embed(instance.distances)
        self.order = KDTree(layout[m:], leafsize=2).indices
        self.positions = layout[m + self.order] - layout[:m].mean(axis=0)
        self.size = slots(n + self.vehicles.most + 1)
        self.width = padded_size(len(rows) + 1, 256, 64)
        self._kinds = instance.kinds.of_kinds(rows)
        self._legs = legs = LegTables(instance, self.order, self._kinds)
        near, earlier, later = legs.neighbours()
        self._measure(later)
        deliveries, pickups, capacity = self._loads()
        self.required, self.prices = self._prices()
        needs, suits = self._suits()
        locks, previous = self.vehicles.locks[self.order], self.vehicles.previous[self.order]
        home = np.where(locks < 0, np.where(previous < len(rows), previous, -1), locks)
        self.previous, has_previous = previous, instance.previous is not None
        self.moving, self.most_moved = self._moves()
        stops = Stops(
            deliveries=tuple(map(self._padded, deliveries)),
            pickups=pickups and tuple(map(self._padded, pickups)),
            visit=None if legs.scale is None else self._visits(legs.scale),
            required=pad_rows(self.required, self.size),
            needs=needs,
            home=self._padded(home, -1),
            previous=self._padded(previous, -1) if has_previous else None,
            moving=self._padded(self.moving) if has_previous else None,
        )
        units = Units(
            loads=tuple(np.float32(1 / max(one, 1)) for one in self._mean_loads),
            time=np.float32(1 / max(self._stop_time * legs.scale.factor, 1) if legs.scale else 1),
            moved=np.float32(1 / max(self.moving.mean(), 1)),
        )
        arrays = FleetArrays(
            n=np.int32(n),
            side=np.int32(n + m + 1),
            n_kinds=np.int32(len(rows)),
            distances=legs.distances,
            times=legs.times,
            stops=stops,
            kinds=self._kernel_kinds(capacity),
            units=units,
            suits=suits,
            near=self._padded(np.column_stack([np.arange(n), near[:, : WIDTH - 1]])),
            beside=self._padded(in_rows(earlier, later)).reshape(-1, WIDTH),
            priorities=pad_rows(self._priorities(), self.size).ravel(),
            move_cost=np.float32(Tuning.move_cost),
            shortcut=np.float32(legs.shortcut(later) / self._leg),
        )
        self.arrays = on_cpu(arrays)

    def _padded(self, values: np.ndarray, fill: int = 0) -> np.ndarray:
        return pad_rows(values.astype(np.int32), self.size, fill)

    def _measure(self, later: np.ndarray) -> None:
        """Estimates a plan's mean leg, with the trips to the depots, and from it the units."""
        instance, kinds, n = self.instance, self._kinds, self.n
        stops, depots = instance.n_depots + self.order, np.arange(instance.n_depots)[:, None]
        between = _usual(instance.travel(stops[:, None], stops[later[:, :3]]).mean(axis=2))
        away = _usual((instance.travel(depots, stops) + instance.travel(stops, depots)).min(axis=1))
        service, shares = instance.service.mean(), self.vehicles.counts / self.vehicles.counts.sum()
        day = np.minimum(kinds.max_duration, np.ptp(kinds.shift, axis=1))
        with np.errstate(divide="ignore", invalid="ignore"):
            by_load = np.fmin.reduce(
                kinds.capacity / instance.cargo.mean(axis=1).max(axis=0), axis=1
            )
            by_time = (day - away[1]) / (between[1] + service)
        fits = np.fmin.reduce([by_load, by_time, kinds.max_stops]).clip(1, n) @ shares
        leg, time = between + away / fits
        self._leg, self._stop_time = leg or 1.0, time + service or 1.0
        self.unit = shares @ (kinds.distance_cost * leg + kinds.time_cost * time)
        fixed = shares @ kinds.fixed_cost / fits
        self.has_dear_vehicles = fixed > self.unit
        self.unit = self.unit or fixed / 10 or 1.0

    def _loads(self) -> tuple[list[np.ndarray], Any, list[np.ndarray]]:
        """Returns the deliveries, any pickups and the capacities, for the measures with a limit."""
        kinds, cargo = self._kinds, self.instance.cargo[:2, self.order]
        measures = [*zip(np.moveaxis(cargo, 2, 0), kinds.capacity.T, strict=True)]
        measures.append((np.outer([1.0, 0], np.ones(self.n)), kinds.max_stops))
        binding = [(both, most) for both, most in measures if np.isfinite(most).any()]
        # The kernel's rough checks go by the first, so that is the tightest.
        binding.sort(
            key=lambda one: (
                one[1].clip(0, one[0].sum()) @ self.vehicles.counts / (one[0].sum() or 1)
            )
        )
        units = [
            whole_units(both.ravel(), 0 * most.clip(0, 1), most, 2**29)
            for both, most in binding or measures[:1]
        ]
        deliveries, pickups = zip(*(one.weights.reshape(2, -1) for one in units), strict=True)
        self._mean_loads = [one.weights.sum() / self.n for one in units]
        return list(deliveries), pickups if np.any(pickups) else None, [one.most for one in units]

    def _prices(self) -> tuple[np.ndarray, np.ndarray]:
        kinds, given = self._kinds, self.instance.outlier_cost
        costs = np.full(self.n, np.inf) if given is None else given[self.order] / self.unit
        costs[self.vehicles.locks[self.order] >= 0] = np.inf
        alone = (
            kinds.fixed_cost
            + kinds.distance_cost * 3 * self._legs.length
            + kinds.time_cost * 3 * (self._legs.longest + self._stop_time)
        )
        self.first_price = min(alone.max() / self.unit + Tuning.first_absence, Tuning.dearest_stop)
        required = np.isinf(costs)
        return required, np.where(
            required, self.first_price, np.minimum(costs, Tuning.dearest_stop)
        )

    def _suits(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        locks, count = self.vehicles.locks[self.order, None], len(self.vehicles.rows)
        suits = self._kinds.skilled[:, self.order].T & ((locks < 0) | (locks == np.arange(count)))
        if suits.all():
            return None, None
        rows, classes = np.unique(suits, axis=0, return_inverse=True)
        return self._padded(classes.ravel() * count), pad_rows(
            rows.ravel(), padded_size(rows.size, 2**16, 64)
        )

    def _moves(self) -> tuple[np.ndarray, int]:
        if (share := self.instance.max_moved) is None:
            return np.zeros(self.n), 0
        weights = self.instance.stops.measures[self.order, 0]
        most = np.array([weights.sum() * share * (1 + TOLERANCE / 4)])
        units = whole_units(weights, 0 * most, most, 2**29)
        return units.weights * (self.previous >= 0), int(units.most[0])

    def _visits(self, scale: TimeScale) -> Segment:
        service = scale.lasting(self.instance.service[self.order])
        opens, closes = scale.windows(self.instance.windows[self.order])
        return Segment(self._padded(service), None, self._padded(opens), self._padded(closes))

    def _kernel_kinds(self, capacity: list[np.ndarray]) -> Kinds:
        kinds, n, nowhere = self._kinds, self.n, self.instance.n_depots
        opens = closes = day = np.zeros(len(kinds.start))
        time_cost = kinds.time_cost / self.unit
        if (scale := self._legs.scale) is not None:
            opens, closes = scale.windows(kinds.shift)
            day = scale.at_most(kinds.max_duration)
            time_cost = time_cost / scale.factor
        # Where driving is free, shorter routes still leave more room.
        is_free = (kinds.distance_cost == 0) & (kinds.time_cost == 0)
        rate = np.where(is_free, Tuning.free_distance / self._leg, kinds.distance_cost / self.unit)
        found = Kinds(
            capacity=tuple(one.astype(np.int32) for one in capacity),
            day=day.astype(np.int32),
            distance_cost=(rate * self._legs.length).astype(np.float32),
            time_cost=time_cost.astype(np.float32),
            fixed_cost=(kinds.fixed_cost / self.unit)
            .clip(0, Tuning.dearest_stop)
            .astype(np.float32),
            start=(n + kinds.start).astype(np.int32),
            end=(n + np.where(kinds.end == OPEN, nowhere, kinds.end)).astype(np.int32),
            opens=opens.astype(np.int32),
            closes=closes.astype(np.int32),
        )
        return pad_rows(found, self.width)

    def for_evening(self) -> Kinds:
        """Returns the kinds with costs that follow the time alone, and weigh little."""
        costs = np.full(self.width, Tuning.evening_cost, np.float32)
        return self.arrays.kinds._replace(
            fixed_cost=0 * costs,
            distance_cost=costs * np.float32(self._legs.length / self._leg),
            time_cost=costs * np.float32(self.arrays.units.time),
        )

    def _priorities(self) -> np.ndarray:
        """Returns (n, orders) ranks from 0 to 1. The highest is inserted first."""
        n, (opens, closes) = self.n, self.instance.windows[self.order].T
        away, cargo = self._legs.from_depot, self.instance.cargo[:2, self.order].max(0)
        heavy = (cargo / cargo.mean(axis=0).clip(1e-300)).max(axis=1)
        keys = np.zeros(n), heavy, away, -away, opens - closes, -opens, closes, np.zeros(n)
        ranks = [np.unique(one, return_inverse=True)[1] for one in keys]
        return np.column_stack([one / max(one.max(), 1) for one in ranks]).astype(np.float32)


def _usual(values: np.ndarray) -> np.ndarray:
    """Returns each row's mean, in which neither forbidden legs nor a few remote stops count."""
    rows = [row[np.isfinite(row)] for row in values]
    return np.array(
        [row.clip(0, 3 * np.quantile(row, 0.9)).mean() if len(row) else 0 for row in rows]
    )
