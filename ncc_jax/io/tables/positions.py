"""Positions that stand in one column: "48.1, 2.3" as maps copy them, or WKT's POINT (2.3 48.1)."""

import re
from typing import Any

from ncc_jax.errors import InputError, arg
from ncc_jax.io.tables import numbers, systems
from ncc_jax.io.tables.table import Table, as_text, quote

_NUMBER, _FRACTION = r"([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)", r"([-+]?\d+\.\d+)"
_WKT = re.compile(rf"(?:SRID=\d+;)?POINT ?[ZM]* ?\( ?{_NUMBER} {_NUMBER}[^(),]*\)", re.IGNORECASE)
_PAIR = re.compile(rf"[(\[]? ?{_NUMBER}(?: ?[,;] ?| ){_NUMBER} ?[)\]]?")
# Whole numbers are no proof of a pair: 12,5 and 1 200 are single numbers.
_CLEAR_PAIR = re.compile(rf"[(\[]? ?{_FRACTION}(?: ?[,;] ?| ){_FRACTION} ?[)\]]?")
_EAST_FIRST = re.compile(r"(lon|lng).*lat|\bx\W*y\b", re.IGNORECASE)
_SAMPLE = 200


def split_column(table: Table) -> None:
    """Adds two columns of coordinates to a table that has one column of positions."""
    for column in range(len(table.header)):
        cells = [row[column] for row in table.rows[:_SAMPLE]]
        sample = [_tidy(cell) for cell in cells if not numbers.is_missing(cell)]
        for proof, pattern in ((_WKT, _WKT), (_CLEAR_PAIR, _PAIR)):
            if 2 * sum(bool(proof.fullmatch(text)) for text in sample) > len(sample):
                _split(table, column, pattern)
                return


def _split(table: Table, column: int, pattern: re.Pattern[str]) -> None:
    cells = table.column(column)
    matches = [pattern.fullmatch(_tidy(cell)) for cell in cells]
    # A cell that is no position is passed on, and is then reported like any other bad number.
    pairs = [(m[1], m[2]) if m else (cell, "") for cell, m in zip(cells, matches, strict=True)]
    named = {match[0].partition(";")[0].upper() for match in matches if match and pattern is _WKT}
    if len(codes := {name[5:] for name in named if name.startswith("SRID=")} - {"0"}) > 1:
        raise InputError(f"{table.path}: {quote(table.title(column))} mixes coordinate systems.")
    if codes:
        systems.add_positions(table, pairs, f"EPSG:{codes.pop()}")
        return
    east_first = pattern is _WKT or bool(_EAST_FIRST.search(table.header[column]))
    limits = (180, 90) if east_first else (90, 180)
    if any(abs(float(match[i + 1])) > limits[i] for match in matches if match for i in (0, 1)):
        titles, advice = ("x", "y"), ""
    else:
        titles = ("longitude", "latitude") if east_first else ("latitude", "longitude")
        advice = (
            f" If they are swapped, pass {arg('lat', 'longitude')} {arg('lon', 'latitude')}; if "
            f"they are not degrees, {arg('x', titles[0])} {arg('y', titles[1])}."
        )
    table.notes.append(
        f"{quote(table.title(column))} is read as two columns, {' and '.join(titles)}.{advice}"
    )
    table.header = [*table.header, *titles]
    table.rows = [(*row, *pair) for row, pair in zip(table.rows, pairs, strict=True)]
    table.added += 2


def _tidy(cell: Any) -> str:
    return " ".join(as_text(cell).split())
