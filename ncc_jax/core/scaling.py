"""Makes a `Problem` of traced arrays, as prepare.py does of an instance on the host."""

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.objective import Objective, Plane
from ncc_jax.core.problem import Limits, Points, Problem

_SLACK = 0.1  # as in `Instance`
_MOST = 2.0**29  # units in all. With one more for each point, a load plus a weight fits int32.
_ROUNDING = 2.0**-22  # by which the ratio of two float32 may miss that of the numbers meant
_DECIMALS = 1.0, 10.0, 100.0, 1000.0


def to_problem(
    points: Array, weights: Array, capacity: Array | None, k: int, room: tuple[int, int]
) -> tuple[Problem, Array]:
    """Returns the problem, and whether its numbers are valid and leave room for all points.

    If not, the problem is a harmless one, on which every search ends.

    Args:
        points, weights, capacity: (n, d), (n,) and () or (k,), in float32.
        room: the points and the clusters to pad to.
    """
    (n, d), (size, clusters) = points.shape, room
    origin = jnp.median(points[:: 1 + n // 64], axis=0)
    extent = jnp.ptp(points, axis=0).max()
    is_valid = (
        jnp.isfinite(points).all() & jnp.isfinite(extent + weights.sum()) & (weights >= 0).all()
    )
    counts, most = _whole_units(weights, capacity, k)
    is_valid &= (most.min() >= counts.min()) & (most.max() >= counts.max())
    is_valid &= most.sum(dtype=jnp.float32) >= counts.sum() * (1 - 1e-5)
    if capacity is not None:
        is_valid &= (capacity >= 0).all()

    def padded(values: Array, harmless: float, rows: int) -> Array:
        widths = [(0, rows - len(values))] + [(0, 0)] * (values.ndim - 1)
        return jnp.pad(jnp.where(is_valid, values, harmless), widths)

    positions = (points - origin) / jnp.where(extent > 0, extent, 1)
    problem = Problem(
        Points(padded(positions, 0, size), padded(counts, 1, size), padded(jnp.ones(n), 1, size)),
        Limits(jnp.zeros(clusters, jnp.int32), padded(most, n, clusters), jnp.zeros((clusters, d))),
        Objective(Plane()),
        n=jnp.int32(n),
        k=jnp.int32(k),
        n_fixed=jnp.int32(0),
    )
    return problem, is_valid


def _whole_units(weights: Array, capacity: Array | None, k: int) -> tuple[Array, Array]:
    """Returns (n,) weights and (k,) capacities as int32.

    Equal weights, whole ones and short decimals are counted exactly, so that a perfect fit is
    accepted. Others are rounded to the safe side.
    """
    total, heaviest = weights.sum(), jnp.where(weights.any(), weights.max(), 1)
    finest = jnp.ldexp(1.0, (29 - jnp.frexp(jnp.maximum(total, heaviest))[1]).clip(max=126))
    scales = jnp.stack([1 / heaviest, *_DECIMALS, finest])
    scaled = scales[:, None] * weights
    slips = jnp.where(scales == 1, 0, _ROUNDING).at[-1].set(0)
    is_whole = (jnp.abs(scaled - jnp.rint(scaled)) <= slips[:, None] * scaled).all(1)
    # In a larger number, the slip would hide a whole unit.
    fits = is_whole & (scales * total <= _MOST) & (slips * scales * total / k < 0.25)
    chosen = fits.at[-1].set(True).argmax()
    counts = jnp.where(fits[chosen], jnp.rint(scaled[chosen]), jnp.ceil(scaled[chosen]))
    counts = jnp.where(chosen == 0, weights > 0, counts).astype(jnp.int32)
    if capacity is None:
        share = jnp.maximum((1 + _SLACK) * counts.sum() / k, 1)
        needed = jnp.where(chosen == 0, -(-counts.sum() // k), counts.max())
        return counts, jnp.full(k, jnp.maximum(share.astype(jnp.int32), needed))
    most = capacity * scales[chosen]
    most = jnp.where(jnp.ceil(most) - most <= slips[chosen] * most, jnp.ceil(most), jnp.floor(most))
    return counts, jnp.broadcast_to(
        most.clip(0, 2 * _MOST).astype(jnp.int32).clip(max=counts.sum()), k
    )
