"""All legs of an instance in one table, and its working day in whole units."""

import math
from collections.abc import Iterator

import numpy as np

from ncc_jax.model import geometry, neighbours
from ncc_jax.model.instance import TOLERANCE
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.prepare import padded_size
from ncc_jax.routing.legs import DurationLimit

_EXACT = 2**22  # float32 adds a few whole numbers of this size without an error.
_NO_ROUTE = 1e3  # Finite legs are cut off here, in units of the longest real one.
_SAFE = 1 + 1e-6  # more than float32 can understate a time by
_ROWS = 128  # at once


class LegTable:
    """The legs in the kernels' unit. Row n is the depot.

    Attributes:
        flat: the table row by row, padded.
        legs: (n + 1, n + 1) a view of it.
        longest: the longest leg, but for those that mean "no route".
        has_forbidden: whether some leg must not be used.
        duration_limit: with (n + 1,) service times; None if any route may be driven.
    """

    def __init__(self, instance: RoutingInstance) -> None:
        side, limit = instance.n + 1, instance.max_duration
        self._instance, self._nodes = instance, np.vstack([instance.points, instance.depot])
        sample = self._nodes[:: 1 + side // 300]
        longest = geometry.longest(
            instance.legs(np.vstack([sample, instance.depot])[:, None], self._nodes)
        )
        service = np.zeros(side)
        if limit is not None and instance.service_times is not None:
            service[:-1] = np.minimum(instance.service_times, 2 * limit + 1)
        most = min(_EXACT, 2**29 // side)  # All stops' times together must fit an int32.
        exact = None if limit is None else self._decimal_factor(service, limit, most)
        factor = exact or 2.0 ** math.floor(math.log2(_EXACT / min(longest, limit or longest)))
        self.flat = np.zeros(_padded(side * side), np.float32)
        self.legs = self.flat[: side * side].reshape(side, side)
        for rows, block in self._blocks():
            allowed = np.isfinite(block) if limit is None else block <= limit * (1 + TOLERANCE)
            block = factor * np.minimum(block, _NO_ROUTE * longest if limit is None else limit)
            self.legs[rows] = np.where(allowed, block.round() if exact else block, -1)
        self.longest, forbidden = factor * longest, np.float32(2 * self.legs.max() + 1)
        self.has_forbidden = bool(self.legs.min() < 0)
        self.legs[self.legs < 0] = forbidden
        self.longest = min(self.longest, float(forbidden) / 2)
        if limit is None:
            nothing = DurationLimit(service.astype(np.int32), np.int32(0), np.float32(0), forbidden)
            self.duration_limit = nothing if self.has_forbidden else None
            return
        rate = exact or most / (limit or 1)
        units = (service * exact).round() if exact else np.ceil(service * rate)
        whole, margin = math.floor(limit * rate * (1 + TOLERANCE / 2)), 1 if exact else _SAFE
        self.duration_limit = DurationLimit(
            units.astype(np.int32), np.int32(whole), np.float32(rate / factor * margin), forbidden
        )
        # Times are rounded up, but a stop that just fits a route alone still does.
        stops, depot = np.arange(instance.n), self._nodes[-1]
        trips = instance.legs(depot, instance.points) + instance.legs(instance.points, depot)
        over = self.times(side - 1, stops) + self.times(stops, side - 1) + units[:-1] - whole
        fits = trips + service[:-1] <= limit * (1 + TOLERANCE)
        self.duration_limit.service[:-1] -= np.where(fits, over.clip(0), 0).astype(np.int32)  # type: ignore[index]

    def times(self, origins: np.ndarray | int, targets: np.ndarray | int) -> np.ndarray:
        """Is `DurationLimit.time` of the legs between rows."""
        assert self.duration_limit is not None
        legs, day = self.legs[origins, targets], self.duration_limit
        return np.where(legs < day.forbidden, np.ceil(legs * day.rate), day.limit + 1).astype(int)

    def nearest(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Returns (m, count) for each of the `rows` the places of its nearest among them."""

        def apart(places: np.ndarray) -> np.ndarray:
            some = rows[places]
            legs = np.minimum(self.legs[np.ix_(some, rows)], self.legs[np.ix_(rows, some)].T)
            legs[np.arange(len(some)), places] = np.inf
            return legs

        near = neighbours.by_table(apart, len(rows), max(min(count, len(rows) - 1), 1))
        return near[:, np.arange(count) % near.shape[1]].astype(np.int32)

    def reordered(self, order: np.ndarray) -> np.ndarray:
        """Returns `flat` with its rows and columns in another order."""
        side, spacious = len(order), np.zeros(len(self.flat) + 16, np.float32)
        # JAX takes an array without a copy if it starts at a multiple of 64 bytes.
        flat = spacious[-spacious.ctypes.data % 64 // 4 :][: len(self.flat)]
        for place, row in enumerate(order):
            flat[place * side : (place + 1) * side] = self.legs[row, order]
        return flat

    def _blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        for start in range(0, len(self._nodes), _ROWS):
            rows = slice(start, start + _ROWS)
            yield rows, self._instance.legs(self._nodes[rows, None], self._nodes)

    def _decimal_factor(self, service: np.ndarray, limit: float, most: int) -> float | None:
        """Returns a power of ten that makes all times whole, so that a full day is allowed."""
        if not 0 < limit <= most:
            return None
        factor = 10.0 ** min(math.floor(math.log10(most / limit)), 9)

        def are_whole(times: np.ndarray) -> bool:
            scaled = factor * times[times <= limit]
            return bool((np.abs(scaled - scaled.round()) <= 1e-12 * scaled).all())

        whole = are_whole(service) and all(are_whole(block) for _, block in self._blocks())
        return factor if whole else None


def _padded(size: int) -> int:
    return min(padded_size(size, 2**20, 4), -(-size // 2**24) * 2**24)
