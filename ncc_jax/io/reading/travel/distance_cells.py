"""The numbers of a distance file, read as they come, so that its text is never held whole."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.reading import values
from ncc_jax.io.tables import numbers
from ncc_jax.io.tables.table import Row, Table, as_key, quote

_UNREACHABLE = {"inf", "+inf", "infinity", "∞"}
_RULE = "Write a number of zero or more, or inf for a pair that cannot be reached."

Where = Callable[[int], str]  # says where the cell at an index is


def is_distance(cell: Any) -> bool:
    """Says whether a cell could be a distance, or the blank in its place."""
    return numbers.is_number(cell) or as_key(cell) in _UNREACHABLE or numbers.is_missing(cell)


def refuse(place: str, cell: Any) -> InputError:
    """Returns the error for a cell that is no distance."""
    fault = "the distance is missing" if cell == "" else f"{quote(cell)} is not a distance"
    return InputError(f"{place}: {fault}. {_RULE}")


class DistanceCells:
    """Takes runs of cells. Those with a mark wait until some cell proves the decimal one."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table, self._mark = table, decimal
        self._runs: list[Any] = []
        self._waiting: list[tuple[int, Row, Where]] = []

    def add(self, cells: Row, where: Where) -> None:
        """Takes one run."""
        self._runs.append(None)
        marked = self._mark is None and (
            self._table.typed is None or numbers.has_mark("".join(cells))
        )
        if marked:
            self._mark = numbers.proved_mark(cells)
        if marked and self._mark is None:
            self._waiting.append((len(self._runs) - 1, cells, where))
        else:
            self._runs[-1] = _parse(cells, self._mark or ".", where)

    def runs(self) -> list[np.ndarray]:
        """Returns each run's numbers, with NaN for a blank."""
        marked = (
            (cell, where(at))
            for _, cells, where in self._waiting
            for at, cell in enumerate(cells)
            if numbers.has_mark(cell) and numbers.is_number(cell)
        )
        if self._mark is None and (example := next(marked, None)):
            sample = [example[0], "0", *(c for _, run, _ in self._waiting[:20] for c in run[:500])]
            self._mark = values.unproved_mark(
                self._table, sample, lambda _: example[1], set(), True
            )
        for index, cells, where in self._waiting:
            self._runs[index] = _parse(cells, self._mark or ".", where)
        return self._runs


def _parse(cells: Row, mark: str, where: Where) -> np.ndarray:
    quick = numbers.plain(cells, mark)
    if quick is None:
        quick = np.array([_number(cell, mark, where, at) for at, cell in enumerate(cells)])
    if (negative := quick < -1e-9).any():  # Less is rounding noise.
        raise refuse(where(int(negative.argmax())), cells[int(negative.argmax())])
    return np.maximum(quick, 0)


def _number(cell: Any, mark: str, where: Where, at: int) -> float:
    if isinstance(cell, str) and cell.isascii() and cell.replace(mark, "", 1).isdecimal():
        return float(cell.replace(mark, "."))
    try:
        return numbers.value(cell, mark)
    except ValueError:
        if as_key(cell) in _UNREACHABLE:
            return math.inf
    raise refuse(where(at), cell)
