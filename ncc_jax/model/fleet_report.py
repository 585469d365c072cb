"""The `Report` on the routes of a fleet, with their times."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ncc_jax.model import fleet_rules, reasons, timetable, wording
from ncc_jax.model.fleet import OPEN
from ncc_jax.model.instance import OUTLIER
from ncc_jax.model.report import Columns, Listing, Names, Violation
from ncc_jax.model.route_report import RouteReport
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import Dispatch, RoutingSolution
from ncc_jax.model.timetable import Drive
from ncc_jax.model.wording import count, figure, short, span

_LISTED = 30  # routes, in a summary


def route_report(
    instance: RoutingInstance, routes: Sequence[np.ndarray], names: Names | None = None
) -> RouteReport:
    """Returns the kind of report that an instance needs."""
    return (FleetReport if instance.fleet_options else RouteReport)(instance, routes, names)


class FleetReport(RouteReport):
    """Route i is vehicle i's. Without a `fleet`, it starts from the depot that suits it best."""

    def __init__(
        self, instance: RoutingInstance, routes: Sequence[np.ndarray], names: Names | None = None
    ) -> None:
        super().__init__(instance, routes, names)
        if not self.names.groups:
            self.names = self.names._replace(groups=instance.vehicle_names)
        self.stop_vehicles = np.append(self.ids, OUTLIER)[self.labels]
        self.unserved = np.flatnonzero(self.labels == OUTLIER)

    @functools.cached_property
    def drives(self) -> list[Drive]:
        """Each route's day."""
        instance = self.instance
        if instance.fleet is not None:
            kinds = instance.kinds.kinds[self.ids].tolist()
            return [timetable.drive(instance, *one) for one in zip(kinds, self.routes, strict=True)]

        def rank(one: Drive) -> tuple[float, ...]:
            longest = one.duration * (instance.objective == "longest")
            return not fleet_rules.fits(instance, one), longest, one.cost

        depots = range(instance.n_depots)
        ways = ([timetable.drive(instance, kind, one) for kind in depots] for one in self.routes)
        return [min(each, key=rank) for each in ways]

    def _each(self, name: str, kind: type = float) -> np.ndarray:
        return np.array([getattr(one, name) for one in self.drives], kind)

    def _by_stop(self, values: Iterator[np.ndarray], width: tuple[int, ...] = ()) -> np.ndarray:
        found = np.full((self.instance.n, *width), np.nan)
        for route, own in zip(self.routes, values, strict=True):
            found[route] = own
        return found

    @functools.cached_property
    def cost(self) -> float:
        prices, cost = self.instance.outlier_cost, float(self._each("cost").sum())
        paid = np.empty(0) if prices is None else prices[self.unserved]
        return cost + float(paid[np.isfinite(paid)].sum())

    @functools.cached_property
    def durations(self) -> np.ndarray:
        """(k,) of the routes."""
        return self._each("duration")

    @functools.cached_property
    def lengths(self) -> np.ndarray:
        return np.array([one.legs.sum() for one in self.drives])

    @property
    def loads(self) -> np.ndarray:
        return self._each("load").reshape(-1, self.instance.stops.measures.shape[1])

    @property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros_like(self.loads), self.instance.kinds.capacity[self._each("kind", int)]

    @functools.cached_property
    def moved(self) -> np.ndarray | None:
        """(n,) whether a stop has left its previous vehicle, if there are such."""
        previous = self.instance.previous
        return None if previous is None else (previous >= 0) & (previous != self.stop_vehicles)

    @property
    def moved_share(self) -> float:
        """The share of the first measure that those weigh."""
        weights = self.instance.stops.measures[:, 0]
        return 0.0 if self.moved is None else float(weights @ self.moved / (weights.sum() or 1))

    @functools.cached_property
    def plan(self) -> RoutingSolution:
        instance, drives = self.instance, self.drives
        dispatch = Dispatch(
            cost=self.cost,
            vehicle_ids=self.ids,
            durations=self.durations,
            departures=self.departures,
            depots=instance.kinds.start[self._each("kind", int)],
            reloads=[s[list(d.reloads)].tolist() for s, d in zip(self.routes, drives, strict=True)],
            waits=self.waits,
            reasons=reasons.left_out(instance, self.unserved, fleet_rules.have_room(self)),
        )
        service = np.array([instance.service[route].sum() for route in self.routes])
        return RoutingSolution(
            routes=[route.tolist() for route in self.routes],
            loads=self.loads.reshape(-1, *instance.weights.shape[1:]),
            lengths=self.lengths,
            service=None if instance.service_times is None else service,
            arrivals=self._by_stop(one.arrivals for one in drives),
            _dispatch=dispatch,
        )

    def nodes(self, row: int) -> np.ndarray:
        kinds, (kind, reloads) = self.instance.kinds, self.drives[row][:2]
        nodes = self.instance.n_depots + self.routes[row]
        nodes = np.insert(nodes, [0, *reloads], kinds.start[kind])
        return nodes if kinds.end[kind] == OPEN else np.append(nodes, kinds.end[kind])

    def _legs(self, row: int) -> np.ndarray:
        return self.drives[row].legs

    def called(self, id_: int) -> str:
        return super().called(id_).replace("Route", "Vehicle", 1)

    @functools.cached_property
    def departures(self) -> np.ndarray:
        return self._each("departure")

    @functools.cached_property
    def waits(self) -> np.ndarray:
        return self._by_stop(one.waits for one in self.drives)

    def measure(self, index: int) -> str:
        """Returns what a column of the weights is called."""
        named = self.names.measures
        return wording.quoted(named[index]) if named else f"measure {index}"

    def _broken_limits(self) -> Iterator[Violation]:
        return fleet_rules.violations(self)

    def _wrong_visits(self) -> Iterator[Violation]:
        for one in super()._wrong_visits():
            reason = self.plan.reasons.get(one.where or 0, reasons.DEAR)
            because = "" if reason == reasons.DEAR else f": {reason}"
            yield dataclasses.replace(one, sentence=f"{one.sentence[:-1]}{because}.")

    @property
    def size(self) -> str:
        return super().size + f", {len(self.unserved):,} left out" * bool(len(self.unserved))

    @property
    def lines(self) -> list[tuple[str, str]]:
        lines, instance = [("cost", self._cost_in_words)], self.instance
        if self.routes:
            lines.append(("length", f"{figure(self.lengths.sum())}{self.unit}"))
            lines.append(("durations", span(self.durations) + " min" * bool(instance.roads)))
        if instance.fleet is not None:
            lines.append(("vehicles", f"{len(self.ids):,} of {instance.kinds.counts.sum():,}"))
        if self.moved is not None:
            stops = count(self.moved.sum(), "stop")
            lines.append(("moved", f"{stops}, with {self.moved_share:.1%} of the weight"))
        if found := list(self.plan.reasons.values()):
            parts = (f"{found.count(reason):,} {reason}" for reason in dict.fromkeys(found))
            lines.append(("left out", "; ".join(parts)))
        return lines

    @property
    def overview(self) -> Listing:
        if not 0 < len(self.ids) <= _LISTED:
            return {}
        columns = {"vehicle": list(map(wording.one_line, self.group_names))}
        columns["stops"] = list(map(str, self._sizes))
        for title, loads, most in zip(
            self._titles("load"), self.loads.T, self.limits[1].T, strict=True
        ):
            columns[wording.one_line(title)] = [
                short(load) + f" of {short(limit)}" * bool(np.isfinite(limit))
                for load, limit in zip(loads, most, strict=True)
            ]
        return columns | {
            "length": list(map(short, self.lengths)),
            "leaves": list(map(self.time, self.departures)),
            "ends": list(map(self.time, self._each("end"))),
        }

    def _titles(self, word: str) -> list[str]:
        """Returns a title for each measure."""
        if self.instance.weights.ndim == 1:
            return [word]
        measures = self.names.measures or range(self.instance.weights.shape[1])
        return [f"{word}_{name}" for name in measures]

    @property
    def numbers(self) -> tuple[Columns, dict[str, Any]]:
        columns, others = super().numbers
        table = self.tables["stops"]
        return columns | {"order": table["stop"], "vehicle": table["vehicle"]}, others

    @staticmethod
    def added_titles(instance: RoutingInstance, names: Names | None = None) -> list[str]:
        titles = ["route", "stop", "vehicle", "arrival"]
        titles += ["arrival_time"] * (names is not None and names.minute is not None)
        loads = range(1, instance.stops.measures.shape[1])
        titles += [
            "wait",
            "distance_so_far",
            "load_so_far",
            *(f"load_{i + 1}_so_far" for i in loads),
        ]
        titles += ["reloads_before"] * bool(instance.kinds.reloads.any())
        titles += ["moved"] * (instance.previous is not None)
        return titles + ["reason"] * (instance.outlier_cost is not None)

    def _item_columns(self) -> Columns:
        instance, plan, weights = self.instance, self.plan, self.instance.stops.measures
        assert plan.arrivals is not None
        loads = self._by_stop(
            (weights[one].cumsum(axis=0) for one in self.routes), weights.shape[1:]
        )
        columns = {
            "route": self.for_points((self.ids + 1).tolist(), None),
            "stop": [place or None for place in self.order.tolist()],
            "vehicle": self.for_points(self.group_names, None),
            "arrival": plan.arrivals,
            "arrival_time": [None if np.isnan(at) else self.time(at) for at in plan.arrivals],
            "wait": plan.waits,
            "distance_so_far": self._by_stop(one.legs[:-1].cumsum() for one in self.drives),
            **{f"load{f'_{i + 1}' * bool(i)}_so_far": one for i, one in enumerate(loads.T)},
            "reloads_before": np.isin(np.arange(instance.n), sum(plan.reloads, [])),  # noqa: RUF017
            "moved": self.moved,
            "reason": [plan.reasons.get(stop) for stop in range(instance.n)],
        }
        return {title: columns[title] for title in self.added_titles(instance, self.names)}

    def _group_columns(self) -> Columns:
        columns: Columns = {
            "route": self.ids + 1,
            "vehicle": self.group_names,
            "stops": self._sizes,
        }
        if self.instance.n_depots > 1:
            columns["depot"] = self.plan.depots
        columns |= dict(zip(self._titles("load"), self.loads.T, strict=True))
        columns |= dict(zip(self._titles("capacity"), self.limits[1].T, strict=True))
        columns |= {"length": self.lengths, "duration": self.durations}
        for name in ("departure", "end"):
            columns[name] = self._each(name)
            if self.names.minute is not None:
                columns[f"{name}_time"] = list(map(self.time, columns[name]))
        return columns | {"cost": self._each("cost")}

    def _totals(self) -> dict[str, Any]:
        totals = {
            "vehicles": len(self.ids),
            "length": float(self.lengths.sum()),
            "duration": float(self.durations.sum()),
            "longest": float(self.durations.max(initial=0)),
            "unserved": len(self.unserved),
        }
        return totals if self.moved is None else totals | {"moved_share": self.moved_share}

    def _headline_parts(self) -> list[str]:
        length = f"length {figure(self.lengths.sum())}{self.unit}"
        return [self.size, f"cost {self._cost_in_words}", length]

    @property
    def _cost_in_words(self) -> str:
        is_time = self.instance.roads is not None and self.instance.fleet is None
        return figure(self.cost) + " min" * is_time
