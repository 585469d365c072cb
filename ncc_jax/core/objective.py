"""What a point costs at a center, and where a cluster's center goes."""

import dataclasses
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import look

Values: TypeAlias = Any  # A NumPy array on the host, and a JAX array inside compiled code.

UNREACHABLE = 1e9  # The distance of a forbidden pair; all others are at most about 1.
VIOLATED = 1e6  # A cluster that costs more uses a forbidden pair, or one beyond the reach.
OUTSIDE = -1000  # Each coordinate of the center of the outliers. All others are within about ±1.
_UNROLLED_DIMENSIONS = 4


def static(default: Any) -> Any:
    """Declares a dataclass field that picks the program, and is not one of its arguments."""
    return dataclasses.field(default=default, metadata={"static": True})


def over_axes(d: int, term: Callable[[Array | int], Array]) -> Array:
    """Sums `term(axis)` over `d` axes, in a form that a kernel can hold."""
    if d <= _UNROLLED_DIMENSIONS:
        return sum((term(axis) for axis in range(1, d)), term(0))
    return lax.fori_loop(1, d, lambda axis, total: total + term(axis), term(0), unroll=8)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Plane:
    """Straight lines between float32 coordinates."""

    def squared(self, point: Array, targets: Array) -> Array:
        """Returns the squared distances from a (d,) position to (d, ...) others."""
        return over_axes(len(point), lambda axis: (look(targets, axis) - look(point, axis)) ** 2)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Globe:
    """Great circles between float32 coordinates in space."""

    curvature: Values  # () float32, one over the squared diameter

    def squared(self, point: Array, targets: Array) -> Array:
        """Returns the squared arcs from a (3,) position to (3, ...) others."""
        chord = Plane().squared(point, targets)
        # The series of asin(s)**2, with a last term for its tail. At OUTSIDE it would overflow.
        s2 = jnp.minimum(chord * self.curvature, 1)
        return chord * (1 + s2 * (1 / 3 + s2 * (8 / 45 + s2 * (4 / 35 + s2 * s2 * 0.35))))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Matrix:
    """Listed distances. A position is an int32 index: a point's row, or a center's column."""

    distances: Values  # (rows, columns) float32

    def squared(self, point: Array, targets: Array) -> Array:
        """Returns the squared entries in one (1,) row and (1, ...) columns."""
        pair = self.distances.at[point[0], targets[0]]
        return pair.get(mode="clip", wrap_negative_indices=False) ** 2


Metric: TypeAlias = Plane | Globe | Matrix


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Objective:
    """A point costs its distance to the `power`, from a center that follows the `center` rule."""

    metric: Metric
    power: Literal[1, 2] = static(2)
    center: Literal["centroid", "medoid", "site"] = static("centroid")
    reach: Values | None = None  # () float32, the most that a squared distance may be

    @property
    def is_inertia(self) -> bool:
        """Whether a cluster's cost at its centroid follows from sums over its points."""
        return self.power == 2 and self.center == "centroid" and self.reach is None

    @property
    def listed(self) -> bool:
        """Whether distances come from a table, so that positions are no coordinates."""
        return isinstance(self.metric, Matrix)

    def cost(self, squared: Array) -> Array:
        """Returns the cost of a point with a cost weight of one, at a squared distance."""
        return squared if self.power == 2 else jnp.sqrt(squared)
