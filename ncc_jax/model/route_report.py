"""The `Report` on routes."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ncc_jax.model import streets, wording
from ncc_jax.model.instance import OUTLIER, TOLERANCE
from ncc_jax.model.report import Columns, Names, Report, Violation
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution, route_legs
from ncc_jax.model.wording import count, figure, span


class RouteReport(Report):
    """Measures routes of stops' indices. They may be empty, and may miss or repeat stops.

    In the table of stops, one that is repeated has its last visit.
    """

    item, group, first, road_unit = "stop", "route", 1, "km"
    instance: RoutingInstance

    def __init__(
        self, instance: RoutingInstance, routes: Sequence[np.ndarray], names: Names | None = None
    ) -> None:
        self.instance, self.given, self.names = instance, routes, names or Names()
        self.ids = np.flatnonzero([len(route) for route in routes])
        self.routes = [route for route in routes if len(route)]
        self._visits = np.concatenate([np.empty(0, np.int64), *self.routes])
        self._sizes = np.array([len(route) for route in self.routes], np.int64)
        self.labels = np.full(instance.n, OUTLIER)
        self.labels[self._visits] = np.arange(len(self.ids)).repeat(self._sizes)

    @functools.cached_property
    def plan(self) -> RoutingSolution:
        instance, routes = self.instance, self.routes

        def sums(values: np.ndarray) -> np.ndarray:
            return np.array([values[route].sum() for route in routes])

        lengths, arrivals = np.empty(0), np.full(instance.n, np.nan)
        if routes:
            legs, firsts = route_legs(instance, routes)
            lengths = np.add.reduceat(legs, firsts)
            for route, first in zip(routes, firsts, strict=True):
                service = instance.service[route]
                arrivals[route] = (legs[first : first + len(route)] + service).cumsum() - service
        return RoutingSolution(
            routes=[route.tolist() for route in routes],
            loads=sums(instance.weights),
            lengths=lengths,
            arrivals=arrivals,
            service=None if instance.service_times is None else sums(instance.service_times),
        )

    @property
    def cost(self) -> float:
        return self.plan.cost

    @property
    def lengths(self) -> np.ndarray:
        """(k,) of the routes."""
        return self.plan.lengths

    @property
    def loads(self) -> np.ndarray:
        return self.plan.loads.reshape(-1, self.instance.stops.measures.shape[1])

    @property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros_like(self.loads), np.full_like(self.loads, self.instance.capacity)

    @functools.cached_property
    def order(self) -> np.ndarray:
        """(n,) each stop's place on its route, from 1; 0 for one that is on none."""
        order, firsts = np.zeros(self.instance.n, np.int64), self._sizes.cumsum() - self._sizes
        order[self._visits] = 1 + np.arange(len(self._visits)) - firsts.repeat(self._sizes)
        return order

    @property
    def size(self) -> str:
        served = np.count_nonzero(self.labels != OUTLIER)
        return f"{count(served, 'stop')} on {count(len(self.ids), 'route')}"

    @property
    def lines(self) -> list[tuple[str, str]]:
        plan, limit = self.plan, self.instance.max_duration
        if not self.routes:
            return []
        lines = [
            ("loads", f"{span(plan.loads)} ({wording.capacity(self.instance.capacity)})"),
            ("length", f"{figure(plan.length)}{self.unit}"),
        ]
        if limit is not None or plan.service is not None:
            most = "" if limit is None else f" (at most {figure(limit)})"
            lines.append(("durations", f"{span(plan.durations)}{most}"))
        return lines

    @property
    def overview(self) -> dict[str, list[str]]:
        return {}

    @property
    def numbers(self) -> tuple[Columns, dict[str, Any]]:
        _, order, *sums = self.tables["stops"].items()
        labels = self.for_points(list(range(1, len(self.ids) + 1)), None)
        return {"labels": labels, "order": order[1], **dict(sums)}, {}

    @staticmethod
    def added_titles(instance: RoutingInstance, names: Names | None = None) -> list[str]:
        titles = ["route", "stop", "distance_so_far", "load_so_far"]
        return titles if instance.service_times is None else [*titles, "duration_so_far"]

    @functools.cached_property
    def departures(self) -> np.ndarray:
        """(k,) when each vehicle leaves."""
        return np.zeros(len(self.ids))

    @functools.cached_property
    def waits(self) -> np.ndarray:
        """(n,) from the arrival at each stop to its service."""
        return np.zeros(self.instance.n)

    @property
    def minute(self) -> float | None:
        """A minute in the unit of the times, if that is known."""
        instance = self.instance
        return self.names.minute or (1.0 if instance.speed or instance.roads else None)

    def time(self, value: float) -> str:
        """Writes a moment, as a time of day if the user has typed such."""
        minute = self.names.minute
        return wording.clock(value / minute) if minute and np.isfinite(value) else figure(value)

    def duration(self, value: float) -> str:
        """Writes a length of time, in hours and minutes if its unit is known."""
        if self.minute is None or not np.isfinite(value):
            return wording.short(value)
        hours, minutes = divmod(round(value / self.minute), 60)
        return f"{hours} h " * bool(hours) + f"{minutes} min"

    def nodes(self, row: int) -> np.ndarray:
        """Returns all the nodes that a route passes, where the depots come before the stops."""
        return np.concatenate([[0], 1 + self.routes[row], [0]])

    @functools.cached_property
    def ways(self) -> list[streets.Way] | None:
        """On roads, each route along the streets."""
        return streets.ways(self)

    def _legs(self, row: int) -> np.ndarray:
        """Returns the leg to each stop of a route, and last the one back to the depot."""
        nodes = self.nodes(row)
        return self.instance.travel(nodes[:-1], nodes[1:])[0]

    def _find_violations(self) -> Iterator[Violation]:
        if isinstance(most := self.instance.vehicles, int) and (k := len(self.ids)) > most:
            sentence = f"The plan has {count(k, 'route')}, and may have {most:,}."
            yield Violation("vehicles", None, k - most, sentence)
        yield from self._broken_limits()
        yield from self._forbidden_legs()
        yield from self._wrong_visits()

    def _broken_limits(self) -> Iterator[Violation]:
        instance, plan = self.instance, self.plan
        for rule, verb, amounts, limit, named in (
            ("capacity", "carries", plan.loads, instance.capacity, "its capacity"),
            ("max_duration", "takes", plan.durations, instance.max_duration, "its working day"),
        ):
            if limit is None:
                continue
            broken = np.isfinite(amounts) & (amounts > limit * (1 + TOLERANCE))
            for row in np.flatnonzero(broken).tolist():
                id_, over = int(self.ids[row]), float(amounts[row] - limit)
                sentence = (
                    f"{self.called(id_)} {verb} {figure(amounts[row])}, which is {figure(over)} "
                    f"more than {named} of {figure(limit)}."
                )
                yield Violation(rule, id_, over, sentence, group=row)

    def _forbidden_legs(self) -> Iterator[Violation]:
        for row in np.flatnonzero(np.isinf(self.lengths)).tolist():
            id_, stops = (
                int(self.ids[row]),
                ["the depot", *map(self.point_name, self.routes[row].tolist()), "the depot"],
            )
            for leg in np.flatnonzero(np.isinf(self._legs(row))):
                sentence = f"{self.called(id_)} has no way from {stops[leg]} to {stops[leg + 1]}."
                yield Violation("distances", id_, np.inf, sentence, group=row)

    def _wrong_visits(self) -> Iterator[Violation]:
        visits, prices = (
            np.bincount(self._visits, minlength=self.instance.n),
            self.instance.outlier_cost,
        )
        fewest = 1 if prices is None else np.isinf(prices)
        for stop in np.flatnonzero((visits > 1) | (visits < fewest)).tolist():
            times = int(visits[stop])
            fault = f"is visited {times} times" if times else "is on no route"
            yield Violation(
                "points", stop, abs(times - 1), f"{self.point(stop)} {fault}.", is_at_point=True
            )

    def _item_columns(self) -> Columns:
        instance, service = self.instance, self.instance.service_times
        sums = np.full((3, instance.n), np.nan)
        for row, route in enumerate(self.routes):
            legs = self._legs(row)[:-1]
            times = legs if service is None else legs + service[route]
            sums[:, route] = np.cumsum([legs, instance.weights[route], times], axis=1)
        order = [place or None for place in self.order.tolist()]
        columns = [self.for_points(self.group_names, None), order, *sums]
        return dict(zip(self.added_titles(instance), columns, strict=False))

    def _group_columns(self) -> Columns:
        plan = self.plan
        columns = {"route": self.group_names, "stops": self._sizes}
        columns |= {"load": plan.loads, "length": plan.lengths}
        return columns if plan.service is None else columns | {"duration": plan.durations}

    def _totals(self) -> dict[str, Any]:
        plan = self.plan
        totals = {"vehicles": plan.vehicles, "length": plan.length}
        return (
            totals if plan.service is None else totals | {"duration": float(plan.durations.sum())}
        )

    def _headline_parts(self) -> list[str]:
        return [self.size, f"length {figure(self.cost)}{self.unit}"]
