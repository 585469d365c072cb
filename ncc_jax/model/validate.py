"""Turns users' arguments into read-only float64 values, or says what is wrong with them."""

import math
import numbers
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg, point

MAX_POINTS = 5_000_000
MAX_CLUSTERS = 20_000
MAX_DIMENSIONS = 2_048
MAX_COORDINATES = 250_000_000
MAX_MATRIX_POINTS = 20_000
MAX_MAGNITUDE = 1e100  # Squares, times cost weights, must stay within float64.


def array(name: str, values: Any) -> np.ndarray:
    """Returns a read-only float64 copy of `values`."""
    if np.ma.is_masked(values):
        raise InputError(
            f"{_called(name)} has masked entries. Fill them in or leave their points out."
        )
    try:
        given = np.asarray(values)
        if given.dtype.kind in "cmM":
            raise TypeError(f"it holds {given.dtype}")
        result = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{_called(name)} must be real numbers in rows of one length: {error}"
        ) from None
    result.setflags(write=False)
    return result


def refuse(name: str, values: np.ndarray, bad: np.ndarray, rule: str, item: str = "point") -> None:
    """Raises an error that names the first entry of `values` where `bad` holds."""
    if not bad.any():
        return
    if values.ndim == 0:
        raise InputError(f"{_called(name)} must be {rule}, but is {values:g}.")
    first = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
    value = "NaN" if np.isnan(values[first]) else f"{values[first]:g}"
    place = point(first[0]) if item == "point" else f"{item} {first[0]}"
    raise InputError(
        f"{_called(name)} must be {rule}, but {name}{list(first)} is {value} ({place})."
    )


def finite(name: str, values: np.ndarray, item: str = "point") -> None:
    """Refuses NaN, infinite and absurdly large entries."""
    refuse(name, values, ~np.isfinite(values), "finite", item)
    refuse(name, values, np.abs(values) > MAX_MAGNITUDE, f"within ±{MAX_MAGNITUDE:g}", item)


def at_most(what: str, count: int, limit: int) -> None:
    """Refuses a size beyond what the package is built for."""
    if count > limit:
        raise InputError(f"Too many {what}: {count:,}, and the limit is {limit:,}.")


def coordinates(name: str, values: Any, item: str = "point") -> np.ndarray:
    """Returns `(n, d)` finite coordinates."""
    shape = getattr(values, "shape", ())
    if len(shape) == 2:  # Refuse before copying.
        _check_size(name, *shape)
    result = array(name, values)
    if result.size == 0:
        raise InputError(
            f"{_called(name)} is empty: there are no {item}s, or they have no coordinates."
        )
    if result.ndim != 2:
        hint = " For positions on a line, use reshape(-1, 1)." if result.ndim == 1 else ""
        raise InputError(
            f"{_called(name)} must be a 2-D array with one row for each {item}, "
            f"but is {result.ndim}-D with shape {result.shape}.{hint}"
        )
    _check_size(name, *result.shape)
    finite(name, result, item)
    return result


def _check_size(name: str, n: int, d: int) -> None:
    at_most(f"rows in {name}", n, MAX_POINTS)
    at_most(f"dimensions in {name}", d, MAX_DIMENSIONS)
    at_most(f"coordinates in {name}", n * d, MAX_COORDINATES)


def degrees(name: str, values: np.ndarray, limit: int, item: str = "point") -> None:
    """Refuses latitudes (`limit` 90) or longitudes (360, for both conventions) off the globe."""
    finite(name, values, item)
    rule = f"degrees from -{limit} to {limit} (are the two swapped, or in metres?)"
    refuse(name, values, np.abs(values) > limit, rule, item)


def matrix(values: Any) -> np.ndarray:
    """Returns a square matrix of distances, in which infinity marks an unreachable pair."""
    if hasattr(values, "__len__") and getattr(values, "ndim", None) != 0:
        at_most("rows in matrix", len(values), MAX_MATRIX_POINTS)
    result = array("matrix", values)
    if result.ndim != 2 or result.shape[0] != result.shape[1] or result.size == 0:
        raise InputError(f"matrix must be square and not empty, but has shape {result.shape}.")
    refuse("matrix", result, np.isnan(result), "free of NaN (use inf for an unreachable pair)")
    refuse("matrix", result, result < 0, "non-negative")
    return result


def per_point(name: str, values: Any, n: int) -> np.ndarray:
    """Returns `(n,)` finite, non-negative numbers."""
    result = array(name, values)
    if result.shape != (n,):
        raise InputError(
            f"{_called(name)} must have length {n}, one number for each point, but has shape "
            f"{result.shape}."
        )
    finite(name, result)
    refuse(name, result, result < 0, "non-negative")
    return result


def per_cluster(name: str, values: Any, *, positive: bool) -> float | np.ndarray:
    """Returns one finite number for all clusters, or `(k,)` of them."""
    result = array(name, values)
    if result.ndim > 1 or result.size == 0:
        raise InputError(
            f"{_called(name)} must be one number, or one for each cluster, but has shape "
            f"{result.shape}."
        )
    finite(name, result, "cluster")
    bad, rule = (result <= 0, "positive") if positive else (result < 0, "non-negative")
    refuse(name, result, bad, rule, "cluster")
    return result if result.ndim else float(result)


def number(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    """Returns one finite number from `low` to `high`."""
    value = _unwrap(value)
    if not _is_number(value) or not low <= value <= high:
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{_called(name)} must be a finite number {span}, but is {value!r}.")
    return float(value)


def whole(name: str, value: Any, low: int = 1) -> int:
    """Returns one whole number of at least `low`."""
    value = _unwrap(value)
    if not _is_number(value) or value != int(value) or value < low:
        raise InputError(
            f"{_called(name)} must be a whole number of at least {low}, but is {value!r}."
        )
    return int(value)


def choice(name: str, value: Any, options: tuple[str, ...]) -> str:
    """Returns one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{_called(name)} must be one of {', '.join(options)}, but is {value!r}.")
    return value


def _called(name: str) -> str:
    """Marks the name of an argument, and leaves a description as it is."""
    return arg(name) if name.isidentifier() else name


def _unwrap(value: Any) -> Any:
    return value.item() if getattr(value, "shape", None) == () else value


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
