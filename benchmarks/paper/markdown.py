"""Markdown tables."""

import math
from collections.abc import Iterable, Sequence


def section(title: str, caption: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Returns a heading, a caption and a table whose first column is text and the rest numbers."""
    rule = ["---", *["---:"] * (len(header) - 1)]
    lines = ["| " + " | ".join(cells) + " |" for cells in (header, rule, *rows)]
    return "\n".join([f"### {title}", "", caption, "", *lines, ""])


def number(value: float | None, digits: int, unit: str = "") -> str:
    """Returns a rounded number, or a dash where there is none.

    >>> number(-0.001, 2, "%"), number(float("nan"), 2)
    ('0.00%', '-')
    """
    return "-" if value is None or math.isnan(value) else f"{value:z.{digits}f}{unit}"
