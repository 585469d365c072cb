"""Why a stop is on no route."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ncc_jax.model import timetable
from ncc_jax.model.fleet import OPEN
from ncc_jax.model.instance import TOLERANCE
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.wording import figure, quoted

HEAVY = "too heavy"
UNSKILLED = "no vehicle with the skill"
UNREACHABLE = "not reachable in its window"
PARTNER = "its shipment cannot be served"
NO_ROOM = "no room"
DEAR = "cheaper to leave out"


class Obstacle(NamedTuple):
    """What keeps every vehicle from a stop, even one that has no other."""

    reason: str
    rule: str  # the argument to look at
    detail: str  # follows the stop's name in a sentence


def obstacles(
    instance: RoutingInstance, stops: np.ndarray, measure: Callable[[int], str]
) -> dict[int, Obstacle]:
    """Returns those of some stops that no plan can serve. `measure` names a column of weights."""
    kinds, found = instance.kinds, {}
    allowed, skilled, large = _suited(instance, stops)
    loads = np.abs(instance.cargo[:, stops]).max(axis=0)
    arrivals, busy, in_time = _alone(instance, stops, _direct)
    is_metric = instance.distances is None and instance.durations is None
    if not (is_metric and instance.rounding == "none") and not (large & in_time).any(0).all():
        arrivals, busy, in_time = _alone(instance, stops, _quickest)
    for index in np.flatnonzero(~(large & in_time).any(axis=0)).tolist():
        stop = int(stops[index])
        is_locked = instance.locked is not None and instance.locked[stop] >= 0
        who = "the vehicle that it is locked to" if is_locked else "any vehicle"
        if not allowed[:, index].any():
            found[stop] = Obstacle(NO_ROOM, "fleet", f"is one stop more than {who} may have")
        elif not skilled[:, index].any():
            assert instance.skills is not None
            names = " and ".join(map(quoted, instance.skills[stop]))
            detail = f"needs {names}, which {f'{who} lacks' if is_locked else 'no vehicle has'}"
            found[stop] = Obstacle(UNSKILLED, "skills", detail)
        elif not (able := large[:, index]).any():
            who += " with its skills" * bool((skilled[:, index] != allowed[:, index]).any())
            most = kinds.capacity[skilled[:, index]]
            found[stop] = Obstacle(HEAVY, "capacity", _too_heavy(loads[index], most, who, measure))
        else:
            times = arrivals[able, index].min(), busy[able, index].min()
            found[stop] = _too_far(instance, stop, who, *times)
    for first, second in () if instance.shipments is None else instance.shipments.tolist():
        ready = instance.windows[first, 0] + instance.service[first]
        closes = instance.windows[second, 1]
        if ready > closes * (1 + TOLERANCE) and second in stops:
            detail = f"closes at {figure(closes)}, before its pickup can be done ({figure(ready)})"
            found.setdefault(second, Obstacle(UNREACHABLE, "time_windows", detail))
    return found


def can_serve_alone(instance: RoutingInstance, stops: np.ndarray) -> np.ndarray:
    """Returns (K, s) whether a kind of vehicle can drive a route of just one of the stops."""
    return _suited(instance, stops)[-1] & _alone(instance, stops, _direct)[-1]


def _suited(instance: RoutingInstance, stops: np.ndarray) -> tuple[np.ndarray, ...]:
    """Returns (K, s) whether a kind may have a stop; has the skills too; and the capacity too."""
    kinds = instance.kinds
    usable = (kinds.counts > 0) & (kinds.max_stops > 0)
    allowed = np.repeat(usable[:, None], len(stops), axis=1)
    if instance.locked is not None and instance.fleet is not None:
        locks = instance.locked[stops]
        allowed &= (locks < 0) | (np.arange(len(usable))[:, None] == kinds.kinds[locks])
    skilled, loads = allowed & kinds.skilled[:, stops], np.abs(instance.cargo[:, stops]).max(axis=0)
    return allowed, skilled, skilled & (loads <= kinds.capacity[:, None] * (1 + TOLERANCE)).all(2)


def _too_heavy(load: np.ndarray, most: np.ndarray, who: str, measure: Callable[[int], str]) -> str:
    if not len(over := np.flatnonzero(load > most.max(axis=0))):
        return f"weighs {' and '.join(map(figure, load))}, which is more than {who} holds at once"
    unit = f" in {measure(int(over[0]))}" if len(load) > 1 else ""
    amount, largest = figure(load[over[0]]), figure(most[:, over[0]].max())
    return f"weighs {amount}{unit}, which is more than {who} holds ({largest})"


def _too_far(
    instance: RoutingInstance, stop: int, who: str, arrival: float, busy: float
) -> Obstacle:
    if np.isinf(busy):
        return Obstacle(UNREACHABLE, "distances", "has no way from a depot and back")
    if arrival > (closes := instance.windows[stop, 1]):
        detail = f"closes at {figure(closes)}, before {who} can be there ({figure(arrival)})"
        return Obstacle(UNREACHABLE, "time_windows", detail)
    opens = instance.windows[stop, 0]
    detail = f"opens at {figure(opens)} and " * bool(opens)
    detail += f"takes {figure(busy)} with its driving, which does not fit the day of {who}"
    return Obstacle(UNREACHABLE, "fleet" if instance.fleet else "max_duration", detail)


def _direct(instance: RoutingInstance) -> tuple[np.ndarray, np.ndarray]:
    """Returns the (m, n) times from each depot to each stop, and back."""
    depots, points = np.arange(m := instance.n_depots)[:, None], m + np.arange(instance.n)
    return instance.travel(depots, points)[1], instance.travel(points, depots)[1]


def _quickest(instance: RoutingInstance) -> tuple[np.ndarray, np.ndarray]:
    """Is `_direct` by way of other stops too, which in a table can be quicker."""
    nodes = np.arange((m := instance.n_depots) + instance.n)
    service, found = np.append(np.zeros(m), instance.service), np.empty((2, m, instance.n))
    for back, depot in np.ndindex(2, m):
        times, is_done = np.full(len(nodes), np.inf), np.zeros(len(nodes), bool)
        times[node := depot] = 0
        while not is_done[node] and np.isfinite(times[node]):  # Dijkstra's method, on a full table
            ends = (nodes, node) if back else (node, nodes)
            times = np.minimum(times, times[node] + service[node] + instance.travel(*ends)[1])
            is_done[node] = True
            node = int(np.where(is_done, np.inf, times).argmin())
        found[back, depot] = times[m:]
    return found[0], found[1]


def _alone(
    instance: RoutingInstance,
    stops: np.ndarray,
    ways: Callable[[RoutingInstance], tuple[np.ndarray, np.ndarray]],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns (K, s) a lone stop's earliest arrival, its route's time, and whether that fits."""
    kinds, (there, back) = instance.kinds, (times[:, stops] for times in ways(instance))
    there, back = there[kinds.start], np.where(kinds.end[:, None] == OPEN, 0, back[kinds.end])
    (opens, closes), rest = instance.windows[stops].T, instance.service[stops] + back
    arrivals, busy = kinds.shift[:, :1] + there, there + rest
    with np.errstate(invalid="ignore"):
        late = timetable.past(arrivals, closes, busy)
        late += timetable.past(np.maximum(arrivals, opens) + rest, kinds.shift[:, 1:], busy)
    is_brief = np.isfinite(busy) & (busy <= kinds.max_duration[:, None] * (1 + TOLERANCE))
    return arrivals, busy, is_brief & (late == 0)


def left_out(
    instance: RoutingInstance,
    stops: np.ndarray,
    have_room: np.ndarray,
) -> dict[int, str]:
    """Returns a few words on each of the `stops` that a plan leaves out."""
    found = {stop: one.reason for stop, one in obstacles(instance, stops, str).items()}
    for pair in () if instance.shipments is None else instance.shipments.tolist():
        if found.keys() & pair:
            found = dict.fromkeys(pair, PARTNER) | found
    usual = np.where(have_room, DEAR, NO_ROOM).tolist()
    return {stop: found.get(stop, own) for stop, own in zip(stops.tolist(), usual, strict=True)}
