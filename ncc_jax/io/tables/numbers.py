"""Numbers as people spell them, with either decimal mark and any grouping of thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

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
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(  # The "O" is what tidying leaves of º, often typed for °.
    rf"(-?){_PART} ?(?:[°O] ?(?:{_PART} ?['\u2032] ?(?:{_PART} ?(?:\"|''|\u2032\u2032))?)?)?"
)
_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")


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
        return float(text)
    if _SPELLING[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    if compass:
        return _angle(text.upper(), compass)
    raise ValueError(text)


def plain(cells: Sequence[Any]) -> np.ndarray | None:
    """The quick way: returns the values if Python reads all the cells as they stand."""
    try:
        return None if _NOT_PLAIN.search("".join(cells)) else np.array(cells, dtype=np.float64)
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
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")  # invisible marks
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # Two ways to make Excel keep text.
        return text[2:-1]
    return text.removeprefix("'")


def _angle(text: str, compass: str) -> float:
    digits = text.strip(compass + " ")
    side = text.replace(digits, "", 1).strip()
    match = _ANGLE.fullmatch(digits)
    if match is None or len(side) > 1 or (side and match[1]):
        raise ValueError(text)
    degrees, minutes, seconds = (
        float((part or "0").replace(",", ".")) for part in match.groups()[1:]
    )
    if max(minutes, seconds) >= 60:
        raise ValueError(text)
    return (-1 if match[1] or side == compass[1] else 1) * (degrees + minutes / 60 + seconds / 3600)
