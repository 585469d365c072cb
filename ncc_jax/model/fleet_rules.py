"""The limits that the routes of a fleet must keep."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ncc_jax.model import reasons
from ncc_jax.model.fleet import OPEN
from ncc_jax.model.instance import OUTLIER, TOLERANCE
from ncc_jax.model.report import Violation
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.timetable import Drive
from ncc_jax.model.wording import count, figure, quoted

if TYPE_CHECKING:
    from ncc_jax.model.fleet_report import FleetReport


def fits(instance: RoutingInstance, drive: Drive) -> bool:
    """Says whether a route keeps its limits on loads and times."""
    kinds, kind, slack = instance.kinds, drive.kind, 1 + TOLERANCE
    is_light = (drive.load <= kinds.capacity[kind] * slack).all()
    is_in_time = not drive.late.any() and drive.duration <= kinds.max_duration[kind] * slack
    return bool(is_light and is_in_time and np.isfinite(drive.cost))


def violations(report: "FleetReport") -> Iterator[Violation]:
    """Yields those of each route, and then those of single stops and of the whole."""
    instance = report.instance
    for row in range(len(report.ids)):
        yield from _of_route(report, row)
    if instance.locked is not None:
        is_away = (instance.locked >= 0) & (instance.locked != report.stop_vehicles)
        for stop in np.flatnonzero(is_away).tolist():
            owner = report.called(int(instance.locked[stop]))
            yield _at(report, "locked", stop, 1, f"is locked to v{owner[1:]}, and is not on it")
    for first, second in () if instance.shipments is None else instance.shipments.tolist():
        labels, order, other = report.labels, report.order, report.point_name(first)
        if labels[first] != labels[second]:
            yield _at(report, "shipments", second, 1, f"is not on the route of its pickup, {other}")
        elif order[second] < order[first]:
            yield _at(report, "shipments", second, 1, f"comes before its pickup, {other}")
    if (most := instance.max_moved) is not None and report.moved_share > most * (1 + TOLERANCE):
        share = report.moved_share
        sentence = f"{share:.1%} of the weight changes its vehicle, and {most:.1%} may."
        yield Violation("max_moved", None, share - most, sentence)


def _at(report: "FleetReport", rule: str, stop: int, amount: float, fault: str) -> Violation:
    row = None if report.labels[stop] == OUTLIER else int(report.labels[stop])
    sentence = f"{report.point(stop)} {fault}."
    return Violation(rule, stop, amount, sentence, group=row, is_at_point=True)


def _of_route(report: "FleetReport", row: int) -> Iterator[Violation]:
    instance, stops, drive = report.instance, report.routes[row], report.drives[row]
    kinds, kind, id_ = instance.kinds, drive.kind, int(report.ids[row])

    def broken(rule: str, amount: float, fault: str, measure: int | None = None) -> Violation:
        return Violation(rule, id_, float(amount), f"{report.called(id_)} {fault}.", measure, row)

    for index, (load, most) in enumerate(zip(drive.load, kinds.capacity[kind], strict=True)):
        if load > most * (1 + TOLERANCE):
            measure = index if instance.weights.ndim > 1 else None
            unit = "" if measure is None else f" in {report.measure(index)}"
            fault = f"carries {figure(load)}{unit}, which is {figure(load - most)} more than"
            yield broken(
                "capacity", load - most, f"{fault} its capacity of {figure(most)}", measure
            )
    if len(stops) > (most := kinds.max_stops[kind]):
        fault = f"has {count(len(stops), 'stop')}, and may have {most:,.0f}"
        yield broken("max_stops", len(stops) - most, fault)
    if drive.duration > (most := kinds.max_duration[kind]) * (1 + TOLERANCE):
        over = drive.duration - most
        fault = f"takes {figure(drive.duration)}, which is {figure(over)} more than its working day"
        yield broken("max_duration", over, f"{fault} of {figure(most)}")
    if drive.late[-1]:
        end, last = report.time(drive.end), report.time(kinds.shift[kind, 1])
        yield broken("shift", drive.late[-1], f"is done at {end}, and its shift ends at {last}")
    for place in np.flatnonzero(drive.late[:-1]).tolist():
        stop, late = int(stops[place]), float(drive.late[place])
        arrival, closes = report.time(drive.arrivals[place]), report.time(instance.windows[stop, 1])
        fault = f"is reached at {arrival}, which is {figure(late)} after it closes at {closes}"
        yield _at(report, "time_windows", stop, late, fault)
    for stop in stops[~kinds.skilled[kind, stops]].tolist():
        assert instance.skills is not None and instance.fleet is not None
        lacking = sorted(set(instance.skills[stop]) - set(instance.fleet[kind].skills))
        fault = f"needs {' and '.join(map(quoted, lacking))}, which v{report.called(id_)[1:]} lacks"
        yield _at(report, "skills", stop, len(lacking), fault)


def have_room(report: "FleetReport") -> np.ndarray:
    """Says for each stop that is left out whether an idle vehicle or some route could take it."""
    instance, stops = report.instance, report.unserved
    if not len(stops):
        return np.zeros(0, bool)
    kinds, used = instance.kinds, [one.kind for one in report.drives]
    is_idle = np.bincount(used, minlength=len(kinds.counts)) < kinds.counts
    is_idle &= len(used) < (instance.most_vehicles or np.inf)
    found = np.array(reasons.can_serve_alone(instance, stops)[is_idle].any(axis=0))
    for route, drive in zip(report.routes, report.drives, strict=True):
        if len(route) < kinds.max_stops[drive.kind] and len(rest := np.flatnonzero(~found)):
            found[rest] = _fit_into(instance, route, drive, stops[rest])
    return found


def _fit_into(
    instance: RoutingInstance, route: np.ndarray, drive: Drive, stops: np.ndarray
) -> np.ndarray:
    """Says for each of the `stops` whether it fits between two of a route, as that is timed."""
    kinds, kind, m = instance.kinds, drive.kind, instance.n_depots
    sizes = np.abs(instance.cargo[:, stops]).max(axis=0)
    is_light = (drive.load + sizes <= kinds.capacity[kind] * (1 + TOLERANCE)).all(axis=1)
    nodes = np.concatenate([[kinds.start[kind]], m + route, [max(kinds.end[kind], 0)]])
    legs = instance.travel(nodes[:-1], nodes[1:])[1]
    into = instance.travel(nodes[:-1, None], m + stops)[1]
    onward = instance.travel(m + stops, nodes[1:, None])[1]
    if kinds.end[kind] == OPEN:
        legs[-1] = onward[-1] = 0
    opens, closes = np.vstack([instance.windows[route], kinds.shift[kind]]).T
    service = instance.service[route]
    with np.errstate(invalid="ignore"):  # Forbidden legs fit nowhere.
        busy = (legs + np.append(0, service)).cumsum()
        ready = np.maximum.accumulate(np.maximum(opens - busy, kinds.shift[kind, 0]))
        done = np.append(kinds.shift[kind, 0], (busy + ready)[:-1] + service)
        latest = busy + np.minimum.accumulate((closes - busy)[::-1])[::-1]
        start = np.maximum(done[:, None] + into, instance.windows[stops, 0])
        rest = instance.service[stops] + onward
        spare = kinds.max_duration[kind] - drive.duration + drive.waits.sum()
        in_time = (start <= instance.windows[stops, 1]) & (start + rest <= latest[:, None])
        in_time &= np.isfinite(added := into + rest - legs[:, None]) & (added <= spare)
    return kinds.skilled[kind, stops] & is_light & in_time.any(axis=0)
