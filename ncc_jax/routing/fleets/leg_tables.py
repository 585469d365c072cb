"""The tables of all legs, and each stop's neighbours by them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ncc_jax.core.kernel import HUGE
from ncc_jax.model import geometry, neighbours
from ncc_jax.model.fleet import Fleet
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.prepare import padded_size
from ncc_jax.routing.fleets.arrays import Table
from ncc_jax.routing.fleets.scaling import TimeScale
from ncc_jax.routing.fleets.tuning import ANCHORS, WIDTH, Tuning
from ncc_jax.runtime.programs import on_cpu

_NEIGHBOURS = Tuning.depth * WIDTH // 2
_NO_ROUTE = 1e3  # times `length`. A longer leg counts as that, or the others would lose digits.
_PAIRS_AT_ONCE = 1 << 20


class LegTables:
    """The legs among the stops in some `order`, the depots, and the end of open routes.

    A forbidden leg takes longer than any day.

    Attributes:
        length: the unit of the distances, which is the longest usual leg.
        longest: the longest time of a leg, in the instance's unit.
        scale, times: None if no time can matter.
    """

    def __init__(self, instance: RoutingInstance, order: np.ndarray, kinds: Fleet) -> None:
        self._instance, self._order, n = instance, order, instance.n
        self._nodes = nodes = np.append(instance.n_depots + order, np.arange(instance.n_depots))
        sample = np.append(nodes[:: 1 + n // 200], nodes[n:])
        self.length, usual = map(geometry.longest, instance.travel(sample[:, None], nodes))
        self.longest, self._has_forbidden = 0.0, False
        flat, self._distances = _zeros(len(nodes) + 1, np.float32)
        for rows, (legs, times) in self._blocks():
            legs, is_forbidden = legs / self.length, np.isinf(legs)
            self._distances[rows, :-1] = np.where(is_forbidden, 2, np.minimum(legs, _NO_ROUTE))
            self.longest = times.max(initial=self.longest, where=times < _NO_ROUTE * usual)
            self._has_forbidden |= bool(is_forbidden.any())
        self.distances = _both_ways(flat, self._distances)
        self.scale: TimeScale | None = None
        self.times: Table | None = None
        limits = np.concatenate([instance.windows[:, 1], kinds.shift[:, 1], kinds.max_duration])
        is_timed = np.isfinite(limits).any() or kinds.time_cost.any() or self._has_forbidden
        if is_timed or instance.objective == "longest":
            self.scale = TimeScale(instance, usual, self.longest)
            flat, self._times = _zeros(len(nodes) + 1, np.int32)
            for rows, (_, times) in self._blocks():
                self._times[rows, :-1] = self.scale.lasting(times)
            self.times = _both_ways(flat, self._times)

    def _blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yields some rows at a time, with their distances and times."""
        nodes, count = self._nodes, max(_PAIRS_AT_ONCE // len(self._nodes), 1)
        for first in range(0, len(nodes), count):
            rows = slice(first, min(first + count, len(nodes)))
            yield rows, self._instance.travel(nodes[rows, None], nodes)

    @property
    def from_depot(self) -> np.ndarray:
        """(n,) the distance to each stop from the nearest one."""
        return self._distances[self._instance.n : -1, : self._instance.n].min(axis=0)

    def shortcut(self, later: np.ndarray) -> float:
        """Returns about the most by which inserting some stops can shorten a route."""
        if self._has_forbidden:
            return HUGE * self.length
        legs, stops, (first, second) = self._distances, np.arange(len(later)), later[:, :2].T
        savings = (legs[first, second] - legs[first, stops] - legs[stops, second]).clip(0)
        return 4 * float(savings.mean()) * self.length

    def neighbours(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns for each stop those round it, those to come before it, and those to follow it.

        A leg that forces a wait, or is always late, counts as longer.
        """
        instance, scale, n = self._instance, self.scale, self._instance.n
        distances = self._distances[:n, :n]

        def lists(rows_of: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
            def with_own_first(rows: np.ndarray) -> np.ndarray:
                (found := rows_of(rows))[np.arange(len(rows)), rows] = -1
                return found

            found = neighbours.by_table(with_own_first, n, _NEIGHBOURS + 1)
            return neighbours.others(found, _NEIGHBOURS)

        if scale is None or instance.time_windows is None:
            later = lists(lambda rows: distances[rows])
            is_symmetric = instance.distances is None
            return later, later if is_symmetric else lists(lambda rows: distances.T[rows]), later
        opens, closes = scale.windows(instance.windows[self._order])
        times, service = self._times[:n, :n], scale.lasting(instance.service[self._order])
        sample = slice(None, None, 1 + n // 100)
        is_real = times[sample] <= scale.end
        rate = distances[sample][is_real].sum() / max(times[sample][is_real].sum(dtype=float), 1)

        def apart(first: Any, second: Any, legs: np.ndarray, time: np.ndarray) -> np.ndarray:
            time = time + service[first]
            wait = (opens[second] - closes[first] - time).clip(0).astype(np.float32)
            late = (opens[first] + time - closes[second]).clip(0).astype(np.float32)
            return legs + np.float32(rate) * (Tuning.wait_weight * wait + Tuning.late_weight * late)

        def onward(rows: np.ndarray) -> np.ndarray:
            return apart(rows[:, None], slice(None), distances[rows], times[rows])

        def back(rows: np.ndarray) -> np.ndarray:
            return apart(slice(None), rows[:, None], distances.T[rows], times.T[rows])

        return lists(lambda rows: np.minimum(onward(rows), back(rows))), lists(back), lists(onward)


def in_rows(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Returns (n, depth, WIDTH) two lists of neighbours side by side, with gaps for the anchors."""
    half = WIDTH // 2
    ranks = np.insert(np.arange(_NEIGHBOURS - ANCHORS), half - ANCHORS, [0] * ANCHORS)
    return np.dstack([one[:, ranks].reshape(len(one), -1, half) for one in (earlier, later)])


def _zeros(side: int, kind: type) -> tuple[np.ndarray, np.ndarray]:
    """Returns a flat, padded table that JAX can use in place; and a square view of it."""
    size = padded_size(side * side, 2**21, 4)
    room: np.ndarray = np.zeros(size + 16, kind)
    flat = room[-room.ctypes.data % 64 // 4 :][:size]
    return flat, flat[: side * side].reshape(side, side)


def _both_ways(flat: np.ndarray, square: np.ndarray) -> Table:
    onward = on_cpu(flat)
    if np.array_equal(square, square.T):
        return Table(onward, onward)
    back, turned = _zeros(len(square), square.dtype.type)
    turned[:] = square.T
    return Table(onward, on_cpu(back))
