"""Turns users' arguments into read-only float64 values, or says what is wrong with them."""

import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg, point

MAX_POINTS = 5_000_000
MAX_CLUSTERS = 20_000
MAX_DIMENSIONS = 4_096
MAX_COORDINATES = 250_000_000
MAX_MATRIX_POINTS = 20_000
MAX_MEASURES = 8
MAX_MAGNITUDE = 1e100  # Squares, times cost weights, must stay within float64.
_NOISE = 1e-6  # of a typical distance. A distance that is so far below zero is a rounded zero.
_MOST_FRACTIONS = 1000
_NARROW_COLUMNS = 16


def array(name: str, values: Any, amounts: bool = False, narrow: bool = False) -> np.ndarray:
    """Returns a read-only float64 copy of `values`.

    `amounts` must add up exactly, so those in float32 become the numbers that were rounded to it.
    With `narrow`, rows of many floats that float32 holds exactly stay in float32.
    """
    if np.ma.is_masked(values):
        raise InputError(
            f"{_called(name)} has masked entries. Fill them in or leave their points out."
        )
    if hasattr(values, "toarray"):
        raise InputError(
            f"{_called(name)} is a sparse matrix, and must be dense. Pass {name}.toarray()."
        )
    try:
        given = _as_numpy(values)
        if given.dtype.kind in "cmM":
            raise TypeError(f"it holds {given.dtype}")
        narrow &= given.ndim == 2 and given.shape[1] >= _NARROW_COLUMNS
        narrow &= given.dtype.name in ("float32", "float16", "bfloat16")
        result = np.array(given, dtype=np.float32 if narrow else np.float64, order="C")
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"{_called(name)} must be real numbers in rows of one length: {error}"
        ) from None
    if amounts and given.dtype in (np.float16, np.float32) and np.isfinite(result).all():
        result = _as_typed(given)
    result.setflags(write=False)
    return result


def _as_numpy(values: Any) -> np.ndarray:
    if hasattr(values, "detach"):  # A tensor may track gradients, or lie on another device.
        values = values.detach().cpu()
        values = values.float() if "bfloat" in str(values.dtype) else values
    given = np.asarray(values)
    if given.dtype != object or not given.size:
        return given
    cells = given.ravel().tolist()
    if any(np.ndim(cell) for cell in cells):  # a column of vectors
        rows = [_as_numpy(cell) for cell in cells]
        if odd := [index for index, row in enumerate(rows) if row.shape != rows[0].shape]:
            raise ValueError(f"row {odd[0]} has shape {rows[odd[0]].shape}, not {rows[0].shape}")
        return np.stack(rows)
    missing = ("NAType", "NaTType")  # pandas's, which become NaN to be named by their row
    cells = [None if type(cell).__name__ in missing else cell for cell in cells]
    return np.array(cells, dtype=np.float64).reshape(given.shape)


def _as_typed(narrow: np.ndarray) -> np.ndarray:
    """Returns short decimals or simple fractions, if such round to all of `narrow`.

    >>> _as_typed(np.float32([0.1, 1 / 3, 25])).tolist()
    [0.1, 0.3333333333333333, 25.0]
    """
    distinct, kinds = np.unique(narrow.ravel(), return_inverse=True)
    exact, digits = distinct.astype(np.float64), np.finfo(narrow.dtype).precision
    typed = np.where(exact % 1 == 0, exact, np.nan)
    sample = distinct[np.isnan(typed)][:: 1 + len(distinct) // 500]
    if len(distinct) > _MOST_FRACTIONS and np.array_equal(_as_typed(sample), sample):
        return narrow.astype(np.float64)  # They were computed, and never typed.

    def fill(guess: Any, most: float = math.inf) -> None:
        if len(unknown := np.flatnonzero(np.isnan(typed))) <= most:
            guesses = np.array([guess(value) for value in exact[unknown].tolist()])
            fits = guesses.astype(narrow.dtype) == distinct[unknown]
            typed[unknown[fits]] = guesses[fits]

    fill(lambda value: float(f"{value:.{digits}g}"))
    fill(lambda value: float(Fraction(value).limit_denominator(1000)), _MOST_FRACTIONS)
    fill(lambda value: 1 / (round(1 / value) or 1), _MOST_FRACTIONS)
    fill(lambda value: float(f"{value:.{digits + 1}g}"))
    return np.array((exact if np.isnan(typed).any() else typed)[kinds].reshape(narrow.shape))


def refuse(name: str, values: np.ndarray, bad: np.ndarray, rule: str, item: str = "point") -> None:
    """Raises an error that names the first entry of `values` where `bad` holds."""
    if not bad.any():
        return
    if values.ndim == 0:
        raise InputError(f"{_called(name)} must be {rule}, but is {values:g}.")
    first = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
    value = "NaN" if np.isnan(values[first]) else f"{values[first]:g}"
    place = point(first[0]) if item == "point" else f"{item} {first[0]}"
    if not name.isidentifier() and item == "entry":
        raise InputError(f"{name} must be {rule}, but its {place} is {value}.")
    raise InputError(
        f"{_called(name)} must be {rule}, but {name}{list(first)} is {value} ({place})."
    )


def finite(name: str, values: np.ndarray, item: str = "point") -> None:
    """Refuses NaN, infinite and absurdly large entries."""
    if all(abs(float(end(initial=0))) <= MAX_MAGNITUDE for end in (values.min, values.max)):
        return
    refuse(name, values, ~np.isfinite(values), "finite", item)
    refuse(name, values, np.abs(values) > MAX_MAGNITUDE, f"within ±{MAX_MAGNITUDE:g}", item)


def at_most(what: str, count: int, limit: int, remedy: str = "") -> None:
    """Refuses a size beyond what the package is built for."""
    if count > limit:
        raise InputError(f"Too many {what}: {count:,}, and the limit is {limit:,}.{remedy}")


def coordinates(name: str, values: Any, item: str = "point", narrow: bool = False) -> np.ndarray:
    """Returns `(n, d)` finite coordinates. `narrow` is as for `array`."""
    shape = getattr(values, "shape", ())
    if len(shape) == 2:  # Refuse before copying.
        _check_size(name, *shape)
    result = array(name, values, narrow=narrow)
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
    remedy = " Reduce the dimensions first, by PCA for example."
    at_most(f"dimensions in {name}", d, MAX_DIMENSIONS, remedy)
    at_most(f"coordinates in {name}", n * d, MAX_COORDINATES, remedy)


def degrees(name: str, values: np.ndarray, limit: int, item: str = "point") -> None:
    """Refuses latitudes (`limit` 90) or longitudes (360, for both conventions) off the globe."""
    finite(name, values, item)
    rule = f"degrees from -{limit} to {limit} (are the two swapped, or in metres?)"
    refuse(name, values, np.abs(values) > limit, rule, item)


def matrix(values: Any, name: str = "matrix", square: bool = True) -> np.ndarray:
    """Returns a table of distances, in which infinity marks an unreachable pair."""
    shape = getattr(values, "shape", None) or ((len(values),) if isinstance(values, list) else ())
    if square and shape:  # Refuse before copying.
        at_most(f"rows in {name}", shape[0], MAX_MATRIX_POINTS)
    at_most(f"pairs in {name}", math.prod(shape), MAX_MATRIX_POINTS**2)
    result = array(name, values)
    if result.ndim != 2 or result.size == 0 or (square and len(result) != result.shape[1]):
        form = "square" if square else "a row for each point by a column for each site,"
        raise InputError(f"{name} must be {form} and not empty, but has shape {result.shape}.")
    refuse(name, result, np.isnan(result), "free of NaN (use inf for an unreachable pair)")
    result.setflags(write=True)
    result[result > MAX_MAGNITUDE] = np.inf  # `np.nan_to_num` leaves the largest float for it.
    if result.min() < 0:
        sample = result[:: 1 + len(result) // 500]
        usual = sample[(sample > 0) & np.isfinite(sample)]
        noise = _NOISE * (np.quantile(usual, 0.75, method="higher") if len(usual) else 1)
        refuse(name, result, result < -max(min(noise, 1e-3), 1e-12), "non-negative")
        np.maximum(result, 0, out=result)
    result.setflags(write=False)
    return result


def per_point(name: str, values: Any, n: int, item: str = "point") -> np.ndarray:
    """Returns `(n,)` finite, non-negative numbers."""
    result = array(name, values)
    if result.shape != (n,):
        raise InputError(
            f"{_called(name)} must have length {n}, one number for each {item}, but has shape "
            f"{result.shape}."
        )
    finite(name, result, item)
    refuse(name, result, result < 0, "non-negative", item)
    return result


def one_or_each(name: str, values: Any, n: int, item: str = "point") -> np.ndarray:
    """Is `per_point`, and takes one number for all as well."""
    result = array(name, values)
    return per_point(name, result if result.ndim else np.full(n, number(name, result)), n, item)


def spans(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Returns pairs of a first and a last time. NaN, None and infinity leave an end open."""
    given = array(name, values)
    if given.shape != shape:
        form = "a first and a last time" + " for each stop" * (len(shape) > 1)
        raise InputError(f"{_called(name)} must be {form}, but has shape {given.shape}.")
    result = np.where(np.isnan(given) | (given == -np.inf), (0, np.inf), given)
    finite(name, np.where((result == np.inf) & (False, True), 0, result))
    refuse(name, result, result < 0, "non-negative")
    for row, (first, last) in enumerate(result.reshape(-1, 2).tolist()):
        if first > last:
            where = f" at {point(row)}" if len(shape) > 1 else ""
            raise InputError(
                f"{_called(name)} ends before it begins{where}: {first:g} to {last:g}. After "
                "midnight, count on from the day before."
            )
    return array(name, result)


def weights(values: Any, n: int, name: str = "weights") -> np.ndarray:
    """Returns `(n,)` weights, or `(n, r)` of several measures. One each by default."""
    result = array(name, np.ones(n) if values is None else values, amounts=True)
    if result.ndim != 2 or len(result) != n or not result.size:
        return per_point(name, result, n)
    at_most(f"measures in {_called(name)}", result.shape[1], MAX_MEASURES)
    finite(name, result)
    refuse(name, result, result < 0, "non-negative")
    return result


def per_cluster(name: str, values: Any, *, positive: bool) -> float | np.ndarray:
    """Returns one finite number for all clusters, or `(k,)` of them."""
    result = limit(name, values, (), positive)
    finite(name, np.asarray(result), "cluster")
    return result


def limit(
    name: str, values: Any, measures: tuple[int, ...], positive: bool, item: str = "cluster"
) -> Any:
    """Returns a limit of the shape `measures` for all clusters, or one for each. It may be inf."""
    result = array(name, values, amounts=True)
    if result.ndim == 0 and measures:
        result = np.broadcast_to(result, measures)
    if measures not in (result.shape, result.shape[1:]) or result.size == 0:
        form = f"{measures[0]} numbers, one for each measure" if measures else "one number"
        each = f"a row of those for each {item}" if measures else f"one for each {item}"
        raise InputError(
            f"{_called(name)} must be {form}, or {each}, but has shape {result.shape}."
        )
    item = "measure" if result.shape == measures else item
    finite(name, np.where(result == np.inf, 0, result), item)
    bad, rule = (result <= 0, "positive") if positive else (result < 0, "non-negative")
    refuse(name, result, bad, rule, item)
    return result if result.ndim else float(result)


def indices(
    name: str, values: Any, count: int, rule: str, low: int = 0, item: str = "entry"
) -> np.ndarray:
    """Returns whole numbers from `low` up to below `count`. `rule` says what they stand for."""
    result = array(name, values)
    valid = (result >= low) & (result < count) & (result == np.floor(result))
    refuse(name, result, ~valid, rule, item)
    whole = result.astype(np.int64)
    whole.setflags(write=False)
    return whole


def groups(name: str, values: Any, n: int) -> np.ndarray:
    """Returns (n,) whole numbers with -1 for a blank, or names with "" for one."""
    cells = np.asarray(values)
    if cells.shape != (n,):
        raise InputError(
            f"{_called(name)} must have length {n}, one number or name for each point, but has "
            f"shape {cells.shape}."
        )
    if cells.dtype.kind in "OUS" and any(isinstance(cell, str | bytes) for cell in cells.tolist()):
        names = np.array([str(c) if isinstance(c, str | int) else "" for c in _texts(cells)])
        names[names == "-1"] = ""
        names.setflags(write=False)
        return names
    numbers = np.nan_to_num(array(name, cells), nan=-1, posinf=np.inf, neginf=-np.inf)
    return indices(name, numbers, 2**53, "whole numbers or names, or -1 for none", -1, "point")


def _texts(cells: np.ndarray) -> list[Any]:
    return (cells.astype(str) if cells.dtype.kind == "S" else cells).tolist()


def numbered(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns valid `groups` as numbers from 0 or -1, and what each number stands for.

    >>> numbered(np.array(["TX", "", "OK", "TX"]))[0].tolist()
    [1, -1, 0, 1]
    """
    is_given, numbers = values != ("" if values.dtype.kind == "U" else -1), np.full(len(values), -1)
    names, numbers[is_given] = np.unique(values[is_given], return_inverse=True)
    return numbers, names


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
