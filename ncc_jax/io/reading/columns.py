"""Which columns hold the coordinates, the weights and the names."""

import dataclasses
import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ncc_jax.errors import InputError, arg
from ncc_jax.io.tables import numbers
from ncc_jax.io.tables.table import Row, Table, as_text, quote

_USUAL_NAMES = {
    "lat": "latitude lat latitud latitudine breitengrad breite breedtegraad intptlat "
    "enlem широта 纬度 緯度 위도",
    "lon": "longitude lon long lng longitud longitudine langengrad laengengrad lange laenge "
    "lengtegraad intptlon intptlong boylam долгота 经度 經度 経度 경도",
    "x": "x xcoord coordx xcoordinate easting east eastings rechtswert ostwert",
    "y": "y ycoord coordy ycoordinate northing north northings hochwert nordwert",
}
_NAME_WORDS = {"name", "label", "title", "nom", "nombre", "nome", "naam", "bezeichnung"}
_ID_WORDS = {"id", "geoid", "objectid", "fid", "index", "zip", "postcode", "code", "fips"}
_KEY_WORDS = "no nr number key location place site node address stop customer"
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_SAMPLE = 200


class Axes(NamedTuple):
    """The coordinate columns: (latitude, longitude) on the globe, else any number of them."""

    columns: tuple[int, ...]
    globe: bool


class AxisNames(NamedTuple):
    """The coordinate columns that the user has named."""

    x: str | None = None
    y: str | None = None
    lat: str | None = None
    lon: str | None = None
    coordinates: Sequence[str] | None = None

    def is_header(self, row: Row) -> bool:
        """Says whether a row has the named columns, or else a pair with the usual names."""
        header = [as_text(cell) for cell in row]
        names = [name for name in (*self[:4], *(self.coordinates or ())) if name]
        if names and not all(map(numbers.is_number, names)):
            return all(_called(header, name) for name in names)
        pairs = (("lat", "lon"), ("x", "y"))
        found = [(_usual(header, first), _usual(header, second)) for first, second in pairs]
        return any(first and second and first != second for first, second in found)


def find(table: Table, name: str, option: str) -> int:
    """Returns the column that the user named with `option`, in any letter case."""
    if not isinstance(name, str):
        raise InputError(f"{arg(option)} must be the name of a column of {table.path}.")
    found = _called(table.header, name)
    if len(found) > 1:
        raise InputError(f"{table.path} has {len(found)} columns called {quote(name)}. Rename one.")
    if not found:
        titles = {table.title(i).casefold(): table.title(i) for i in range(len(table.header))}
        close = difflib.get_close_matches(name.casefold(), titles, n=1)
        hint = f" Did you mean {quote(titles[close[0]])}?" if close else ""
        raise InputError(
            f"{table.path} has no column {quote(name)} for {arg(option, ...)}.{hint} "
            f"Its columns are {titles_of(table)}."
        )
    return found[0]


def called(header: Sequence[str], names: Iterable[Any]) -> list[int]:
    """Returns the columns that `find` would take for some names, as far as there are such."""
    return [one for name in names if isinstance(name, str) for one in _called(header, name)]


def axes(table: Table, names: AxisNames, unlikely: Sequence[int] = ()) -> Axes | None:
    """Returns the named coordinate columns, completed by those with the usual names.

    Args:
        unlikely: columns that are recognised only if no others are.
    """
    plane, globe = bool(names.x or names.y), bool(names.lat or names.lon)
    if plane + globe + bool(names.coordinates) > 1:
        raise InputError(
            f"Name the coordinates in one way: {arg('x', ...)} and {arg('y', ...)}, "
            f"{arg('lat', ...)} and {arg('lon', ...)}, or {arg('coordinates', ...)}."
        )
    if names.coordinates:
        found = Axes(tuple(find(table, name, "coordinates") for name in names.coordinates), False)
    elif plane or globe:
        found = Axes(_pair(table, names, ("lat", "lon") if globe else ("x", "y")), globe)
    else:
        header = ["" if at in unlikely else title for at, title in enumerate(table.header)]
        return _recognise(dataclasses.replace(table, header=header)) or _recognise(table)
    if len(set(found.columns)) < len(found.columns):
        raise InputError(
            f"One column cannot be two coordinates: {titles_of(table, found.columns)}."
        )
    return found


def name_column(table: Table, used: Sequence[int]) -> int | None:
    """Returns the column that best tells rows apart: names, else ids, else the first text."""

    def merit(column: int) -> tuple[bool, ...]:
        words, cells = words_of(table.header[column]), [row[column] for row in table.rows[:_SAMPLE]]
        distinct = 2 * len(set(map(as_text, cells)) - {""}) > len(cells)
        named, text = bool(_NAME_WORDS.intersection(words)), not _is_numeric(table, column)
        identifier = bool(_ID_WORDS.intersection(words))
        is_own = not table.counts_rows(column)
        return distinct and (named or identifier or text), named, text, identifier, is_own

    best = max((c for c in range(len(table.header)) if c not in used), key=merit, default=None)
    return best if best is not None and merit(best)[0] else None


def possible_weights(table: Table, used: Sequence[int]) -> list[int]:
    """Returns the other columns of numbers whose names do not mark them as ids."""
    return [
        column
        for column, name in enumerate(table.header)
        if column not in used and words_of(name) and _is_numeric(table, column)
        if not is_code(name)
    ]


def is_id(title: str) -> bool:
    """Says whether a column's name marks its numbers as ids."""
    return is_code(title) or has_word(title, _KEY_WORDS) or "".join(words_of(title)).endswith("id")


def is_code(title: str) -> bool:
    """Is `is_id` without the words that also stand in the names of amounts: "number of beds"."""
    return not (_ID_WORDS | _NAME_WORDS).isdisjoint(words_of(title))


def has_word(title: Any, words: str) -> bool:
    """Says whether one of the words in a column's name is among `words`."""
    return not set(words.split()).isdisjoint(words_of(title))


def titles_of(table: Table, columns: Sequence[int] | None = None) -> str:
    """Lists some columns, or all, for a message."""
    columns = range(len(table.header)) if columns is None else columns
    more = f" and {len(columns) - 20} more" if len(columns) > 20 else ""
    return ", ".join(quote(table.title(column)) for column in columns[:20]) + more


def _pair(table: Table, names: AxisNames, options: tuple[str, str]) -> tuple[int, ...]:
    columns = []
    for option in options:
        name, usual = getattr(names, option), _usual(table.header, option)
        if name:
            columns.append(find(table, name, option))
        elif len(usual) == 1:
            columns += usual
        elif option == "y" and not usual:
            table.notes.append(
                f"No {arg('y', ...)} is given or found, so the points lie on a line."
            )
        else:
            raise InputError(
                f"Name the other coordinate with {arg(option, ...)}, out of {titles_of(table)}."
            )
    return tuple(columns)


def _recognise(table: Table) -> Axes | None:
    if (place := table.place_columns) is not None:
        return Axes(place.columns[::-1] if place.globe else place.columns, place.globe)
    usual = {role: _usual(table.header, role) for role in _USUAL_NAMES}
    for first, second in (("lat", "lon"), ("x", "y")):
        found = usual[first] + usual[second]
        if not usual[first] or not usual[second] or len(set(found)) < 2:
            continue
        if len(found) > 2:
            raise InputError(
                f"{table.path} has several columns that could be the coordinates: "
                f"{titles_of(table, found)}. Choose with {arg(first, ...)} and {arg(second, ...)}."
            )
        if first == "lat" and usual["x"] and usual["y"]:
            others = titles_of(table, usual["x"] + usual["y"])
            table.notes.append(
                f"{others} are not used. To measure by them, pass {arg('x', ...)} and "
                f"{arg('y', ...)}."
            )
        if first == "x" and (heights := _called(table.header, "z")):
            titles = ",".join(table.title(column) for column in found + heights)
            table.notes.append(
                f"{titles_of(table, heights)} is not used as a coordinate. "
                f"For three dimensions, pass {arg('coordinates', titles)}."
            )
        return Axes(tuple(found), first == "lat")
    return None


def _called(header: Sequence[str], name: str) -> list[int]:
    """Returns the columns that match exactly, or else but for case, accents and spacing."""
    exact = [column for column, title in enumerate(header) if title.strip() == name.strip()]
    key = "".join(words_of(name))
    return exact or [c for c, title in enumerate(header) if key and "".join(words_of(title)) == key]


def _usual(header: Sequence[str], role: str) -> list[int]:
    """Returns the columns with a usual name, or else with one among their words: stop_lat."""
    names = set(words_of(_USUAL_NAMES[role]))
    suffix = "0123456789" if role in ("lat", "lon") else ""  # The US Census has INTPTLAT20.
    words = [words_of(title[:80].rstrip(suffix)) for title in header]
    whole = [column for column, title in enumerate(words) if "".join(title) in names]
    names -= {"east", "north", "lange", "breite"}  # Too common as parts of other names.
    return whole or [column for column, title in enumerate(words) if names.intersection(title)]


def words_of(title: Any) -> list[str]:
    """Returns the words in a name, without their accents and in lower case."""
    title = _CAMEL_CASE.sub(" ", unicodedata.normalize("NFKD", as_text(title)))
    bare = "".join(c for c in title if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", bare.casefold())


def _is_numeric(table: Table, column: int) -> bool:
    cells: list[Any] = [row[column] for row in table.rows[:_SAMPLE]]
    present = [cell for cell in cells if not numbers.is_missing(cell)]
    return 2 * sum(numbers.is_number(numbers.split_unit(cell)[0]) for cell in present) > len(
        present
    )
