"""Gets a file's bytes, and its text in whatever encoding it was saved."""

import codecs
import os
import re
import stat
from typing import NamedTuple

from ncc_jax.errors import InputError, arg

MAX_BYTES = 500_000_000

FilePath = str | os.PathLike[str]

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "cp949", "gb18030", "big5"]
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19](?!\0)")  # Some exports pad text with a run of zeros.
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
}


class Text(NamedTuple):
    """A decoded file.

    Attributes:
        content: the text, without a byte-order mark.
        encoding: the codec that gives the file's bytes back.
        mark: the byte-order mark, if there was one.
        guessed: whether the encoding is a code page that nothing in the file confirms.
    """

    content: str
    encoding: str
    mark: str = ""
    guessed: bool = False

    def notes(self, path: FilePath) -> list[str]:
        """Returns what the user should know about the decoding."""
        note = (
            f"{path} is not UTF-8 and is read as {self.encoding}. "
            f"If names look wrong, pass {arg('encoding', ...)} with the right one."
        )
        return [note] if self.guessed else []


def read_bytes(path: FilePath) -> bytes:
    """Returns the content of a file or a pipe. An oversized file is refused unread."""
    try:
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            refuse_oversized(path, status.st_size)
            data = file.read() if stat.S_ISREG(status.st_mode) else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {(error.strerror or str(error)).lower()}.") from None
    refuse_oversized(path, len(data))
    return data


def refuse_oversized(path: FilePath, size: int) -> None:
    """Refuses content of `size` bytes that is more than the readers are built for."""
    if size > MAX_BYTES:
        raise InputError(
            f"{path} is too large: {size / 1e6:,.0f} MB, and the limit is "
            f"{MAX_BYTES / 1e6:,.0f} MB. Leave out the columns that are not needed, or pass "
            "arrays to ncc_jax.Instance."
        )


def decode(path: FilePath, data: bytes, encoding: str | None = None) -> Text:
    """Decodes by the byte-order mark, else by `encoding`, else as UTF-8 or a likely code page."""
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {kind}. Save it as CSV, XLSX or GeoJSON.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = Text(data.decode(known), known) if known else guess(data)
    except LookupError:
        raise InputError(f"{arg('encoding', encoding)} is unknown. Try cp1252 or utf-8.") from None
    except UnicodeError as error:
        raise InputError(f"{path} is not valid {known}: {error}.") from None
    content = text.content.lstrip("\ufeff").rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z.
    if "\0" in content and len(_CONTROL.findall(content[:4000])) > 3:
        raise InputError(f"{path} is not text. Save it as CSV, XLSX or GeoJSON.")
    if re.match(r"\s*<(\?xml|!doctype|html|table|kml|gpx)\b", content, re.IGNORECASE):
        raise InputError(f"{path} is XML or HTML. Save it as CSV, XLSX or GeoJSON.")
    if not content or content.isspace():
        raise InputError(f"{path} is empty.")
    return text._replace(content=content, mark="\ufeff" if marked else "")


def guess(data: bytes) -> Text:
    """Decodes as UTF-8, or else by a likely code page."""
    try:
        return Text(data.decode(), "utf-8")
    except UnicodeError:
        return Text(data.decode(page := _code_page(data)), page, guessed=True)


def _unmarked_utf16(data: bytes) -> str | None:
    """Tells UTF-16 by the zero byte in each digit and separator."""
    even, odd = data[0:4000:2], data[1:4000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _code_page(data: bytes) -> str:
    import charset_normalizer

    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:500])
    matches = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)
    # A few names seldom tell the Latin pages apart, and Western Europe's is the most common.
    pages = [page for match in matches for page in match.could_be_from_charset]
    if "cp1252" in pages or not pages:
        pages.insert(0, "cp1252")
    for page in pages:
        try:
            if data.decode(page).encode(page) == data:
                return page
        except UnicodeError:
            continue
    return "latin-1"  # It keeps every byte.
