"""Where customers turn up, and what it takes to drive to them on sampled days."""

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, arg, point
from ncc_jax.model import polygons, sphere

if TYPE_CHECKING:
    from ncc_jax.model.instance import Instance

REPORTED = 0  # the seed of the days that reports use. A search draws others.
_STOPS = 80_000  # on all those days together
_DAYS = 20, 1000  # at least and at most
_REMEMBERED = 20_000  # territories


class City:
    """An instance's units on a plane with the depot at zero: in kilometres, for the globe.

    Attributes:
        middles: (n, 2).
        stops: (n,) on an average day.
        areas: (n,) of the polygons; None for points.
    """

    def __init__(self, instance: "Instance") -> None:
        assert instance.depot is not None and instance.daily_stops is not None
        self.stops, self.areas, points = instance.daily_stops, None, instance.points
        is_globe = instance.geometry == "globe"
        middle = sphere.to_space(points).mean(axis=0) if is_globe else None

        def flat(places: np.ndarray) -> np.ndarray:
            both = np.vstack([places, instance.depot])  # type: ignore[list-item]
            both = both if middle is None else sphere.to_plane(both, middle)
            return both[:-1] - both[-1]

        self.middles = flat(points)
        if instance.shapes is None:
            if (is_over := self.stops > 1).any():
                raise InputError(
                    f"For points, {arg('daily_stops')} is the chance of a visit on a day, from 0 "
                    f"to 1. For {point(int(is_over.argmax()))} it is {self.stops[is_over][0]:g}."
                )
            return
        shapely = polygons.library()
        pieces = shapely.constrained_delaunay_triangles(polygons.valid(instance.shapes))
        triangles, owners = shapely.get_parts(pieces, return_index=True)
        corners = shapely.get_coordinates(triangles)
        corners = flat(corners[:, ::-1] if is_globe else corners).reshape(-1, 4, 2)[:, :3]
        # A unit without any area has its stops in its middle.
        self._corners = np.vstack([corners, self.middles[:, None].repeat(3, axis=1)])
        owners = np.append(owners, np.arange(len(points)))
        (a, b), order = (
            (self._corners[:, 1:] - self._corners[:, :1]).swapaxes(0, 1),
            owners.argsort(kind="stable"),
        )
        sizes = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
        self.areas = np.bincount(owners, sizes)
        shares = np.divide(sizes, self.areas[owners], out=np.zeros(len(sizes)), where=sizes > 0)
        shares[len(corners) :] = self.areas == 0
        self._corners, self._shares = self._corners[order], shares[order].cumsum()

    def spots(self, units: np.ndarray, luck: np.ndarray) -> np.ndarray:
        """Returns (..., 2) a place in each of some units, by (..., 3) uniform numbers."""
        if self.areas is None:
            return np.broadcast_to(self.middles[units], (*luck.shape[:-1], 2))
        # Each unit's triangles have one unit of the summed shares.
        rows = self._shares.searchsorted(units + luck[..., 0].clip(1e-6, 1 - 1e-6))
        a, b, c = np.moveaxis(self._corners[rows], -2, 0)
        outward, across = np.sqrt(luck[..., 1:2]), luck[..., 2:]
        return a + outward * (b - a + across * (c - b))

    def day_count(self, stops: float = _STOPS, fewest: int = _DAYS[0]) -> int:
        """Returns how many days have about so many `stops` in all."""
        return int(np.clip(stops / self.stops.sum(), fewest, _DAYS[1]))

    def days(self, seed: Any, stops: float = _STOPS, fewest: int = _DAYS[0]) -> "Days":
        """Draws days with about so many `stops` in all."""
        rng, n, count = np.random.default_rng(seed), len(self.stops), self.day_count(stops, fewest)
        if self.areas is None:
            visits = rng.binomial(1, self.stops, (count, n))
        else:
            visits = rng.poisson(self.stops, (count, n))
        # They are in a random order on each day, which the first tours need.
        day, units = np.divmod(rng.permutation(np.arange(count * n).repeat(visits.ravel())), n)
        day, units = (one[day.argsort(kind="stable")] for one in (day, units))
        return Days(count, n, day, units, self.spots(units, rng.random((len(units), 3))))

    @functools.cached_property
    def reported(self) -> "Days":
        """The days on which every plan of the instance is measured."""
        return self.days(REPORTED)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "reported"}


class Days:
    """The customers of some days. A territory's tours are the same in whatever plan it stands."""

    def __init__(
        self, count: int, n: int, day: np.ndarray, units: np.ndarray, places: np.ndarray
    ) -> None:
        self.count, self._day, self._places = count, day, places
        self._by_unit = np.split(
            units.argsort(kind="stable"), np.bincount(units, minlength=n).cumsum()[:-1]
        )
        self._known: dict[bytes, np.ndarray] = {}

    def tours(self, territories: list[np.ndarray], **options: Any) -> np.ndarray:
        """Returns (t, days) the tours of ascending lists of units. `options` are the kernel's."""
        from ncc_jax.runtime import day_tours  # This is the one thing that needs compiled code.

        keys = [units.astype(np.int32).tobytes() for units in territories]
        known = {key: self._known.get(key) for key in keys}
        if new := {
            key: units for key, units in zip(keys, territories, strict=True) if known[key] is None
        }:
            rows = [
                np.sort(np.concatenate([self._by_unit[u] for u in units])) for units in new.values()
            ]
            sizes = np.concatenate(
                [np.bincount(self._day[own], minlength=self.count) for own in rows]
            )
            found = day_tours.lengths(self._places[np.concatenate(rows)], sizes, **options)
            known |= zip(new, found.reshape(-1, self.count), strict=True)
            self._known = (self._known if len(self._known) < _REMEMBERED else {}) | known  # type: ignore[assignment]
        return np.array([known[key] for key in keys]).reshape(-1, self.count)


class Driven(NamedTuple):
    """A plan's tours."""

    tours: np.ndarray  # (k,) each territory's mean
    errors: np.ndarray  # (k,) their standard errors
    error: float  # that of their sum
    days: int

    @classmethod
    def of(cls, daily: np.ndarray) -> "Driven":
        """Sums up (k, days) lengths. The territories' customers are independent."""
        errors = daily.std(axis=1, ddof=1) / np.sqrt(daily.shape[1])
        return cls(daily.mean(axis=1), errors, float(np.linalg.norm(errors)), daily.shape[1])
