"""A check on the learned cost by driven tours.

With few stops a day, predictions are at their worst and tours are cheap. So as many of the plans
that the search has passed are driven as a fixed number of stops allows.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import geometry
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution


class Rivals:
    """The latest plans of a search, beside the one that it started from.

    Attributes:
        room: how many can be driven beside the search's best.
    """

    def __init__(self, instance: Instance, first: Solution) -> None:
        self._city, self._first = instance.city, first
        stops = Tuning.rival_days * max(self._city.stops.sum(), first.k)
        self.room = 0 if instance.has_layout else max(int(Tuning.rival_stops / stops) - 1, 0)
        self._plans: dict[bytes, np.ndarray] = {}

    @property
    def days(self) -> int:
        """Those that `winner` drives, at most."""
        return Tuning.rival_days * (self.room + 1) if self.room else 0

    def add(self, plans: Iterable[np.ndarray]) -> None:
        """Notes (n,) labels. Those that differ in their numbers alone count once."""
        for labels in plans if self.room else ():
            _, firsts, numbers = np.unique(labels, return_index=True, return_inverse=True)
            self._plans.pop(key := firsts[numbers].tobytes(), None)
            self._plans[key] = labels
        self._plans = dict(list(self._plans.items())[-4 * self.room :])

    def winner(
        self, best: np.ndarray, price: Callable[[np.ndarray], float], rng: np.random.Generator
    ) -> np.ndarray | None:
        """Returns the plan that beats `best` most clearly, if any does.

        Args:
            price: gives a plan's predicted cost, which is infinite if it breaks a limit.
        """
        if not self.room:
            return None
        priced = sorted(((price(one), one) for one in self._plans.values()), key=lambda p: p[0])
        plans = [self._first.labels, *(one for cost, one in priced if cost < math.inf)][: self.room]
        days, k = self._city.days(rng.integers(1, 2**63), 0, Tuning.rival_days), self._first.k
        own = [units for one in (best, *plans) for units in geometry.members(one, k)]
        daily = days.tours(own).reshape(-1, k, days.count).sum(axis=1)
        gains = daily[0] - daily[1:]
        sure = gains.mean(axis=1) - Tuning.rival_errors * gains.std(axis=1) / math.sqrt(days.count)
        return plans[sure.argmax()] if sure.max() > 0 else None
