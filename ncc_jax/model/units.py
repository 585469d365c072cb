"""Weights and limits as whole numbers, so that the core adds loads exactly."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ncc_jax.model.instance import TOLERANCE

_MOST = 2**30  # Leaves int32 room for a load plus a weight.
_SLIP = TOLERANCE / 2  # Half of the tolerance goes to limits; the rest covers rounding.


class Units(NamedTuple):
    """Whole numbers that stand for an instance's weights and limits."""

    weights: np.ndarray  # (n,) int64
    least: np.ndarray  # (k,) int64
    most: np.ndarray  # (k,) int64


def whole_units(
    weights: np.ndarray, least: np.ndarray, most: np.ndarray, top: int = _MOST
) -> Units:
    """Counts in the weights' common unit if they have one, else in `top` parts of their total.

    >>> whole_units(np.array([0.1, 0.2, 0.3]), np.zeros(2), np.full(2, 0.3))
    Units(weights=array([1, 2, 3]), least=array([0, 0]), most=array([3, 3]))
    """
    total = weights.sum()
    if total == 0:
        return Units(*(values.astype(np.int64) for values in (weights, least > 0, most > 0)))
    common = _common_unit(weights, top)
    unit = common or total / (top - len(weights))
    lower = np.minimum(least, 2 * total) / unit * (1 - _SLIP)
    upper = np.minimum(most, 2 * total) / unit * (1 + _SLIP)
    if common:
        counts = np.rint(weights / unit)
    else:
        counts, lower, upper = _round_weights(weights / unit, lower, upper)
    lower = np.minimum(np.ceil(lower), counts.sum() + 1)
    upper = np.minimum(np.floor(upper), counts.sum())
    return Units(*(values.astype(np.int64) for values in (counts, lower, upper)))


def _round_weights(
    weights: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rounds weights up, and moves the limits to the safe side."""
    counts = np.ceil(weights)
    if min(upper.sum() - weights.sum(), weights.sum() - lower.sum()) <= len(weights):
        # Only a near-perfect fit will do, and the safe side would rule it out.
        return counts, lower, _round_up(weights, counts, upper) + 1e-3
    # A point that just fits a cluster alone still does.
    snug = np.sort(upper)[np.minimum(np.searchsorted(np.sort(upper), weights), len(upper) - 1)]
    counts = np.where(weights <= snug, np.minimum(counts, np.floor(snug)), counts)
    return counts, _round_up(weights, counts, lower), upper


def _common_unit(weights: np.ndarray, top: int) -> float | None:
    """Returns a unit of which all weights are multiples, and their total at most `top`."""
    distinct = np.unique(weights[weights > 0])
    unit, finest = float(distinct[0]), weights.sum() / top
    while unit >= finest:
        multiples = distinct / unit
        odd = np.abs(multiples - np.rint(multiples)) > 1e-13 * multiples
        if not odd.any():
            return unit
        parts = Fraction(multiples[odd.argmax()]).limit_denominator(int(unit / finest)).denominator
        if parts == 1:
            break
        unit /= parts
    return None


def _round_up(scaled: np.ndarray, counts: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """Returns the most that `counts` can sum to over points whose true weights sum to `loads`."""
    if not loads.any():
        return loads
    scaled, counts = scaled[counts > 0], counts[counts > 0]
    order = np.argsort(scaled / counts)  # A fractional knapsack: the most inflated first.
    return np.interp(loads, np.r_[0, scaled[order].cumsum()], np.r_[0, counts[order].cumsum()])
