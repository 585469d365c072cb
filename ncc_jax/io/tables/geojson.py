"""GeoJSON points or polygons, read as a table: their properties, then their coordinates."""

import json
import re
from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.tables import shapes, systems
from ncc_jax.io.tables.table import Table, quote

DRAWN_ROUTE = {"ncc_jax": "route"}  # marks a feature that `--out` has added, and that is no row
_AREAS = ("Polygon", "MultiPolygon")


def parse(path: str, content: str) -> Any:
    """Returns the content of a JSON file."""
    try:
        return json.loads(content, parse_constant=lambda _: None)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None


def read_properties(path: str, content: str) -> Table:
    """Reads a FeatureCollection without its geometry."""
    document = parse(path, content)
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list):
        raise InputError(f'{path} is JSON, but no GeoJSON FeatureCollection: it lacks "features".')
    features[:] = (
        f for f in features if not (isinstance(f, dict) and DRAWN_ROUTE.items() <= f.items())
    )
    if not features:
        raise InputError(f"{path} has no features.")
    properties = [_properties(path, number, f) for number, f in enumerate(features, start=1)]
    names = list(dict.fromkeys(name for fields in properties for name in fields))
    rows: list[Any] = [tuple(_cell(fields.get(name)) for name in names) for fields in properties]
    numbers = list(range(1, len(rows) + 1))
    return Table(path, rows, numbers, names, document=document, unit="feature")


def read_table(path: str, content: str) -> Table:
    """Reads a FeatureCollection. A feature without a geometry has blank coordinates."""
    table = read_properties(path, content)
    document = table.document or {}
    features = document["features"]
    positions = [_position(path, number, f) for number, f in enumerate(features, start=1)]
    system = _system(document, features[0], features[0].get("geometry"))
    if None in positions:
        shapes.add_geometry(table, _geometries(path, features), system)
    else:
        systems.add_positions(table, [position or (None, None) for position in positions], system)
    return table


def read_geometry(path: str, content: str) -> tuple[np.ndarray, str | None]:
    """Returns the shapes of a FeatureCollection, lines too; and their system."""
    document = read_properties(path, content).document or {}
    features = [one for one in document["features"] if isinstance(one.get("geometry"), dict)]
    return _geometries(path, features), _system(document)


def crs_member(system: str | None) -> dict[str, Any]:
    """Returns what a document must hold to be read in a system again."""
    return {} if system is None else {"crs": {"type": "name", "properties": {"name": system}}}


def _system(*owners: Any) -> str | None:
    """Returns the coordinate system that older files name. Without one, positions are degrees."""
    crs = next((one["crs"] for one in owners if isinstance(one, dict) and one.get("crs")), None)
    match crs:
        case None:
            return None
        case str(name) | {"properties": {"name": str(name)}}:
            return name
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
    code = re.search(r"epsg\W+(?:0\W+)?(\d+)|\b(4326)\b", text := json.dumps(crs), re.IGNORECASE)
    return f"EPSG:{code[1] or code[2]}" if code else text


def _geometries(path: str, features: list[Any]) -> np.ndarray:
    shapely, found = shapes.library(), np.full(len(features), None)
    for index, feature in enumerate(features):
        geometry = feature["geometry"]
        if geometry is None or not (geometry.get("coordinates") or geometry.get("geometries")):
            continue
        try:
            found[index] = shapely.geometry.shape(geometry)
            if not (np.abs(shapely.get_coordinates(found[index])) < 1e100).all():
                raise ValueError("a coordinate is not finite")
        except Exception as error:  # Shapely lets through whatever a malformed list causes.
            fault = f"is a {quote(geometry.get('type'))} that is not well formed ({error})"
            raise InputError(f"{path}, feature {index + 1} {fault}.") from None
    return found


def _position(path: str, number: int, feature: Any) -> tuple[Any, Any] | None:
    """Returns a point's two cells, or None for an area."""
    match feature:
        case {"geometry": None | {"coordinates": [] | None}}:
            return None, None
        case {"geometry": {"type": "Point", "coordinates": [x, y, *_]}}:
            return _cell(x), _cell(y)
        case {"geometry": {"type": "MultiPoint", "coordinates": [[x, y, *_]]}}:
            return _cell(x), _cell(y)
        case {"geometry": {"type": str(kind)}} if kind in (*_AREAS, "GeometryCollection"):
            return None
        case {"geometry": {"type": str(kind)}} if kind != "Point":
            fault = f"is a {quote(kind)}, and only points and polygons are read"
        case _:
            fault = "is not a point with two coordinates"
    raise InputError(f"{path}, feature {number} {fault}.")


def _properties(path: str, number: int, feature: Any) -> dict[str, Any]:
    if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
        raise InputError(f"{path}, feature {number} or its properties are not an object.")
    identifier = {"id": feature["id"]} if "id" in feature else {}
    return identifier | (feature.get("properties") or {})


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
