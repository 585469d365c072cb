"""Weights and limits as whole numbers, so that the core adds loads exactly."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ncc_jax.instance import TOLERANCE

_MOST = 2**30  # Leaves int32 room for a load plus a weight.
_SLIP = TOLERANCE / 2  # Half of the tolerance goes to limits; the rest covers rounding.


class Units(NamedTuple):
    """Loads that keep these limits keep the user's too."""

    weights: np.ndarray  # (n,) int64
    least: np.ndarray  # (k,) int64
    most: np.ndarray  # (k,) int64
    exact: bool  # whether the reverse holds as well, so that a perfect fit is accepted


def whole_units(
    weights: np.ndarray, least: np.ndarray, most: np.ndarray, top: int = _MOST
) -> Units:
    """Counts in the weights' common unit if they have one, else rounds to the safe side.

    >>> whole_units(np.array([0.1, 0.2, 0.3]), np.zeros(2), np.full(2, 0.3))
    Units(weights=array([1, 2, 3]), least=array([0, 0]), most=array([3, 3]), exact=True)
    """
    total = weights.sum()
    if total == 0:
        return Units(*(a.astype(np.int64) for a in (weights, least > 0, most > 0)), exact=True)
    least, most = np.minimum(least, 1.5 * total), np.minimum(most, 1.5 * total)
    unit = _common_unit(weights, top)
    if unit is not None:
        counts, lower = np.rint(weights / unit), least / unit * (1 - _SLIP)
    else:
        scaled = weights / total * (top - len(weights))
        counts = np.ceil(scaled)
        lower = _rounded_up(scaled, counts, least / total * (top - len(weights)))
    upper = most / unit if unit else most / total * (top - len(weights))
    upper = np.minimum(np.floor(upper * (1 + _SLIP)), counts.sum())
    lower = np.minimum(np.ceil(lower), counts.sum() + 1)
    return Units(*(a.astype(np.int64) for a in (counts, lower, upper)), exact=unit is not None)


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


def _rounded_up(scaled: np.ndarray, counts: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """Returns the most that `counts` can sum to over points whose true weights sum to `loads`."""
    if not loads.any():
        return loads
    scaled, counts = scaled[counts > 0], counts[counts > 0]
    order = np.argsort(scaled / counts)  # A fractional knapsack: the most inflated first.
    return np.interp(loads, np.r_[0, scaled[order].cumsum()], np.r_[0, counts[order].cumsum()])
