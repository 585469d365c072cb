"""Shapefiles and GeoPackages in and out, through pyogrio; and data frames."""

import contextlib
import io
import tempfile
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.tables import shapes, systems
from ncc_jax.io.tables.table import Table, quote
from ncc_jax.runtime.atomic import replacing

SUFFIXES = (".gpkg", ".shp", ".zip")
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".shp")
_SIGNATURES = b"\x00\x00\x27\x0a", b"SQLite format"


def recognises(data: bytes) -> bool:
    """Says whether a file is a shapefile, a GeoPackage, or an archive with either."""
    return data.startswith(_SIGNATURES) or bool(_members(data))


def read_table(path: str, data: bytes, layer: str | None, encoding: str | None) -> Table:
    """Reads the layer of that name, or else the first one that has a geometry."""
    pyogrio, raw = shapes.library("pyogrio"), shapes.library("pyogrio.raw")
    where = str(Path(path).resolve())
    sources = [f"/vsizip/{{{where}}}/{member}" for member in _members(data)] or [where]
    try:
        with warnings.catch_warnings(action="ignore"):  # They concern heights and file names.
            found = {
                name: one for one in sources for name, kind in pyogrio.list_layers(one) if kind
            }
            name = _choose(path, list(found), layer)
            facts, _, geometry, arrays = raw.read(found[name], layer=name, encoding=encoding)
        geometries = shapes.library().from_wkb(geometry, on_invalid="fix")
    except InputError:
        raise
    except Exception as error:  # GDAL, GEOS and the codecs each have errors of their own.
        whole = ""
        if data.startswith(_SIGNATURES[0]):
            whole = " A shapefile needs its .shx and .dbf files beside it."
        raise InputError(f"{path} cannot be read as a GIS file ({error}).{whole}") from None
    fields = list(map(_masked, arrays, facts["dtypes"]))
    table = _table(path, list(facts["fields"]), fields, len(geometries))
    if layer is None and len(found) > 1:
        table.notes.append(
            f"{path} has {len(found)} layers, and {quote(name)} is read. Pass {arg('layer', ...)} "
            "for another."
        )
    _add_geometry(table, geometries, facts["crs"])
    return table


def from_frame(frame: Any) -> Table:
    """Reads a pandas DataFrame, or a GeoDataFrame with its geometry and its system."""
    geometry = frame.geometry if hasattr(type(frame), "crs") else None
    own = frame if geometry is None else frame.drop(columns=geometry.name)
    if any(own.index.names):
        own = own.reset_index(allow_duplicates=True)
    fields = [np.ma.array(one.to_numpy(), mask=one.isna().to_numpy()) for _, one in own.items()]
    table = _table("the frame", [str(title) for title in own.columns], fields, len(own))
    table.unit, table.numbers = "row", list(range(len(own)))
    if geometry is not None:
        _add_geometry(table, np.array(geometry.array), frame.crs and frame.crs.to_wkt())
    return table


def write(
    path: Path,
    titles: Sequence[str],
    fields: Sequence[Any],
    geometry: np.ndarray,
    system: str | None,
) -> None:
    """Writes masked arrays beside a geometry, in the format that the suffix names."""
    raw, shapely, suffix = shapes.library("pyogrio.raw"), shapes.library(), path.suffix.lower()
    kinds = {shape.geom_type for shape in geometry if shape is not None}
    kind = (
        max(kinds, key=len) if len({one.removeprefix("Multi") for one in kinds}) == 1 else "Unknown"
    )
    if kind != "Unknown" and shapely.has_z(geometry).any():
        kind += " Z"
    with tempfile.TemporaryDirectory() as folder:
        stem = path.stem.removesuffix(".shp")
        draft = Path(folder) / f"{stem}{'.gpkg' if suffix == '.gpkg' else '.shp'}"
        # A GeoPackage would take a column of that name for its own row numbers.
        options = (
            {"FID": "row_id"} if suffix == ".gpkg" and "fid" in map(str.lower, titles) else None
        )
        try:
            raw.write(
                str(draft),
                shapely.to_wkb(geometry),
                [np.asarray(field) for field in fields],
                list(titles),
                field_mask=[np.ma.getmaskarray(field) for field in fields],
                geometry_type=kind,
                crs=system or "EPSG:4326",
                promote_to_multi=kind.startswith("Multi"),
                layer_options=options,
            )
        except (RuntimeError, ValueError, NotImplementedError) as error:
            raise OSError(str(error)) from None
        _deliver(Path(folder), path)


def as_field(cells: Sequence[Any]) -> Any:
    """Returns cells as a masked array of whole numbers, of numbers, or else of text."""
    kinds, blank = {type(cell) for cell in cells if cell is not None}, [c is None for c in cells]
    if kinds and kinds <= {int, float, bool} and all(abs(cell or 0) < 2**63 for cell in cells):
        return np.ma.array(
            [cell or False for cell in cells], mask=blank, dtype=np.result_type(*kinds)
        )
    return np.ma.array(
        [None if cell is None else str(cell) for cell in cells], mask=blank, dtype=object
    )


def _deliver(folder: Path, path: Path) -> None:
    """Puts the files in their places, once all of them are complete."""
    with contextlib.ExitStack() as drafts:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(
                drafts.enter_context(replacing(path)), "w", zipfile.ZIP_DEFLATED
            ) as archive:
                for part in sorted(folder.iterdir()):
                    archive.write(part, part.name)
            return
        for part in sorted(folder.iterdir()):
            target = path if part.suffix == path.suffix.lower() else path.with_suffix(part.suffix)
            drafts.enter_context(replacing(target)).write_bytes(part.read_bytes())


def _members(data: bytes) -> list[str]:
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist() if data.startswith(b"PK") else []
    except Exception:  # The reader of workbooks reports a damaged archive.
        return []
    return [n for n in names if n.lower().endswith((".shp", ".gpkg")) and "__MACOSX" not in n]


def _choose(path: str, names: list[str], layer: str | None) -> str:
    for name in names:
        if layer is None or name.casefold() == layer.casefold():
            return name
    if not names:
        raise InputError(f"{path} has no layer with a geometry.")
    raise InputError(f"{path} has no layer {quote(layer)}. It has {', '.join(map(quote, names))}.")


def _masked(values: np.ndarray, kind: str) -> Any:
    """Marks the blanks, for whose sake pyogrio has turned whole numbers into floats."""
    blank = (
        np.array([cell is None for cell in values], bool)
        if values.dtype == object
        else np.isnan(values)
    )
    if values.dtype.kind == "f" and kind.startswith(("int", "bool")):
        values = np.where(blank, 0, values).astype(kind)
    return np.ma.array(values, mask=blank)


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
