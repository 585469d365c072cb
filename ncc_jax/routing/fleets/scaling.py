"""Times as whole numbers, and the tables of all legs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.prepare import padded_size
from ncc_jax.routing.fleets.segments import HORIZON

_PAIRS_AT_ONCE = 1 << 20
_NOISE = 1e-4  # of a unit, by which float64 may miss a whole number


def leg_blocks(instance: RoutingInstance, nodes: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Yields some rows at a time, and their (2, rows, all) distances and times among `nodes`."""
    count = max(_PAIRS_AT_ONCE // len(nodes), 1)
    for first in range(0, len(nodes), count):
        rows = slice(first, min(first + count, len(nodes)))
        yield rows, instance.travel(nodes[rows, None], nodes)


def new_table(side: int, kind: type) -> tuple[np.ndarray, np.ndarray]:
    """Returns a flat, padded table of zeros that JAX can use in place; and a square view of it."""
    size = padded_size(side * side, 2**21, 4)
    room: np.ndarray = np.zeros(size + 16, kind)
    flat = room[-room.ctypes.data % 64 // 4 :][:size]
    return flat, flat[: side * side].reshape(side, side)


class TimeScale:
    """Counts time from an origin, in a power of ten of its unit, so that typed times are exact.

    All rounding is to the safe side. Times beyond what any route can reach are cut off.

    Args:
        longest: the longest time of a leg that is not forbidden.
        finest: the most units to cut the instance's into.
    """

    def __init__(self, instance: RoutingInstance, longest: float, finest: float = math.inf) -> None:
        kinds = instance.kinds
        opens, closes = np.vstack([instance.windows, kinds.shift]).T
        legs = instance.n + 1 + min(kinds.reloads.max(), instance.n)
        busy = min(instance.service.sum() + legs * longest, kinds.max_duration.max())
        first = kinds.shift[:, 0].min()
        marks = np.append(opens[opens > first], closes[np.isfinite(closes)])
        self.origin = max(first, marks.min(initial=np.inf) - busy) if len(marks) else first
        self._span = (
            min(kinds.shift[:, 1].max(), opens.max(initial=self.origin) + busy) - self.origin
        )
        self.factor = 10.0 ** math.floor(math.log10(HORIZON / 2 / (max(self._span, 0) or 1)))
        self.factor = min(self.factor, finest)
        self.origin = math.floor(self.origin * self.factor) / self.factor
        # With this much, the legs of a route that just fits do not add up to more.
        self.end = math.ceil(max(self._span, 0) * self.factor) + legs + instance.n + 2
        self._noise = _NOISE + 4 * np.spacing(self.origin) * self.factor

    def lasting(self, times: Any) -> np.ndarray:
        """Returns lengths of time that something takes. One that is too long stays too long."""
        return np.ceil(np.minimum(times * self.factor - _NOISE, self.end + 1)).astype(np.int32)

    def at_most(self, times: Any) -> np.ndarray:
        """Returns limits on lengths of time."""
        return np.floor(np.minimum(times * self.factor + _NOISE, self.end)).astype(np.int32)

    def windows(self, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the first and the last moments of (m, 2) spans."""
        opens, closes = (spans - self.origin).T * self.factor
        opens, closes = np.ceil(opens - self._noise), np.floor(closes + self._noise)
        opens, closes = (one.clip(0, self.end).astype(np.int32) for one in (opens, closes))
        return np.minimum(opens, closes), closes
