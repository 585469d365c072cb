"""Opens a table beside the points: of sites, of neighbours or of distances."""

import os
from collections.abc import Iterator
from typing import Any

from ncc_jax.errors import InputError, arg
from ncc_jax.io.tables import formats, layers, numbers
from ncc_jax.io.tables.table import HeaderTest, Table, as_text, filled_cells, quote
from ncc_jax.io.tables.text import FilePath


def table(
    option: str, source: Any, main: Table, is_header: HeaderTest, encoding: str | None
) -> Table:
    """Returns the table in a file or a frame. Its notes go to those of the `main` table."""
    if isinstance(source, str | os.PathLike):
        found = formats.table(source, formats.load(source, encoding), is_header, None, encoding)
    else:
        found = layers.from_frame(source)
    return _joined(option, found, main)


def grids(
    option: str, path: FilePath, content: formats.Content, main: Table, encoding: str | None
) -> tuple[Table, Iterator[Table]]:
    """Returns a file's first rows, with any header and without a title; and the other rows."""
    parts = formats.in_parts(path, content, encoding)
    head = _joined(option, next(parts), main)
    _drop_title(head)
    return head, parts


def _joined(option: str, found: Table, main: Table) -> Table:
    if (choice := found.choice) is not None and choice.others:
        other = f"{found.path}:{choice.others[0]}"
        is_same_file = main.choice is not None and os.path.samefile(found.path, main.path)
        if is_same_file and main.choice and main.choice.name == choice.name and not choice.is_named:
            raise InputError(
                f"The {choice.kind} {quote(choice.name)} of {found.path} holds the points. Say "
                f"which is for {arg(option)}, as in {arg(option, other)}."
            )
        found.notes += choice.notes(found.path, arg(option, other))
    main.notes += found.notes
    found.notes = main.notes
    return found


def _drop_title(grid: Table) -> None:
    """Leaves out the rows of a word or two above the table."""
    most = max(min(2, len(filled_cells(grid.rows[-1])) - 2), 1)
    rows = enumerate(grid.rows if len(filled_cells(grid.rows[-1])) > 1 else ())
    top = next(
        (
            index
            for index, row in rows
            if len(filled_cells(row)) > most
            or numbers.is_number(row[0])
            or row[1:2] in (("0",), (0,))
            or (row[1:] and not as_text(row[0]).strip())
        ),
        0,
    )
    drop_above(grid, top)


def drop_above(grid: Table, top: int) -> None:
    """Leaves out the rows before that one, and says so."""
    if top:
        grid.notes.append(f"{grid.path}: what stands above row {grid.numbers[top]} is left out.")
        del grid.rows[:top], grid.numbers[:top]
