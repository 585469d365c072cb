"""Puts the library's messages in the command's terms: rows for points, and flags for arguments."""

import re
import shlex
import sys
from typing import TextIO

from ncc_jax.io.reading.reader import Source

_COMPOUND = "min_load|cost_weights|fixed_centers|time_limit"
_WORDS = (
    "k|capacity|slack|objective|vehicles|method|scorer|seed|seeding|alpha|rollouts|starts|depot"
)
_READING = "weight|x|y|lat|lon|coordinates|name|distances|sheet|encoding|decimal|rounding|tiles"
_ANY = f"{_COMPOUND}|{_WORDS}|{_READING}"
_VERBS = "[Rr]aise|[Ll]ower|[Gg]ive|[Ss]et|[Pp]ass|[Dd]rop|[Oo]mit|[Ll]eave|[Ll]eave out|[Ll]oosen"
_START, _END = r"(?<![\w/\\.=-])", r"(?![\w/\\-]|\.\w)"  # A word in a path is left alone.
_PHRASES = {
    "Instance.from_distances": "--distances",
    "from_distances": "--distances",
    "skip_incomplete=True": "--skip-incomplete",
    "skip_incomplete=": "--skip-incomplete",
    "refine=False": "--no-refine",
    "Give capacity, k or both": "Give --capacity, --k or both",
}
_ARGUMENT = re.compile(
    r'"[^"]*"'  # the user's own text
    rf"|(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})"
    rf"|{_START}(?P<keyword>{_ANY})=(?:'(?P<text>[^']*)'|(?P<value>\d[\d,.]*\d|\d|\.\.\.))?"
    rf"|{_START}(?P<compound>{_COMPOUND}){_END}"
    rf"|\b(?P<verb>(?:{_VERBS}) (?:(?:{_WORDS})(?:,| or| and) )*(?:{_WORDS})){_END}"
    rf"|(?P<subject>^(?:{_WORDS})(?= must | has )|(?<= or )(?:{_WORDS})(?= to ))"
)


def with_flags(message: str) -> str:
    """Replaces the names of arguments by flags.

    >>> with_flags("It is above the capacity of 30. Raise capacity or k, or pass lat='Y'.")
    'It is above the capacity of 30. Raise --capacity or --k, or pass --lat Y.'
    """
    return _ARGUMENT.sub(_as_flag, message)


def explain(error: Exception, source: Source | None) -> str:
    """Returns an error's message, with the row and name of the point that it is about."""
    message, point = with_flags(str(error)), getattr(error, "point", None)
    if point is None or source is None:
        return message
    label = source.points.label(source.points.kept[point])
    message = re.sub(
        r"\bsplit (the|that) point\b", f"split the {source.points.table.unit}", message
    )
    return re.sub(
        rf"\b([Pp])oint {point}\b",
        lambda match: label[0].upper() + label[1:] if match[1] == "P" else label,
        message,
    )


def note(message: str) -> None:
    """Tells the user something that does not stop the run."""
    say(f"Note: {with_flags(message)}", sys.stderr)


def say(text: str, stream: TextIO) -> None:
    """Prints, also where the stream's encoding lacks a letter of someone's name."""
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def _as_flag(match: re.Match[str]) -> str:
    if match["phrase"]:
        return _PHRASES[match["phrase"]]
    if match["verb"]:
        return re.sub(rf"\b({_WORDS})\b", r"--\1", match["verb"])
    name = match["keyword"] or match["compound"] or match["subject"]
    if name is None:
        return match[0]
    value = match["value"] if match["text"] is None else shlex.quote(match["text"])
    if value in (".", ","):
        value = f"'{value}'"
    return f"--{name.replace('_', '-')}" + (f" {value}" if value and value != "..." else "")
