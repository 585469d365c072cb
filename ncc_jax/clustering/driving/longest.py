"""`max_tour`: the search prices predicted tours, and this holds it to the measured ones."""

import functools
import math

import numpy as np

from ncc_jax.core.search.tuning import Tuning
from ncc_jax.errors import InfeasibleError, NoSolutionError, arg, point
from ncc_jax.model import geometry
from ncc_jax.model.check import check_labels
from ncc_jax.model.city import Days, Driven
from ncc_jax.model.instance import TOLERANCE, Instance
from ncc_jax.model.wording import figure


def refuse_far_units(instance: Instance) -> None:
    """Raises if a unit's own tour is too long, since further stops only lengthen it."""
    if (most := instance.max_tour) is None:
        return
    city = instance.city
    rows = np.hypot(*city.middles.T).argsort()[-Tuning.far_units :]
    tours = city.reported.tours(list(rows[:, None])).mean(axis=1)
    if tours.max() > most * (1 + TOLERANCE):
        row = int(rows[tours.argmax()])
        raise InfeasibleError(
            f"A driver who serves {point(row)} alone has a mean tour of {figure(tours.max())}, "
            f"which is more than the {arg('max_tour')} of {figure(most)}. Raise {arg('max_tour')}.",
            row,
        )


class TourLimit:
    """Learns which limit on the predicted tours makes the measured ones keep the user's.

    It steers by days of its own. The days of the report only pass or fail a plan.

    Attributes:
        binds: whether a plan of the search has come near the limit.
        nearest, excess: the (n,) labels whose tours pass it least in all, and by how much.
    """

    def __init__(
        self, instance: Instance, k: int, rng: np.random.Generator, workers: int | None
    ) -> None:
        self._instance, self._k, self._workers = instance, k, workers
        self._seed, self._most = rng.integers(1, 2**63), instance.max_tour or math.inf
        self._share, self._factor = 1 - Tuning.tour_margin, Tuning.first_tour_factor
        self._caution, self._misses = 1.0, 0.0  # standard errors; and rounds that ended far over it
        self.binds, self.nearest = False, np.arange(0)
        self.excess = self._longest = math.inf

    @property
    def price(self) -> tuple[float, float]:
        """The limit on the predicted tours, and the factor on what is beyond it."""
        if math.isinf(self._most):
            return 1, 0
        # A limit far below the plan would freeze it, so it comes down by steps.
        return max(self._share * self._most, Tuning.tour_step * self._longest), self._factor

    @property
    def is_hopeless(self) -> bool:
        """Whether further rounds are unlikely to find a plan."""
        return self._misses >= 2

    def holds(self, labels: np.ndarray, learns: bool) -> bool:
        """Says whether a plan keeps the limit. If it was annealed at `price`, this `learns`."""
        daily = self._days.tours(geometry.members(labels, self._k), workers=self._workers)
        (tours, errors, *_), most = Driven.of(daily), self._most
        may_hold = (tours - 2 * errors).max() <= most
        holds = bool(may_hold) and check_labels(self._instance, labels, self._k) is not None
        excess = float((tours - most).clip(0).sum())
        stalls = excess > 0.9 * self.excess
        if excess < self.excess:
            self.nearest, self.excess, self._longest = labels, excess, tours.max()
        if learns:
            self._caution += not holds and (tours + self._caution * errors).max() <= most * 1.002
            ratio = float((tours + self._caution * errors).max()) / most
            self.binds |= ratio > 1 - 2 * Tuning.tour_margin
            is_far = ratio > Tuning.hopeless_tour
            is_crowded = tours.mean() > 1.02 * most or (stalls and ratio > Tuning.far_tour)
            self._misses += is_far * (2 if is_crowded else stalls / 2)
            if ratio < Tuning.hopeless_tour:
                self._share = float(np.clip(self._share / ratio**0.8, *Tuning.tour_shares))
            self._factor = min(self._factor * (1 if holds else 2), Tuning.most_tour_factor)
        return holds

    def split(self, labels: np.ndarray, fewest: int, most: int) -> np.ndarray:
        """Halves the longest territory until there are `fewest`, and on while it is too long."""
        city, parts = self._instance.city, geometry.members(labels, labels.max() + 1)
        labels = labels.copy()
        while len(parts) < most:
            tours, errors, *_ = Driven.of(self._days.tours(parts, workers=self._workers))
            tours = np.where([len(one) > 1 for one in parts], tours + 2 * errors, -1)
            if len(parts) >= fewest and tours.max() <= self._most:
                break
            rows = parts[own := tours.argmax()]
            rows = rows[city.middles[rows, np.ptp(city.middles[rows], axis=0).argmax()].argsort()]
            parts[own], half = map(np.sort, np.array_split(rows, 2))
            labels[half] = len(parts)
            parts.append(half)
        return labels

    def relocated(self) -> np.ndarray:
        """Merges the shortest territory into its nearest, and halves the longest in its place."""
        labels, middles = self.nearest, self._instance.city.middles
        parts = geometry.members(labels, self._k)
        gone = self._days.tours(parts, workers=self._workers).mean(axis=1).argmin()
        others = np.flatnonzero(labels != gone)
        nearest = others[np.hypot(*(middles[others] - middles[parts[gone]].mean(0)).T).argmin()]
        last, merged = self._k - 1, np.where(labels == gone, labels[nearest], labels)
        swap = np.arange(self._k)
        swap[[gone, last]] = last, gone  # The new territory takes the number that is free.
        return swap[self.split(swap[merged], self._k, self._k)]

    def error(self) -> NoSolutionError:
        """Says how near the search has come."""
        return NoSolutionError(
            f"Found no plan that keeps the {arg('max_tour')} of {figure(self._most)}. The nearest "
            f"has {self._k} territories, and a longest mean tour of about {figure(self._longest)}. "
            f"Raise {arg('max_tour')} or {arg('k')}, or loosen the limits on the loads."
        )

    @functools.cached_property
    def _days(self) -> Days:
        return self._instance.city.days(self._seed)
