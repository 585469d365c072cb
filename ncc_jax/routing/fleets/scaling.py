"""Times as whole numbers."""

import math
from typing import Any

import numpy as np

from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.routing.fleets.segments import HORIZON

_NOISE = 1e-4  # of a unit, by which float64 may miss a whole number


class TimeScale:
    """Counts time from an origin, in a power of ten of its unit, so that typed times are exact.

    All rounding is to the safe side. Times beyond what any route can reach are cut off.

    Args:
        usual, longest: the longest time of a leg, without and with a few far longer ones.
        finest: the most units to cut the instance's into.
    """

    def __init__(
        self, instance: RoutingInstance, usual: float, longest: float, finest: float = math.inf
    ) -> None:
        kinds, service = instance.kinds, instance.service
        opens, closes = np.vstack([instance.windows, kinds.shift]).T
        reloads, first = min(kinds.reloads.max(), instance.n), kinds.shift[:, 0].min()

        def busy(stops: np.ndarray) -> float:
            """Returns the most that a route through these stops can take without waiting."""
            driving = 2 * longest + (np.count_nonzero(stops) + reloads) * usual
            return min(service[stops].sum() + service.max() + driving, kinds.max_duration.max())

        marks = np.append(opens[opens > first], closes[np.isfinite(closes)])
        whole, legs = busy(np.ones(instance.n, bool)), instance.n + 1 + reloads
        self.origin = max(first, marks.min() - whole) if len(marks) else first
        after_marks = marks.max(initial=first) + busy(np.isinf(instance.windows[:, 1]))
        last = min(kinds.shift[:, 1].max(), opens.max(initial=self.origin) + whole, after_marks)
        span = max(last - self.origin, 0)
        self.factor = 10.0 ** math.floor(math.log10(HORIZON / 2 / (span or 1)))
        self.factor = min(self.factor, finest)
        self.origin = math.floor(self.origin * self.factor) / self.factor
        # With this much, the legs of a route that just fits do not add up to more.
        self.end = math.ceil(span * self.factor) + legs + instance.n + 2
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
