"""The three ways in which a solve can fail, and messages that know what they speak of.

A message is an ordinary string in which `arg`, `point` and `measure` have marked what it is about.
Python users read `min_load`, "point 3" and "measure 1". The command spells the same marks as
`--min-load`, the point's row and the column's title.
"""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

_MARK = "\0"  # No path holds it, and users' text is quoted without it.


class Argument(NamedTuple):
    """An argument that a message names."""

    name: str
    value: Any = None  # that the message suggests or repeats; `...` stands for any

    def in_python(self) -> str:
        """Returns it as it is written in a call."""
        if self.value is None:
            return self.name
        return f"{self.name}=" + ("" if self.value is ... else repr(self.value))


def arg(name: str, value: Any = None) -> str:
    """Marks an argument, for use in a message.

    >>> spell(f"Raise {arg('capacity')}, or pass {arg('lat', 'Y')} and {arg('lon', ...)}.")
    "Raise capacity, or pass lat='Y' and lon=."
    """
    parts = [name] if value is ... else [name, value]
    return _MARK + json.dumps(parts, default=str) + _MARK


def point(index: int, capital: bool = False) -> str:
    """Marks a point, for use in a message."""
    return _MARK + json.dumps([int(index), capital]) + _MARK


def measure(index: int) -> str:
    """Marks a column of the weights, for use in a message."""
    return _MARK + json.dumps([None, int(index)]) + _MARK


def spell(
    message: str,
    argument: Callable[[Argument], str] = Argument.in_python,
    place: Callable[[int], str] = "point {}".format,
    column: Callable[[int], str] = "measure {}".format,
) -> str:
    """Returns a message with its marks spelled out, by default in Python's terms."""
    words = message.split(_MARK)
    for position in range(1, len(words) - 1, 2):
        try:
            subject, *detail = json.loads(words[position])
        except (ValueError, TypeError):  # Another library's message has passed a NUL on.
            continue
        if isinstance(subject, str):
            words[position] = argument(Argument(subject, *(detail or [...])))
        elif subject is None:
            words[position] = column(detail[0])
        else:
            called = place(subject)
            words[position] = called[0].upper() + called[1:] if detail[0] else called
    return "".join(words)


class _Failure(Exception):
    """An error that knows the arguments and the point that it is about.

    Attributes:
        marked: the message with its marks, for `spell`.
        arguments: the names of the arguments in the message, in order.
        point: the index of the point at fault, if there is one.
    """

    def __init__(self, message: str, point: int | None = None) -> None:
        super().__init__(spell(message))
        names: list[str] = []
        points: list[int] = [] if point is None else [point]
        spell(message, lambda one: _note(names, one.name), lambda one: _note(points, one))
        self.marked, self.arguments = message, tuple(dict.fromkeys(names))
        self.point = points[0] if points else None


def _note(seen: list[Any], item: Any) -> str:
    seen.append(item)
    return str(item)


class InputError(_Failure, ValueError):
    """The input is malformed. The message names the argument, or the file, row and column."""


class InfeasibleError(_Failure):
    """No solution can exist. The message gives the numbers and what to change."""


class NoSolutionError(_Failure):
    """No solution was found, and none was ruled out. The message says what to loosen."""


class Note(UserWarning):
    """Something that was assumed, or that may surprise. `marked` is its message for `spell`."""

    def __init__(self, message: str) -> None:
        super().__init__(spell(message))
        self.marked = message
