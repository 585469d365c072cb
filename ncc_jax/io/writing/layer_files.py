"""Writes shapefiles and GeoPackages through pyogrio, and keeps whatever else a file holds."""

import contextlib
import datetime
import itertools
import sqlite3
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.io.tables import layers, shapes
from ncc_jax.io.tables.table import as_text
from ncc_jax.runtime import atomic

_PATIENCE = 2.0  # seconds, for another program to let go of a GeoPackage


class Layer(NamedTuple):
    """What is to be written."""

    name: str
    columns: dict[str, Any]  # each a masked array or a list; the titles differ in any letter case
    geometry: np.ndarray
    system: str | None
    key: str | None  # the column that is a GeoPackage's primary key


def layer_name(path: Path) -> str:
    """Returns the name that a file's layer has unless the user gives one."""
    return path.stem.removesuffix(".shp")


def is_package(path: Path) -> bool:
    """Says whether there is a GeoPackage at a path."""
    if path.suffix.lower() != ".gpkg" or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(layers.PACKAGE_SIGNATURE)) == layers.PACKAGE_SIGNATURE


def probe(path: Path) -> None:
    """Raises an `OSError` if another program keeps a GIS file from being written."""
    if is_package(path):  # It is changed in place, which a program that only shows it allows.
        with _opened(path) as package:
            package.execute("BEGIN IMMEDIATE")
        return
    for file in (path, *layers.companions(path)):
        atomic.probe(file)


def write(path: Path, layer: Layer) -> None:
    """Writes the format that the suffix names."""
    suffix = path.suffix.lower()
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"draft{'.gpkg' if suffix == '.gpkg' else '.shp'}"
        if keeps_others := is_package(path):
            _copy_package(path, draft)
        _write_draft(draft, layer)
        probe(path)
        if keeps_others:
            if not _tables(path) <= _tables(draft):  # pyogrio starts anew where it cannot open one.
                raise OSError("it is no GeoPackage that can be added to")
            _copy_package(draft, path)
        elif suffix == ".zip":
            _deliver_zipped(sorted(draft.parent.iterdir()), path, layer.name)
        else:
            _deliver(sorted(draft.parent.iterdir()), path)


def _write_draft(draft: Path, layer: Layer) -> None:
    shapely, is_shapefile = shapes.library(), draft.suffix == ".shp"
    kinds = {shape.geom_type for shape in layer.geometry if shape is not None}
    is_uniform = len({one.removeprefix("Multi") for one in kinds}) == 1
    kind = max(kinds, key=len) if is_uniform else "Unknown"
    if is_uniform and shapely.has_z(layer.geometry).any():
        kind += " Z"
    fields, zones, blobs = {}, {}, {}
    for title, column in layer.columns.items():
        if _is_typed(column) and not (is_shapefile and column.dtype == np.int64):
            fields[title] = column
        elif (
            _kinds(cells := list(column) if isinstance(column, list) else column.tolist())
            == {bytes}
            and not is_shapefile
        ):
            blobs[title] = cells
        else:
            fields[title] = _as_field(cells, is_shapefile)
            if fields[title].dtype == "datetime64[ms]":
                zones[title] = np.array([_zone(cell) for cell in cells])
    options = {
        "FID": layer.key or _unused(("fid", "row_id"), layer.columns),
        "OVERWRITE": "YES",  # Names that differ in letter case are one table.
        "GEOMETRY_NAME": _unused(("geom", "geometry"), layer.columns),
    }
    try:
        shapes.library("pyogrio.raw").write(
            str(draft),
            shapely.to_wkb(layer.geometry),
            [np.asarray(field) for field in fields.values()],
            list(fields),
            field_mask=[np.ma.getmaskarray(field) for field in fields.values()],
            layer=None if is_shapefile else layer.name,
            geometry_type=kind,
            crs=layer.system or "EPSG:4326",
            promote_to_multi=kind.startswith("Multi"),
            layer_options=None if is_shapefile else options,
            gdal_tz_offsets=zones,
        )
    except (RuntimeError, ValueError, NotImplementedError) as error:
        raise OSError(str(error)) from None
    if blobs:
        _add_blobs(draft, layer, blobs)


def _is_typed(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.dtype != object


def _kinds(cells: Sequence[Any]) -> set[type]:
    return set(map(type, cells)) - {type(None)}


def _as_field(cells: Sequence[Any], is_shapefile: bool) -> Any:
    """Returns cells as a masked array of a type that holds them all exactly, or else of text."""
    kinds, blank = _kinds(cells), [cell is None for cell in cells]
    # GDAL reads the 19 digits of a shapefile's largest whole numbers as floats.
    limit = 2**53 if float in kinds else 10**17 if is_shapefile else 2**63
    if kinds in ({int}, {float}, {bool}, {int, float}):
        if all(abs(cell) < limit for cell in cells if type(cell) is int):
            filled = [cell or False for cell in cells]
            return np.ma.array(filled, mask=blank, dtype=np.result_type(*kinds))
    elif kinds == {datetime.date}:
        return np.ma.array(np.array(cells, "datetime64[D]"), mask=blank)
    elif kinds and kinds <= {datetime.date, datetime.datetime} and not is_shapefile:
        local = [c.replace(tzinfo=None) if type(c) is datetime.datetime else c for c in cells]
        return np.ma.array(np.array(local, "datetime64[ms]"), mask=blank)
    texts = [None if cell is None else spelled(cell) for cell in cells]
    return np.ma.array(texts, mask=blank, dtype=object)


def spelled(cell: Any) -> str:
    """Returns a cell as text for a program to read."""
    return cell.isoformat() if hasattr(cell, "isoformat") else as_text(cell)


def _zone(moment: Any) -> int:
    """Returns GDAL's code: 0 without a time zone, or else 100 plus its quarters of an hour."""
    offset = moment.utcoffset() if isinstance(moment, datetime.datetime) else None
    return 0 if offset is None else 100 + offset // datetime.timedelta(minutes=15)


def _unused(names: Sequence[str], titles: Iterable[str]) -> str:
    taken, more = set(map(str.casefold, titles)), (f"{names[-1]}_{n}" for n in itertools.count(2))
    return next(name for name in itertools.chain(names, more) if name not in taken)


def _add_blobs(draft: Path, layer: Layer, blobs: dict[str, list[Any]]) -> None:
    """Adds columns of bytes, which pyogrio would write as text."""

    def named(name: str) -> str:
        return '"{}"'.format(name.replace('"', '""'))

    keys = layer.columns[layer.key].tolist() if layer.key else range(1, len(layer.geometry) + 1)
    with _opened(draft) as package, package:
        # The spatial index has triggers that name these. They run only when a geometry changes.
        for function in ("IsEmpty", "MinX", "MaxX", "MinY", "MaxY"):
            package.create_function(f"ST_{function}", 1, lambda _: None)
        for title, cells in blobs.items():
            package.execute(f"ALTER TABLE {named(layer.name)} ADD COLUMN {named(title)} BLOB")
            update = f"UPDATE {named(layer.name)} SET {named(title)} = ? WHERE _rowid_ = ?"
            package.executemany(update, zip(cells, keys, strict=True))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with contextlib.closing(sqlite3.connect(path, timeout=_PATIENCE)) as package:
            yield package
    except sqlite3.Error as error:
        raise OSError(atomic.IN_USE if "locked" in str(error) else str(error)) from None


def _tables(path: Path) -> set[str]:
    """Returns the names of a database's tables, but for those of spatial indexes."""
    with _opened(path) as package:
        names = package.execute("SELECT lower(name) FROM sqlite_master WHERE type = 'table'")
        return {name for (name,) in names if not name.startswith(("rtree_", "gpkg_", "sqlite_"))}


def _copy_package(source: Path, target: Path) -> None:
    """Copies in one transaction, with what a write-ahead log holds, and under SQLite's locks."""

    def give_up(status: int, *_: int) -> None:
        if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise OSError(atomic.IN_USE)

    with _opened(source) as one, _opened(target) as other:
        one.backup(other, progress=give_up)


def _deliver(parts: list[Path], path: Path) -> None:
    """Puts the files in their places once all are complete, and removes those that they outdate."""
    is_upper = path.suffix.isupper()
    with contextlib.ExitStack() as drafts:
        written = []
        for part in parts:
            target = path.with_suffix(part.suffix.upper() if is_upper else part.suffix)
            written.append(path if part.suffix == path.suffix.lower() else target)
            drafts.enter_context(atomic.replacing(written[-1])).write_bytes(part.read_bytes())
    for old in layers.companions(path):
        if old.exists() and not any(map(old.samefile, written)):
            old.unlink()


def _deliver_zipped(parts: list[Path], path: Path, name: str) -> None:
    outdated = {one.name.lower() for one in layers.companions(Path(f"{name}.shp"))}
    with atomic.replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as new:
        for part in parts:
            new.write(part, name + part.suffix)
        if path.is_file() and zipfile.is_zipfile(path):
            try:
                with zipfile.ZipFile(path) as old:
                    for member in old.infolist():
                        if member.filename.lower() not in outdated:
                            new.writestr(member, old.read(member))
            except (zipfile.BadZipFile, RuntimeError) as error:
                raise OSError(f"its other files cannot be kept ({error})") from None
