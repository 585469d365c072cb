"""What a route costs in the kernel, with the penalties on its broken limits."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.objective import Values
from ncc_jax.routing.fleets.arrays import FleetArrays, Kinds
from ncc_jax.routing.fleets.segments import Segment
from ncc_jax.routing.fleets.tuning import Tuning

OVERLOADED, LATE = 1, 2  # bits


class Bill(NamedTuple):
    """What a route costs. The parts stand apart, so that a huge one drowns no other."""

    running: Any
    fixed: Any
    penalty: Any

    def above(self, other: "Bill") -> Array:
        """Returns by how much it is dearer."""
        running, fixed, penalty = map(jnp.subtract, self, other)
        return running + fixed + penalty


class Tour(NamedTuple):
    """A row for each route."""

    kind: Any
    size: Any
    distance: Any
    duration: Any
    loads: Any  # the deliveries, in each measure
    strangers: Any  # stops that its kind must not serve
    moved: Any  # the weight of those that have left another vehicle
    movers: Any  # and their number
    bill: Any
    faults: Any
    offset: Any  # is added to what `Pricing.rated` gives for an insertion, to get the change
    is_touched: Any
    load_penalty: Any
    time_penalty: Any
    capacity: Any  # This and the rest are its kind's, which saves a look-up for each place.
    day: Any
    distance_cost: Any
    time_cost: Any
    fixed_cost: Any

    @classmethod
    def empty(cls, ints: Array, floats: Array, measures: int, load: Array, time: Array) -> "Tour":
        """Returns arrays for routes without stops, with penalties on their `load` and `time`."""
        real = "distance", "offset", "distance_cost", "time_cost", "fixed_cost"
        usual: dict[str, Any] = {name: floats if name in real else ints for name in cls._fields}
        return cls(**usual)._replace(
            loads=[ints] * measures,
            capacity=[ints] * measures,
            bill=Bill(floats, floats, floats),
            load_penalty=load,
            time_penalty=time,
        )

    def driven_by(self, kind: Kinds) -> "Tour":
        """Returns it with the limits and the rates of one kind."""
        return self._replace(
            capacity=list(kind.capacity),
            day=kind.day,
            distance_cost=kind.distance_cost,
            time_cost=kind.time_cost,
            fixed_cost=kind.fixed_cost,
        )


class Evening(NamedTuple):
    """A price on the time by which a route is longer than a target."""

    rate: Values  # 0 for none
    target: Values
    softness: Values  # in mean stops' times, over which the rate doubles


class Pricing(NamedTuple):
    """Prices one route, or a vector of them."""

    arrays: FleetArrays
    evening: Evening

    def rated(self, tour: Tour, peaks: Sequence[Array], whole: Segment | None) -> tuple[Any, ...]:
        """Returns a route's cost of time, penalty and faults, at these loads and times."""
        arrays, evening = self.arrays, self.evening
        parts = zip(peaks, tour.capacity, arrays.units.loads, strict=True)
        overload = sum(jnp.maximum(load - most, 0) * unit for load, most, unit in parts)
        if arrays.suits is not None:
            overload += tour.strangers
        penalty, faults = tour.load_penalty * _charged(overload), OVERLOADED * (overload > 0)
        if whole is None:
            return 0.0, penalty, faults
        overtime = (whole.warp + jnp.maximum(whole.duration - tour.day, 0)) * arrays.units.time
        duration = whole.duration + whole.warp
        above = jnp.maximum(duration - evening.target, 0) * arrays.units.time
        cost = tour.time_cost * duration + evening.rate * above * (
            1 + above * (1 / evening.softness)
        )
        penalty += tour.time_penalty * _charged(overtime)
        return cost, penalty, faults + LATE * (overtime > 0)

    def billed(self, tour: Tour, peaks: Sequence[Array], whole: Segment | None) -> Tour:
        """Returns a route's row with all that follows from its sums."""
        is_used = tour.size > 0
        timely, penalty, faults = (jnp.where(is_used, x, 0) for x in self.rated(tour, peaks, whole))
        running = tour.distance_cost * tour.distance + timely + self.arrays.move_cost * tour.movers
        return tour._replace(
            duration=0 if whole is None else is_used * (whole.duration + whole.warp),
            bill=Bill(running, jnp.where(is_used, tour.fixed_cost, 0), penalty),
            faults=faults,
            offset=jnp.where(is_used, -penalty - timely, tour.fixed_cost),
        )

    def for_moves(self, penalty: Array, excess: Array) -> Array | float:
        """Returns the penalty on so much more weight having moved than may."""
        if self.arrays.stops.previous is None:
            return 0.0
        return penalty * _charged(excess * self.arrays.units.moved)


def _charged(violation: Any) -> Array:
    """Returns what a penalty is multiplied by: a little at once, and then more than in proportion.

    Otherwise a route with a low penalty would swallow its neighbours.
    """
    return jnp.where(violation > 0, Tuning.surcharge + violation * (1 + violation), 0)
