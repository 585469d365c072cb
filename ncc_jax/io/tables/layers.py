"""Reads shapefiles, GeoPackages and KML, through pyogrio; and data frames."""

import contextlib
import datetime
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.tables import archives, shapes, systems, text
from ncc_jax.io.tables.table import Choice, Table, quote
from ncc_jax.model import validate

SUFFIXES = (".gpkg", ".shp", ".zip")
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".shp")
_INDEXES = (".qix", ".sbn", ".sbx", ".fbn", ".fbx", ".ain", ".aih", ".idm", ".ind", ".qpj")
PACKAGE_SIGNATURE = b"SQLite format"
_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": PACKAGE_SIGNATURE, ".zip": archives.SIGNATURE}
_KML = re.compile(rb"(?:\xef\xbb\xbf)?\s*<.{0,4000}?Placemark|\s*<\?xml[^>]*>\s*<kml\s", re.DOTALL)
_KML_STYLES = {"altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"}
_QGIS_TABLES = ("layer_styles", "qgis_projects")
_EXACT = 2**53  # Floats hold every whole number below this.


class _Layer(NamedTuple):
    source: str  # as GDAL takes it
    name: str
    kind: str | None  # of its geometry
    member: str  # the file, within any archive


def recognises(data: bytes) -> bool:
    """Says whether a file is a shapefile, a GeoPackage or KML, or an archive with any."""
    suffix = _suffix(data)
    return bool(_members(data)) if suffix == ".zip" else suffix is not None


def companions(path: Path) -> list[Path]:
    """Returns the files that may belong to a shapefile or a GeoPackage, in either letter case."""
    if path.suffix.lower() == ".gpkg":
        return [path.with_name(path.name + ending) for ending in ("-wal", "-shm", "-journal")]
    suffixes = (*SHAPEFILE_PARTS, *_INDEXES) if path.suffix.lower() == ".shp" else ()
    return [path.with_suffix(case(one)) for one in suffixes for case in (str.lower, str.upper)]


def read_table(
    path: str, data: bytes, layer: str | None, encoding: str | None, located: bool = True
) -> Table:
    """Reads the layer of that name, or else the first that suits.

    Args:
        located: whether its geometry is wanted.
    """
    shapes.library("pyogrio"), shapes.library()
    try:
        # The warnings concern heights and file names.
        with _reachable(path, data) as file, warnings.catch_warnings(action="ignore"):
            found = _layers(path, file, data)
            choice = _choose(path, found, layer, located)
            own = found[choice.name]
            _refuse_oversized(path, own, data)
            table, geometry, system = _read(path, own, encoding, located)
            if encoding is None and _lacks_encoding(own, file, data):
                guessed = _true_encoding(table)
                if guessed is not None:
                    table, geometry, system = _read(path, own, guessed.encoding, located)
                    table.notes += guessed.notes(path)
        if geometry is not None:
            geometry = shapes.library().from_wkb(geometry, on_invalid="fix")
    except InputError:
        raise
    except Exception as error:  # GDAL, GEOS and the codecs each have errors of their own.
        whole = " A shapefile needs its .shx and .dbf files beside it."
        whole = whole if _suffix(data) == ".shp" else ""
        raise InputError(f"{path} cannot be read as a GIS file ({error}).{whole}") from None
    table.choice = choice
    if geometry is not None:
        _add_geometry(table, geometry, system)
    return table


def read_geometry(path: str, data: bytes, layer: str | None) -> tuple[np.ndarray, str | None]:
    """Returns the shapes of a layer, or else of the first that has any; and their system."""
    raw = shapes.library("pyogrio.raw")
    try:
        with _reachable(path, data) as file, warnings.catch_warnings(action="ignore"):
            found = _layers(path, file, data)
            usual = min(
                found, key=lambda name: "Point" in (found[name].kind or "Point"), default=""
            )
            own = found[Choice.among(path, "layer", list(found), layer, usual).name]
            _refuse_oversized(path, own, data)
            facts, _, geometry, _ = raw.read(own.source, own.name, columns=[])
        return shapes.library().from_wkb(geometry, on_invalid="fix"), facts["crs"] or systems.PLANE
    except InputError:
        raise
    except Exception as error:  # as in `read_table`
        raise InputError(f"{path} cannot be read as a GIS file ({error}).") from None


def from_frame(frame: Any) -> Table:
    """Reads a pandas DataFrame, or a GeoDataFrame with its geometry and its system."""
    geometry = frame.geometry if hasattr(type(frame), "crs") else None
    own = frame if geometry is None else frame.drop(columns=geometry.name)
    if any(own.index.names):
        own = own.reset_index(allow_duplicates=True)
    fields = [
        # Whole numbers with blanks would become floats.
        np.ma.array(one.to_numpy(object if one.dtype.kind in "iu" else None), mask=one.isna())
        for _, one in own.items()
    ]
    table = _table("the frame", [str(title) for title in own.columns], fields, len(own))
    table.unit, table.numbers = "row", list(range(len(own)))
    if geometry is not None:
        _add_geometry(table, np.array(geometry.array), frame.crs and frame.crs.to_wkt())
    return table


def _suffix(data: bytes) -> str | None:
    known = (suffix for suffix, start in _SIGNATURES.items() if data.startswith(start))
    return next(known, ".kml" if _KML.match(data) else None)


def _members(data: bytes) -> list[str]:
    return [n for n in archives.members(data) if n.lower().endswith((".shp", ".gpkg", ".kml"))]


@contextlib.contextmanager
def _reachable(path: str, data: bytes) -> Iterator[Path]:
    """Yields the file, or a copy of it where GDAL would misread its name, or it was a pipe."""
    file, suffix = Path(path).resolve(), _suffix(data)
    is_plain = len(str(file)) < 240 and not re.search(r"[!?#;{}]", str(file))
    if is_plain and file.is_file() and suffix in (".zip", file.suffix.lower()):
        yield file
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / (re.sub(r"[!?#;{}]", "_", file.stem)[:100] + str(suffix))
        copy.write_bytes(data)
        for one, other in zip(companions(file), companions(copy), strict=False):
            if one.is_file() and not other.exists():
                shutil.copyfile(one, other)
        yield copy


def _layers(path: str, file: Path, data: bytes) -> dict[str, _Layer]:
    """Returns the layers by their names, or by their places in an archive where names repeat."""
    sources, sizes = (
        {f"/vsizip/{{{file}}}/{one}": one for one in _members(data)},
        archives.members(data),
    )
    found = []
    for source, member in (sources or {str(file): file.name}).items():
        if sizes and member.lower().endswith(".shp"):  # To open it would unpack a part of it.
            found.append(_Layer(source, PurePosixPath(member).stem, "Unknown", member))
        else:
            text.refuse_oversized(f"{path}, unpacked,", sizes.get(member, 0))
            listed = shapes.library("pyogrio").list_layers(source)
            found += [
                _Layer(source, name, kind, member)
                for name, kind in listed
                if name not in _QGIS_TABLES
            ]
    names = [one.name.casefold() for one in found]

    def called(one: _Layer) -> str:
        place = PurePosixPath(one.member).with_suffix("")
        place = place if place.name == one.name else place / one.name
        return one.name if names.count(one.name.casefold()) == 1 else str(place)

    return {called(one): one for one in found}


def _choose(path: str, found: dict[str, _Layer], wanted: str | None, located: bool) -> Choice:
    if not found:
        raise InputError(f"{path} has no layer.")
    # Places are points or polygons. A travel table has no geometry, or a line for each pair.
    kinds = {
        name: one.kind and ("line" if "Line" in one.kind else "place")
        for name, one in found.items()
    }
    order = ("place", None, "line") if located else (None, "line", "place")
    usual = min(found, key=lambda name: order.index(kinds[name]))
    key = (wanted or found[usual].name).casefold()
    alike = [name for name, one in found.items() if one.name.casefold() == key]
    if len(alike) > 1 and key not in map(str.casefold, found):
        raise InputError(
            f"{path} has {len(alike)} layers of one name: {', '.join(map(quote, alike))}. Choose "
            f"one, as in {path}:{alike[-1]}."
        )
    return Choice.among(path, "layer", list(found), wanted, usual)


def _refuse_oversized(path: str, layer: _Layer, data: bytes) -> None:
    stem = layer.member.lower().rpartition(".")[0]
    sizes = {name.lower(): size for name, size in archives.members(data).items()}
    if (index := sizes.get(f"{stem}.shx")) is not None:
        count = (index - 100) // 8
    else:
        count = shapes.library("pyogrio").read_info(layer.source, layer=layer.name)["features"]
    validate.at_most(f"rows in {path}", count, validate.MAX_POINTS)
    largest = max(sizes.get(stem + suffix, 0) for suffix in SHAPEFILE_PARTS)
    text.refuse_oversized(f"{path}, unpacked,", largest)


def _read(
    path: str, layer: _Layer, encoding: str | None, located: bool
) -> tuple[Table, Any, str | None]:
    """Returns a layer's table, its geometry as WKB, and its system."""

    def read(**options: Any) -> Any:
        options = {
            "read_geometry": False,
            "return_fids": True,
            "datetime_as_string": True,
        } | options
        return shapes.library("pyogrio.raw").read(layer.source, layer.name, encoding, **options)

    def has_rounded(values: np.ndarray) -> bool:
        return values.dtype == np.float64 and bool((np.abs(values) >= _EXACT).any())

    suffix, options = PurePosixPath(layer.member).suffix.lower(), {}
    facts, keys, geometry, arrays = read(read_geometry=located)
    if suffix == ".shp" and any(map(has_rounded, arrays)):  # Wide whole numbers pass for floats.
        facts, _, _, arrays = read(**(options := {"ADJUST_TYPE": "YES"}))
    titles, fields = [], []
    for title, values, kind in zip(facts["fields"], arrays, facts["dtypes"], strict=True):
        field = _masked(values, kind)
        if has_rounded(values) and field.dtype.kind == "i":
            filled = '"{}" IS NOT NULL'.format(title.replace('"', '""'))
            _, rows, _, (exact,) = read(columns=[title], where=filled, **options)
            order = keys.argsort()
            field[order[np.searchsorted(keys, rows, sorter=order)]] = exact
        if suffix != ".kml" or not (title in _KML_STYLES or field.mask.all()):
            titles.append(title)
            fields.append(field)
    key = ""
    if suffix == ".gpkg":
        key = shapes.library("pyogrio").read_info(layer.source, layer=layer.name)["fid_column"]
    if has_key := bool(key) and key not in titles:
        titles, fields = [key, *titles], [np.ma.array(keys), *fields]
    table = _table(path, titles, fields, len(keys))
    table.has_key = has_key
    table.has_row_numbers = (
        has_key
        and key.lower() in ("fid", "ogc_fid", "objectid", "row_id")
        and bool((keys == table.numbers).all())
    )
    return table, geometry, facts["crs"]


def _masked(values: np.ndarray, kind: str) -> Any:
    """Marks the blanks, for whose sake pyogrio has turned whole numbers into floats."""
    if values.dtype == object:
        blank = np.array([cell is None for cell in values], bool)
        if kind.startswith("datetime"):
            moment = datetime.date if kind.endswith("[D]") else datetime.datetime
            with contextlib.suppress(ValueError):  # One such as 0000-00-00 leaves them text.
                values[~blank] = [moment.fromisoformat(c.replace("/", "-")) for c in values[~blank]]
        return np.ma.array(values, mask=blank)
    blank = np.isnan(values)
    if values.dtype.kind == "f" and kind.startswith(("int", "bool")):
        values = np.where(blank, 0, values).astype(kind)
    return np.ma.array(values, mask=blank)


def _lacks_encoding(layer: _Layer, file: Path, data: bytes) -> bool:
    stem, _, suffix = layer.member.lower().rpartition(".")
    beside = [one.name for one in companions(file) if one.exists()]
    return suffix == "shp" and f"{stem}.cpg" not in map(str.lower, archives.members(data) or beside)


def _true_encoding(table: Table) -> text.Text | None:
    """Looks at the bytes of text that GDAL has taken for Latin-1. Returns None if it is that."""
    columns = (field.compressed().tolist() for field in table.fields or () if field.dtype == object)
    cells = (cell for column in (table.header, *columns) for cell in column)
    sample = "\n".join(cell for cell in cells if isinstance(cell, str) and not cell.isascii())
    try:
        found = text.guess(sample.encode("latin-1"))
    except UnicodeError:  # The table's own header has named another code page.
        return None
    return None if found.content == sample else found


def _table(path: str, titles: list[str], fields: list[Any], count: int) -> Table:
    if not count:
        raise InputError(f"{path} has no rows.")
    columns = [
        field.astype(str).astype(float) if field.dtype == np.float32 else field for field in fields
    ]
    rows: list[Any] = (
        list(zip(*(column.tolist() for column in columns), strict=True)) or [()] * count
    )
    return Table(path, rows, list(range(1, count + 1)), titles, unit="feature", fields=fields)


def _add_geometry(table: Table, geometries: np.ndarray, system: str | None) -> None:
    shapes.add_geometry(table, geometries, system or systems.PLANE)
    if system is None:
        table.notes.append(f"{table.path} names no coordinate system, and is read as a plane.")
