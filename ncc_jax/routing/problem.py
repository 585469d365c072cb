"""An instance in the kernels' units. Nodes 0 to n - 1 are its stops, and all others the depot."""

import functools
from typing import Any

import numpy as np

from ncc_jax.core.kernel import HUGE
from ncc_jax.model import geometry, neighbours
from ncc_jax.model.routing_instance import ROUNDED, RoutingInstance
from ncc_jax.model.units import whole_units
from ncc_jax.prepare import pad_rows, padded_size
from ncc_jax.routing.leg_table import LegTable
from ncc_jax.routing.legs import EuclideanLegs, Legs, MatrixLegs
from ncc_jax.routing.tuning import Tuning
from ncc_jax.runtime.programs import on_cpu

_FINE = 1e8  # An extent at which rounding a leg changes nothing.
_COARSE = 1e5  # Up to this extent, float32 can follow the instance's own rounding.
_CACHED = 1500  # The table of fewer stops fits a processor's cache in any order.
_OFFSETS = {"none": 0.5, "nearest": 0.5, "up": 0.9999, "down": 0.0, "dimacs": 0.0, "milli": 0.5}


class RoutingProblem:
    """What the searches need of an instance, made once for a solve.

    Attributes:
        weights: (n,) whole numbers.
        capacity: in their unit.
        table: all legs, for a matrix or a working day. Other legs are computed as they are needed.
        duration_limit: the table's, if routes have another limit than their load.
    """

    def __init__(self, instance: RoutingInstance) -> None:
        units = whole_units(instance.weights, *instance.stops.limits(1))
        self.instance, self.n = instance, instance.n
        self.weights, self.capacity = units.weights, int(units.most[0])
        self.table = LegTable(instance) if instance.extras else None
        self.duration_limit = None if self.table is None else self.table.duration_limit

    @functools.cached_property
    def points(self) -> np.ndarray:
        """(n + 1, d) the nodes. Without a table they give the legs, and with one only a layout.

        On the globe a leg is then the chord, which at 1,000 km is 0.1% shorter than the arc.
        """
        instance = self.instance
        if instance.distances is not None:
            return np.roll(geometry.embed(instance.distances), -1, axis=0)
        points = geometry.cartesian(instance.stops, np.vstack([instance.points, instance.depot]))
        points = (points - np.median(points, axis=0)) * ROUNDED.get(instance.rounding, [1])[0]
        extent = np.ptp(points, axis=0).max()
        is_fine = extent > (0 if instance.rounding == "none" else _COARSE)
        return points / extent * _FINE if is_fine else points

    @functools.cached_property
    def neighbours(self) -> np.ndarray:
        """(n, `Tuning.neighbours`) each stop's nearest others."""
        if self.table is None:
            return nearest_nodes(self.points[:-1], Tuning.neighbours)
        return self.table.nearest(np.arange(self.n), Tuning.neighbours)

    @functools.cached_property
    def shortcut(self) -> float:
        """About the most by which inserting some stops can shorten a route."""
        if self.table is None:
            return 0.0
        if self.table.has_forbidden:
            return HUGE
        stops, (first, second) = np.arange(self.n), self.neighbours[:, :2].T
        savings = self.legs(first, second) - self.legs(first, stops) - self.legs(stops, second)
        return 4 * float(savings.clip(0).mean())

    def legs(self, origins: Any, targets: Any) -> np.ndarray:
        """Returns the lengths of the legs between nodes, which broadcast."""
        origins, targets = np.minimum(origins, self.n), np.minimum(targets, self.n)
        if self.table is not None:
            return self.table.legs[origins, targets].astype(float)
        straight = np.linalg.norm(self.points[origins] - self.points[targets], axis=-1)
        return np.floor(straight + _OFFSETS[self.instance.rounding])

    def real_legs(self, origins: Any, targets: Any) -> np.ndarray:
        """Is `legs`, with those that mean "no route" cut down to the longest of the others."""
        return np.minimum(self.legs(origins, targets), self.table.longest if self.table else np.inf)

    def times(self, origins: Any, targets: Any) -> np.ndarray:
        """Returns the whole times to serve the `origins` and drive on; zero without a limit."""
        origins, targets = np.minimum(origins, self.n), np.minimum(targets, self.n)
        if self.table is None or self.duration_limit is None:
            return np.zeros(np.broadcast(origins, targets).shape, int)
        return np.asarray(self.duration_limit.service)[origins] + self.table.times(origins, targets)

    def kernel_legs(self, size: int, visits: np.ndarray | None = None) -> Legs:
        """Returns the legs among `size` nodes, which may stand for other ones: the `visits`."""
        nodes = np.minimum(np.arange(size), self.n) if visits is None else visits
        if self.table is not None:
            table, places = self._shared_table
            moved = visits if places is None else places[nodes]
            rows = None if moved is None else pad_rows(moved.astype(np.int32), size)
            return MatrixLegs(table, *on_cpu((np.int32(self.n + 1), rows)))
        axes = tuple(pad_rows(axis.astype(np.float32), size) for axis in self.points[nodes].T)
        return EuclideanLegs(*on_cpu((axes, np.float32(_OFFSETS[self.instance.rounding]))))

    @functools.cached_property
    def _shared_table(self) -> tuple[Any, np.ndarray | None]:
        """The kernels' table, and each node's row in it if that is not its own."""
        assert self.table is not None
        if self.n < _CACHED:
            return on_cpu(self.table.flat), None
        from scipy.spatial import KDTree

        # With near stops side by side, the legs of one step share a few lines of the cache.
        order = np.append(KDTree(self.points[:-1], leafsize=2).indices, self.n)
        return on_cpu(self.table.reordered(order)), order.argsort()


def slots(count: int) -> int:
    """Returns the padded size for `count` nodes. Padding costs the kernels next to nothing."""
    return padded_size(count, 2048, 4)


def nearest_nodes(nodes: np.ndarray, count: int) -> np.ndarray:
    """Returns (m, count) each node's nearest others, nearest first, repeated if they are few."""
    return neighbours.others(neighbours.by_position(nodes, count + 1), count)
