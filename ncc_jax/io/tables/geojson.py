"""GeoJSON points, read as a table: their properties, then their coordinates."""

import json
import re
from typing import Any

from ncc_jax.errors import InputError
from ncc_jax.io.tables.table import Table, quote

_DEGREES = re.compile(r"CRS:?84|\b(4326|4269|4258|4283)\b", re.IGNORECASE)


def read_table(path: str, content: str) -> Table:
    """Reads a FeatureCollection. A feature without a geometry has blank coordinates."""
    try:
        document = json.loads(content, parse_constant=lambda _: None)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list):
        raise InputError(f'{path} is JSON, but no GeoJSON FeatureCollection: it lacks "features".')
    if not features:
        raise InputError(f"{path} has no features.")
    positions = [_position(path, number, f) for number, f in enumerate(features, start=1)]
    properties = [_properties(feature) for feature in features]
    names = list(dict.fromkeys(name for fields in properties for name in fields))
    rows: list[Any] = [
        (*(_cell(fields.get(name)) for name in names), *position)
        for fields, position in zip(properties, positions, strict=True)
    ]
    taken = {name.casefold() for name in names}
    axes = ("longitude", "latitude") if in_degrees(document) else ("x", "y")
    header = [*names, *(f"geometry_{axis}" if axis in taken else axis for axis in axes)]
    return Table(
        path, rows, list(range(1, len(rows) + 1)), header, document=document, unit="feature"
    )


def in_degrees(document: dict[str, Any]) -> bool:
    """Says whether positions are degrees. Older files may name a projection instead."""
    return not document.get("crs") or bool(_DEGREES.search(json.dumps(document["crs"])))


def _position(path: str, number: int, feature: Any) -> tuple[Any, Any]:
    match feature:
        case {"properties": properties} if properties and not isinstance(properties, dict):
            fault = "has properties that are not an object"
        case {"geometry": None | {"coordinates": [] | None}}:
            return None, None
        case {"geometry": {"type": "Point", "coordinates": [x, y, *_]}}:
            return _cell(x), _cell(y)
        case {"geometry": {"type": "MultiPoint", "coordinates": [[x, y, *_]]}}:
            return _cell(x), _cell(y)
        case {"geometry": {"type": str(kind)}} if kind != "Point":
            fault = f"is a {quote(kind)}, and only points are read. Export centroids instead"
        case _:
            fault = "is not a point with two coordinates"
    raise InputError(f"{path}, feature {number} {fault}.")


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    identifier = {"id": feature["id"]} if "id" in feature else {}
    return identifier | (feature.get("properties") or {})


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
