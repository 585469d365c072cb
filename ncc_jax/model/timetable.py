"""One vehicle's day, in float64: where it reloads, when it arrives, and what it holds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncc_jax.model.fleet import OPEN
from ncc_jax.model.instance import TOLERANCE
from ncc_jax.model.routing_instance import RoutingInstance


class Drive(NamedTuple):
    """A route of L stops, driven by one kind of vehicle. One that is late drives on."""

    kind: int
    reloads: tuple[int, ...]  # the places on the route, from 0, before which it goes to the depot
    legs: np.ndarray  # (L + 1,) to each stop and to the end, each with any way by the depot
    departure: float  # the earliest of those that give the shortest day
    arrivals: np.ndarray  # (L,)
    waits: np.ndarray  # (L,)
    end: float
    load: np.ndarray  # (r,) the most on board
    late: np.ndarray  # (L + 1,) past each window and past the shift; zero within the tolerance
    cost: float

    @property
    def duration(self) -> float:
        """From the departure to the end."""
        return self.end - self.departure


def drive(instance: RoutingInstance, kind: int, stops: np.ndarray) -> Drive:
    """Measures a route that has stops. It reloads where that keeps the limits at the least cost."""
    if not instance.kinds.reloads[kind]:
        return _driven(instance, kind, stops, ())
    reloads = _best_reloads(instance, kind, stops)
    return _driven(instance, kind, stops, _when_empty(instance, kind, stops, reloads))


def past(times: np.ndarray, limits: np.ndarray, duration: np.ndarray | float) -> np.ndarray:
    """Returns by how much times pass their limits. The tolerance is a share of the `duration`."""
    over = times - limits
    return np.where(over > TOLERANCE * duration + 4 * np.spacing(times), over, 0)


def _driven(
    instance: RoutingInstance, kind: int, stops: np.ndarray, reloads: Sequence[int]
) -> Drive:
    kinds, (legs, times) = instance.kinds, _legs(instance, kind, stops, reloads)
    first, last = kinds.shift[kind]
    opens, closes = np.vstack([instance.windows[stops], (first, last)]).T
    busy = (np.where(np.isinf(legs), 0, times) + np.append(0, instance.service[stops])).cumsum()
    ready = np.maximum.accumulate(np.maximum(opens - busy, first))  # to leave then is to not wait
    departure = min(ready[-1], np.maximum(closes - busy, ready).min())
    ready = np.maximum(np.append(departure, ready), departure)
    starts, duration = busy + ready[1:], busy[-1] + (ready[-1] - departure)
    cost = np.inf
    if np.isfinite(length := legs.sum()):
        cost = kinds.distance_cost[kind] * length + kinds.time_cost[kind] * duration
    trips = zip((0, *reloads), (*reloads, len(stops)), strict=True)
    return Drive(
        kind=kind,
        reloads=tuple(reloads),
        legs=legs,
        departure=float(departure),
        arrivals=(busy + ready[:-1])[:-1],
        waits=np.diff(ready)[:-1],
        end=float(starts[-1]),
        load=np.max([_peak(instance, stops, *trip) for trip in trips], axis=0),
        late=past(starts, closes, duration),
        cost=float(kinds.fixed_cost[kind] + cost),
    )


def _legs(
    instance: RoutingInstance, kind: int, stops: np.ndarray, reloads: Sequence[int]
) -> np.ndarray:
    """Returns (2, L + 1) the distances and the times."""
    home, end = instance.kinds.start[kind], instance.kinds.end[kind]
    path = np.concatenate([[home], instance.n_depots + stops, [max(end, 0)]])
    found, places = instance.travel(path[:-1], path[1:]), np.array(reloads, int)
    if len(places):
        found[:, places] = instance.travel(path[places], home) + instance.travel(
            home, path[places + 1]
        )
    if end == OPEN:
        found[:, -1] = 0
    return found


def _peak(instance: RoutingInstance, stops: np.ndarray, first: int, last: int) -> np.ndarray:
    """Returns (r,) the most on board on the trip `stops[first:last]`."""
    delivered, collected, shipped = instance.cargo
    trip = stops[first:last]
    change = (collected[trip] + shipped[trip] - delivered[trip]).cumsum(axis=0)
    at_first = delivered[trip].sum(axis=0) + shipped[stops[:first]].sum(axis=0).clip(0)
    return at_first + change.max(axis=0, initial=0)


def _fits(instance: RoutingInstance, kind: int, stops: np.ndarray, first: int, last: int) -> bool:
    most = instance.kinds.capacity[kind] * (1 + TOLERANCE)
    return bool((_peak(instance, stops, first, last) <= most).all())


def _when_empty(
    instance: RoutingInstance, kind: int, stops: np.ndarray, best: tuple[int, ...] | None
) -> Sequence[int]:
    """Returns the `best` reloads. Where none keep the limits, each trip is as long as can be."""
    if best is not None:
        return best
    places = [0]
    for place in range(1, len(stops)):
        may_reload = len(places) <= instance.kinds.reloads[kind]
        if may_reload and not _fits(instance, kind, stops, places[-1], place + 1):
            places.append(place)
    return places[1:]


class _Label(NamedTuple):
    """A way to serve the first stops of a route. In each number, less is better."""

    trips: int
    length: float
    duration: float
    ready: float  # the earliest time to drive on
    hurry: float  # the latest departure, negated
    reloads: tuple[int, ...]

    def then(self, leg: np.ndarray, window: np.ndarray, service: float) -> "_Label | None":
        """Returns the label after a leg of (distance, time) and a visit; None if that is late."""
        (distance, time), (opens, closes) = leg.tolist(), window.tolist()
        arrival, busy = self.ready + time, self.duration + time
        if np.isinf(distance) or past(np.array(arrival), closes, busy):
            return None
        return self._replace(
            length=self.length + distance,
            duration=max(busy, opens + self.hurry) + service,
            ready=max(arrival, opens) + service,
            hurry=max(self.hurry, busy - closes),
        )


def _best_reloads(
    instance: RoutingInstance, kind: int, stops: np.ndarray
) -> tuple[int, ...] | None:
    """Tries every way to cut the route into trips, but for those that another beats throughout."""
    kinds, size = instance.kinds, len(stops)
    shift, windows, service = kinds.shift[kind], instance.windows[stops], instance.service[stops]
    direct, by_depot = (_legs(instance, kind, stops, cuts).T for cuts in ((), range(1, size)))
    ends: list[list[_Label]] = [[_Label(0, 0, 0, shift[0], -shift[1], ())]]
    ends += [[] for _ in stops]
    for first in range(size):
        labels = [
            one._replace(trips=one.trips + 1, reloads=(*one.reloads, first))
            for one in _undominated(ends[first])
            if one.trips <= kinds.reloads[kind]
        ]
        for place in range(first, size):
            if not labels or not _fits(instance, kind, stops, first, place + 1):
                break
            leg = (by_depot if place == first else direct)[place]
            onward = (one.then(leg, windows[place], service[place]) for one in labels)
            ends[place + 1] += (labels := [one for one in onward if one])

    def rank(one: _Label) -> tuple[float, ...]:
        cost = kinds.distance_cost[kind] * one.length + kinds.time_cost[kind] * one.duration
        return one.duration * (instance.objective == "longest"), cost, one.trips

    longest = kinds.max_duration[kind] * (1 + TOLERANCE)
    whole = (one.then(direct[-1], shift, 0) for one in ends[-1])
    best = min((one for one in whole if one and one.duration <= longest), key=rank, default=None)
    return None if best is None else best.reloads[1:]


def _undominated(labels: list[_Label]) -> list[_Label]:
    kept: list[_Label] = []
    for label in sorted(labels):
        if not any(all(a <= b for a, b in zip(one[:5], label[:5], strict=True)) for one in kept):
            kept.append(label)
    return kept
