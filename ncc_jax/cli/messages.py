"""Puts the library's messages in the command's terms: rows for points, and flags for arguments."""

import shlex
import sys
from typing import TextIO

from ncc_jax.cli.arguments import flags
from ncc_jax.errors import Argument, spell
from ncc_jax.io.reading.reader import Source
from ncc_jax.io.reading.sites import as_fixed
from ncc_jax.model.wording import quoted

_OTHER_NAMES = {
    "weights": "weight",
    "matrix": "distances",
    "costs": "distances",
    "Instance.from_distances": "distances",
}


def as_flag(argument: Argument) -> str:
    """Returns an argument as it is typed on the command line, if it has a flag.

    >>> [as_flag(Argument(*one)) for one in (["min_load"], ["lat", "Y 2"], ["refine", False])]
    ['--min-load', "--lat 'Y 2'", '--no-refine']
    """
    name, value = argument
    flag = flags().get(_OTHER_NAMES.get(name, name))
    if flag is None:
        return argument.in_python()
    if value is None or value is ... or isinstance(value, bool):
        return flag
    typed = f"'{value}'" if value in (".", ",") else shlex.quote(str(value))
    if sys.platform == "win32" and typed != str(value):  # These quotes suit both of its shells.
        typed = f'"{value}"'
    return f"{flag} {typed}"


def explain(message: str | Exception, source: Source | None = None) -> str:
    """Returns a message with flags, and with the row and name of a point that it is about."""
    marked = getattr(message, "marked", str(message))
    if source is None:
        return spell(marked, as_flag)
    marked = as_fixed(marked) if source.has_fixed_centers else marked
    points = source.points
    return spell(
        marked,
        as_flag,
        lambda point: points.label(points.kept[point]),
        lambda measure: quoted(points.table.title(points.columns_of("weight")[measure])),
    )


def note(message: str | Exception, source: Source | None = None) -> None:
    """Tells the user something that does not stop the run."""
    say(f"Note: {explain(message, source)}", sys.stderr)


def say(text: str, stream: TextIO) -> None:
    """Prints, also where the stream's encoding lacks a letter of someone's name."""
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
