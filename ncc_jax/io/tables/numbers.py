"""Numbers as people spell them, with either decimal mark and any grouping of thousands."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ncc_jax.io.tables import angles

_MISSING = {
    *("", "-", "--", "?", "na", "n/a", "nan", "none", "null", "<na>", "\\n"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),  # failed formulas
}
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"})
_GROUPS = r"[1-9]\d{{0,2}}(?:{0}\d{{2,3}})*{0}\d{{3}}"  # Groups of two are India's.
_SPELLING = {
    decimal: re.compile(
        rf"[+-]?(?:(?:{_GROUPS.format(groups)}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for decimal, groups in ((".", "[, ']"), (",", "[. ']"))
}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
# Words that may stand beside an amount. Those that could scale it, such as k and M, may not.
_UNITS = {
    *("usd", "eur", "gbp", "chf", "jpy", "cny", "cad", "aud", "nzd", "inr", "brl", "mxn", "sek"),
    *("nok", "dkk", "pln", "czk", "huf", "zar", "rub", "kr", "zł", "kč", "ft", "rs"),
    *("r$", "us$", "a$", "c$", "nz$", "kg", "g", "t", "lb", "lbs", "l", "m3", "m2", "km", "mi"),
    *("min", "h", "pcs", "%"),
}
_AMOUNT = re.compile(
    r"([-+(]?) ?([^\d\s(+-]*) ?([-+]?[.,]?\d[\d.,' ]*?)(?:[.,]--?)? ?([^\d\s).,'-][^\s)]*)? ?(\)?)"
)
_NOT_PLAIN = {mark: re.compile(rf"[^0-9{mark}eE+\- ]") for mark in ".,"}
_NOT_BARE = re.compile(r"[^0-9.,+\- ]|[.,]-")


def is_number(cell: Any) -> bool:
    """Says whether a cell holds a number in any spelling."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and not isinstance(cell, bool)
    text = _tidy(cell)
    return any(pattern.fullmatch(text) for pattern in _SPELLING.values())


def is_missing(cell: Any) -> bool:
    """Says whether a cell is blank, or holds one of the usual words for that."""
    return cell is None or _tidy(str(cell)).lower() in _MISSING


def value(cell: Any, decimal: str, compass: str = "") -> float:
    """Returns a cell's number, or NaN where it is missing.

    Args:
        cell: text, or a number.
        decimal: the decimal mark, "." or ",".
        compass: "NS" or "EW" admits angles such as 41°24'12" N.

    Raises:
        ValueError: the cell holds something else.

    >>> value("1.234,5", ","), value("1,234.5", "."), value("12° 30' W", ".", "EW")
    (1234.5, 1234.5, -12.5)
    """
    if is_missing(cell):
        return math.nan
    text = _tidy(str(cell))
    if not isinstance(cell, str):
        return math.inf if isinstance(cell, int) and abs(cell) > 1e300 else float(text)
    if _SPELLING[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    if compass:
        return angles.degrees(text, compass)
    raise ValueError(text)


def split_unit(cell: Any) -> tuple[Any, str]:
    """Returns an amount without its currency or unit, and that unit. Other cells stay as they are.

    >>> split_unit("$1,200.00"), split_unit("1.200,- €"), split_unit("(5 kg)"), split_unit("5k")
    (('1,200.00', '$'), ('1.200', '€'), ('-5', 'kg'), ('5k', ''))
    """
    if not isinstance(cell, str) or len(cell) > 60 or not (match := _AMOUNT.fullmatch(_tidy(cell))):
        return cell, ""
    sign, before, digits, after, closed = match.groups("")
    unit = (before or after).casefold().removesuffix(".")
    known = not unit or unit in _UNITS or (len(unit) == 1 and unicodedata.category(unit) == "Sc")
    if not known or (before and after) or (sign == "(") != bool(closed):
        return cell, ""
    return sign.replace("(", "-") + digits.strip(), unit


def are_bare(cells: Sequence[Any]) -> bool:
    """Says whether all cells are text with no sign of a unit."""
    try:
        return not _NOT_BARE.search("".join(cells))
    except TypeError:
        return False


def plain(cells: Sequence[Any], decimal: str = ".") -> np.ndarray | None:
    """The quick way: returns the values if all cells are simple numbers with that mark."""
    if cells and type(cells[0]) in (int, float) and set(map(type, cells)) <= {int, float}:
        with contextlib.suppress(OverflowError):
            return np.array(cells, dtype=np.float64)
    try:
        if _NOT_PLAIN[decimal].search("".join(cells)):
            return None
        typed = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
        return np.array(typed, dtype=np.float64)
    except (TypeError, ValueError):
        return None


def proved_mark(cells: Iterable[Any]) -> str | None:
    """Returns the decimal mark of the first cell that can be read in one way only.

    >>> proved_mark(["1,234", "12,5"]), proved_mark(["1,234,567"]), proved_mark(["1,234", "7"])
    (',', '.', None)
    """
    for cell in filter(has_mark, cells):
        marks = [mark for mark, pattern in _SPELLING.items() if pattern.fullmatch(_tidy(cell))]
        if len(marks) == 1:
            return marks[0]
    return None


def has_mark(cell: Any) -> bool:
    """Says whether a cell is text with a point or a comma in it."""
    return isinstance(cell, str) and ("." in cell or "," in cell)


def _tidy(text: str) -> str:
    if not text.isascii():
        text = (
            text.replace("\xba", "\xb0").replace("\u02da", "\xb0").replace("\xb4", "'")
        )  # look-alikes
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")  # invisible marks
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # Two ways to make Excel keep text.
        return text[2:-1]
    return text.removeprefix("'")
