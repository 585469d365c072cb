"""Travel times by road, from an OpenStreetMap extract or an OSRM server."""

import dataclasses
import functools
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, Note, arg
from ncc_jax.model import validate
from ncc_jax.model.wording import short
from ncc_jax.roads import background, paths, tables
from ncc_jax.roads.background import Background
from ncc_jax.roads.engine import Engine
from ncc_jax.roads.extract import PROFILES, Extract
from ncc_jax.roads.paths import Path
from ncc_jax.roads.server import Server, is_address
from ncc_jax.roads.tables import RoadTable

CREDIT = "© OpenStreetMap contributors"
_NOTED_SNAP = 0.1  # km
_NAMED = 3  # places in one message
_TOP_SPEED = 160  # km an hour, which no trip averages in a straight line


@dataclasses.dataclass(frozen=True, repr=False)
class Roads:
    """A road network, on which OSRM finds the ways.

    Args:
        source: the path of an OpenStreetMap extract, or the address of an OSRM server. An extract's
            graph is built when it is first needed, and is kept in the cache.
        profile: "car", "bike" or "foot". Most servers have one, and ignore this.
        speed_factor: multiplies all speeds, so with 0.8 a trip takes a quarter longer.
        max_snap: the farthest, in km, that a point may lie from a road.
    """

    source: str | os.PathLike[str]
    profile: str = "car"
    speed_factor: float = 1
    max_snap: float = 0.5

    def __post_init__(self) -> None:
        if not isinstance(self.source, str | os.PathLike):
            raise InputError(
                f"{arg('roads')} must be the path of an OpenStreetMap extract or the address of an "
                f"OSRM server, but is a {type(self.source).__name__}."
            )
        validate.choice("profile", self.profile, tuple(PROFILES))
        validate.number("speed_factor", self.speed_factor, 1e-3, 1e3)
        if not np.array_equal(self.max_snap, np.inf):
            validate.number("max_snap", self.max_snap)
        if not is_address(self.source):
            vars(self)["source"] = os.path.abspath(self.source)
        _ = self._network  # A source that cannot work is refused now.

    def table(self, origins: Any, destinations: Any = None) -> RoadTable:
        """Returns the minutes and the kilometres from each origin to each destination.

        Args:
            origins, destinations: (n, 2) and (m, 2) latitudes and longitudes. By default the
                destinations are the origins.

        Raises:
            InputError: if one lies farther from a road than `max_snap`.
        """
        places = _degrees("origins", origins)
        rows = columns = np.arange(n := len(places))
        if destinations is not None:
            places = np.vstack([places, _degrees("destinations", destinations)])
            columns = np.arange(n, len(places))

        def called(row: int) -> str:
            return f"origin {row}" if row < n else f"destination {row - n}"

        return RoadTable(*self.measure(places, rows, columns, called, with_lengths=True))

    def measure(
        self,
        places: np.ndarray,
        origins: np.ndarray,
        destinations: np.ndarray,
        called: Callable[[int], str],
        with_lengths: bool = False,
        within: float | None = None,
    ) -> list[np.ndarray]:
        """Returns the minutes between some rows of (p, 2) `places`, and perhaps the kilometres.

        Args:
            called: gives the name of a row, for messages.
            within: minutes. In a large table, pairs that must take longer may be infinite.
        """
        cells, most = len(origins) * len(destinations), validate.MAX_MATRIX_POINTS**2
        validate.at_most(f"pairs to measure on {arg('roads')}", cells, most)
        reach = np.inf if within is None else within / 60 * _TOP_SPEED * self.speed_factor
        job = tables.Job(self._engine(places), _east_first(places), with_lengths)
        found = job.run(origins, destinations, reach + 2 * self.max_snap, self.max_snap)
        if fact := _off_road(places, job.snaps, self.max_snap, called):
            raise InputError(
                f"{fact} Check the coordinates, and that {self} covers them; or raise "
                f"{arg('max_snap')}."
            )
        if fact := _off_road(places, job.snaps, _NOTED_SNAP, called):
            warnings.warn(Note(f"{fact} The way to the road is not counted."), stacklevel=3)
        found[0] /= 60 * self.speed_factor
        for lengths in found[1:]:
            lengths /= 1000
        return found

    def paths(self, places: np.ndarray, orders: Sequence[np.ndarray]) -> list[Path]:
        """Returns the way along the streets through each of some lists of rows of `places`."""
        engine, spots = self._engine(places), _east_first(places)
        return [paths.through(engine, spots[order], self.speed_factor) for order in orders]

    def background(self, places: np.ndarray) -> Background | None:
        """Returns what a map of (p, 2) places shows behind them. A server has nothing to show."""
        network = self._network
        return background.of(network, _east_first(places)) if isinstance(network, Extract) else None

    @functools.cached_property
    def _network(self) -> Extract | Server:
        source = os.fspath(self.source)
        return Server(source, self.profile) if is_address(source) else Extract(source, self.profile)

    def _engine(self, places: np.ndarray) -> Engine:
        network = self._network
        return network.engine(_east_first(places)) if isinstance(network, Extract) else network

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the open graph or connection."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __str__(self) -> str:
        return (
            Server.shown(self.source) if is_address(self.source) else os.path.basename(self.source)
        )

    def __repr__(self) -> str:
        return f"Roads({str(self)!r}, {self.profile!r}, {self.speed_factor}, {self.max_snap})"


def _degrees(name: str, given: Any) -> np.ndarray:
    places = validate.coordinates(name, given)
    if places.shape[1] != 2:
        raise InputError(
            f"{name} must be rows of a latitude and a longitude, but has shape {places.shape}."
        )
    validate.degrees(f"The latitude in {name}", places[:, 0], 90)
    validate.degrees(f"The longitude in {name}", places[:, 1], 360)
    return places


def _east_first(places: np.ndarray) -> np.ndarray:
    """Returns (p, 2) longitudes within ±180 and latitudes, to the digits that OSRM keeps."""
    north, east = places.T
    return np.column_stack([east - 360 * np.round(east / 360), north]).round(6)


def _off_road(
    places: np.ndarray, snaps: np.ndarray, limit: float, called: Callable[[int], str]
) -> str:
    """Names the places that are farther from a road than `limit`, if there are any."""
    if not len(rows := np.flatnonzero(snaps > limit)):
        return ""
    first, *others = rows[np.argsort(-snaps[rows], kind="stable")].tolist()
    north, east = places[first]
    apart = f"{short(snaps[first])} km" if np.isfinite(snaps[first]) else "too far for the server"
    fact = f"It is {apart} to a road from {called(first)}, at {north:g}, {east:g}."
    if not others:
        return fact
    names = ", ".join(map(called, others[:_NAMED])) + " and others" * (len(others) > _NAMED)
    return f"{fact} It is over {limit:g} km from {len(others):,} more: {names}."
