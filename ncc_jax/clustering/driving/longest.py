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
        least: the longest tour of the plan that came nearest.
    """

    def __init__(
        self, instance: Instance, k: int, rng: np.random.Generator, workers: int | None
    ) -> None:
        self._instance, self._k, self._workers = instance, k, workers
        self._seed, self._most = rng.integers(1, 2**63), instance.max_tour or math.inf
        self._share, self._factor = 1 - Tuning.tour_margin, Tuning.first_tour_factor
        self._caution, self._misses = 1.0, 0.0  # standard errors; and rounds that ended far over it
        self.binds, self.least = False, math.inf

    @property
    def price(self) -> tuple[float, float]:
        """The limit on the predicted tours, and the factor on what is beyond it."""
        if math.isinf(self._most):
            return 1, 0
        # A limit far below the plan would freeze it, so it comes down by steps.
        return max(self._share * self._most, Tuning.tour_step * self.least), self._factor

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
        stalls, self.least = tours.max() > 0.99 * self.least, min(self.least, tours.max())
        if learns:
            self._caution += not holds and (tours + self._caution * errors).max() <= most * 1.002
            ratio = float((tours + self._caution * errors).max()) / most
            self.binds |= ratio > 1 - 2 * Tuning.tour_margin
            is_far = ratio > Tuning.hopeless_tour
            self._misses += is_far * (2 if tours.mean() > 1.02 * most else stalls / 2)
            if ratio < Tuning.hopeless_tour:
                self._share = float(np.clip(self._share / ratio**0.8, *Tuning.tour_shares))
            self._factor = min(self._factor * (1 if holds else 2), Tuning.most_tour_factor)
        return holds

    def error(self) -> NoSolutionError:
        """Says how near the search has come."""
        return NoSolutionError(
            f"Found no plan that keeps the {arg('max_tour')} of {figure(self._most)}. The nearest "
            f"has {self._k} territories, and a longest mean tour of about {figure(self.least)}. "
            f"Raise {arg('max_tour')} or {arg('k')}, or loosen the limits on the loads."
        )

    @functools.cached_property
    def _days(self) -> Days:
        return self._instance.city.days(self._seed)
