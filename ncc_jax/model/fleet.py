"""Vehicles as users state them, and as a table with a row for each kind."""

import dataclasses
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.model import validate
from ncc_jax.model.wording import count, quoted

OPEN = -1  # in the place of a depot, for a route that ends at its last stop
MAX_VEHICLES = 1_000_000


@dataclasses.dataclass(frozen=True)
class Vehicle:
    """One kind of vehicle in a `fleet`.

    Args:
        capacity: the most that it carries at once; a number for each measure, if there are several.
        count: how many of this kind there are.
        name: what the results call it. Several of one kind get a number after it.
        start, end: depots, by their numbers from 0. `end` is `start` by default, and "open" ends
            the route at its last stop.
        shift: (the earliest start, the latest end). The vehicle may leave late.
        max_duration: the most time from leaving to the end, with driving, service and waiting.
        max_stops: the most stops on its route.
        fixed_cost: is paid if it is used at all.
        distance_cost, time_cost: for each unit of distance, and of its route's duration.
        skills: names, which a stop's `skills` may ask for.
        reloads: how often it may go back to its start in between, to load and unload.

    >>> Vehicle(800, count=2, name="van", skills="cold, lift").skills
    ('cold', 'lift')
    """

    capacity: Any
    count: int = 1
    name: str | None = None
    start: int = 0
    end: int | str | None = None
    shift: tuple[float, float] | None = None
    max_duration: float | None = None
    max_stops: int | None = None
    fixed_cost: float = 0
    distance_cost: float = 1
    time_cost: float = 0
    skills: Any = ()
    reloads: int = 0

    def __post_init__(self) -> None:
        values, capacity = vars(self), validate.array("A capacity", self.capacity, amounts=True)
        if capacity.ndim > 1 or not capacity.size or not (capacity >= 0).all():
            raise InputError(
                "A vehicle's capacity must be a number of at least 0, or one for each measure, "
                f"but is {self.capacity!r}."
            )
        values["capacity"] = tuple(capacity.tolist()) if capacity.ndim else float(capacity)
        for name in ("count", "start", "reloads"):
            values[name] = validate.whole(f"A vehicle's {name}", values[name], low=0)
        for name in ("fixed_cost", "distance_cost", "time_cost"):
            values[name] = validate.number(f"A vehicle's {name}", values[name], 0, 1e30)
        for name, check in (("max_duration", validate.number), ("max_stops", validate.whole)):
            is_free = values[name] is None or np.array_equal(values[name], math.inf)
            values[name] = None if is_free else check(f"A vehicle's {name}", values[name], 0)
        if self.end is not None and not np.array_equal(self.end, "open"):
            values["end"] = validate.whole('A vehicle\'s end, unless it is "open",', self.end, 0)
        if self.shift is not None:
            shift = validate.spans("A vehicle's shift", self.shift, (2,))
            values["shift"] = tuple(shift.tolist())
        values["name"] = None if self.name is None else str(self.name)
        values["skills"] = skill_names(self.skills)


def skill_names(given: Any) -> tuple[str, ...]:
    """Returns the sorted names in a collection, or in a text that commas or semicolons part."""
    if given is None or str(given) in ("nan", "<NA>"):
        return ()
    if isinstance(given, str):
        given = re.split("[,;|]", given)
    names = given if isinstance(given, Iterable) else [given]
    return tuple(sorted({str(name).strip() for name in names} - {""}))


class Fleet(NamedTuple):
    """The K kinds of vehicles. They are numbered kind by kind, and no limit is infinity."""

    counts: np.ndarray
    capacity: np.ndarray  # (K, r)
    start: np.ndarray
    end: np.ndarray  # or OPEN
    shift: np.ndarray  # (K, 2)
    max_duration: np.ndarray
    max_stops: np.ndarray
    fixed_cost: np.ndarray
    distance_cost: np.ndarray
    time_cost: np.ndarray
    reloads: np.ndarray
    skilled: np.ndarray  # (K, n) whether it has the skills that a stop asks for

    @classmethod
    def of(
        cls, vehicles: Sequence[Vehicle], needs: Sequence[tuple[str, ...]], measures: int
    ) -> "Fleet":
        """Lays out valid vehicles. `needs` are each stop's skills."""

        def column(name: str, kind: type = float) -> np.ndarray:
            given = (getattr(one, name) for one in vehicles)
            return np.array([np.inf if value is None else value for value in given], kind)

        classes = {names: index for index, names in enumerate(dict.fromkeys(needs))}
        skilled = np.array([list(map(set(one.skills).issuperset, classes)) for one in vehicles])
        ends = [{None: one.start, "open": OPEN}.get(one.end, one.end) for one in vehicles]  # type: ignore[arg-type]
        return cls(
            capacity=np.array([np.broadcast_to(one.capacity, measures) for one in vehicles]),
            counts=column("count", int),
            end=np.array(ends),
            shift=np.array([one.shift or (0, np.inf) for one in vehicles], float),
            skilled=skilled[:, [classes[names] for names in needs]],
            **{name: column(name, int) for name in ("start", "reloads")},
            **{name: column(name) for name in ("max_duration", "max_stops")},
            **{name: column(name) for name in ("fixed_cost", "distance_cost", "time_cost")},
        )

    def of_kinds(self, rows: np.ndarray) -> "Fleet":
        """Returns some of its rows."""
        return Fleet(*(column[rows] for column in self))

    @property
    def kinds(self) -> np.ndarray:
        """Each vehicle's kind."""
        return np.arange(len(self.counts)).repeat(self.counts)


def checked(fleet: Any, measures: int, depots: int) -> tuple[Vehicle, ...]:
    """Returns the argument `fleet` as a tuple, if it suits the weights and the depots."""
    vehicles = tuple(fleet) if isinstance(fleet, Iterable) else (fleet,)
    if not all(isinstance(one, Vehicle) for one in vehicles):
        raise InputError(f"{arg('fleet')} must be a list of ncc_jax.Vehicle.")
    if not (total := sum(one.count for one in vehicles)):
        raise InputError(f"{arg('fleet')} has no vehicles.")
    validate.at_most(f"vehicles in {arg('fleet')}", total, MAX_VEHICLES)
    for index, one in enumerate(vehicles):
        called = f"In {arg('fleet')}, {quoted(one.name) if one.name else f'entry {index}'}"
        if np.ndim(one.capacity) and len(one.capacity) != measures:
            raise InputError(
                f"{called} has a capacity for {count(len(one.capacity), 'measure')}, and "
                f"{arg('weights')} has {measures}."
            )
        for depot in (one.start, one.end):
            if isinstance(depot, int) and depot >= depots:
                raise InputError(
                    f"{called} uses depot {depot}, but the depots count from 0 to {depots - 1}."
                )
    names = list(map(str, vehicle_names(vehicles)))
    if len(set(names)) < len(names):
        distinct, times = np.unique(names, return_counts=True)
        twice = quoted(distinct[times.argmax()])
        raise InputError(f"{arg('fleet')} has two vehicles called {twice}. Rename one.")
    return vehicles


def vehicle_names(vehicles: Sequence[Vehicle]) -> list[Any]:
    """Returns each vehicle's name, or its number from 1.

    >>> vehicle_names([Vehicle(1, 2, "van"), Vehicle(5, name="truck"), Vehicle(9)])
    ['van 1', 'van 2', 'truck', 4]
    """
    names: list[Any] = []
    for one in vehicles:
        for number in range(1, one.count + 1):
            own = one.name if one.count == 1 else f"{one.name} {number}"
            names.append(own if one.name else len(names) + 1)
    return names
