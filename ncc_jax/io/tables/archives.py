"""ZIP archives, which may be workbooks or hold GIS files."""

import io
import zipfile

from ncc_jax.errors import InputError
from ncc_jax.io.tables.table import quote

SIGNATURE = b"PK\x03\x04"
_DOCUMENTS = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a presentation",
    "Index/Document.iwa": "a Numbers or Pages file",
}


def members(data: bytes) -> dict[str, int]:
    """Returns the unpacked size of each file in an archive; none if it is no sound archive."""
    try:
        found = zipfile.ZipFile(io.BytesIO(data)).infolist() if data.startswith(SIGNATURE) else []
    except Exception:  # A damaged directory fails in many ways.
        return {}
    return {
        one.filename: one.file_size
        for one in found
        if "__MACOSX" not in one.filename and not one.filename.endswith("/")
    }


def is_workbook(path: str, data: bytes) -> bool:
    """Says whether a file is an XLSX workbook, and refuses any other archive as what it is."""
    if not data.startswith(SIGNATURE):
        return False
    if not (names := list(members(data))):
        raise InputError(
            f"{path} is not an XLSX workbook or ZIP file that can be read: it is damaged."
        )
    for name, kind in _DOCUMENTS.items():
        if name in names:
            raise InputError(f"{path} is {kind}. Save it as XLSX or CSV.")
    if "[Content_Types].xml" not in names:
        raise InputError(
            f"{path} is a ZIP archive with {', '.join(map(quote, names[:3]))}"
            f"{' and more' if len(names) > 3 else ''}, but with no shapefile, GeoPackage or KML. "
            "Unpack it, and name the file to read."
        )
    return True
