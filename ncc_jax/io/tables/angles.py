"""Latitudes and longitudes as people type them."""

import re

_PART = r"(\d+(?:[.,]\d+)?)"
_DEGREE = r"(?:°|[dD](?:[eE][gG](?:[rR][eE][eE])?[sS]?)?|[oO](?= ?\d)|\*)"
_MINUTE = r"(?:['`\u2018\u2032]|[mM](?:[iI][nN])?)"
_SECOND = r"(?:[\"\u201c\u201d]|''|\u2032\u2032|s(?:ec)?)"
_ANGLE = re.compile(
    rf"([-+]?) ?{_PART}(?:(?: ?{_DEGREE} ?|[ :-]){_PART}"
    rf"(?:(?: ?{_MINUTE} ?|[ :-]){_PART}(?: ?{_SECOND})?| ?{_MINUTE})?| ?{_DEGREE})?"
)
_SIDES = {"NS": ("N|NORTH", "S|SOUTH"), "EW": ("E|EAST", "W|WEST")}


class AmbiguousSideError(ValueError):
    """A longitude has the letter O: west in Spanish, French and Italian, but east in German."""


def degrees(text: str, compass: str) -> float:
    """Returns the angle in a text, for a `compass` of "NS" or "EW".

    Raises:
        ValueError: the text is no such angle.

    >>> [degrees(one, "NS") for one in ("41 30 N", "S 41:30:00", "41d30m0s", "-41°30'")]
    [41.5, -41.5, 41.5, -41.5]
    """
    text = " ".join(text.split())
    if compass == "EW" and re.fullmatch(r"[Oo] ?\d.*|.*\d\W* ?[Oo]", text):
        raise AmbiguousSideError(text)
    ahead, behind = _SIDES[compass]
    # A small s straight after seconds is their mark, if the minutes have a letter too.
    side = "" if re.search(r"m(in)? ?[\d.,]+ ?s$", text) else rf"|(.*?) ?({ahead}|{behind})\.?"
    match = re.fullmatch(rf"({ahead}|{behind})\.? ?(\d.*){side}", text, re.IGNORECASE)
    letters = (match[1] or match[4]).upper() if match else ""
    parts = _ANGLE.fullmatch((match[2] or match[3]) if match else text)
    if parts is None or (letters and parts[1]) or re.search(r"M ?[\d.,]+ ?S$", text):
        raise ValueError(text)
    given = [part for part in parts.groups()[1:] if part]
    numbers = [float(part.replace(",", ".")) for part in given]
    if not all(map(str.isdecimal, given[:-1])) or max(numbers[1:], default=0) >= 60:
        raise ValueError(text)
    size = sum(number / 60**place for place, number in enumerate(numbers))
    return -size if parts[1] == "-" or letters in behind.split("|") else size
