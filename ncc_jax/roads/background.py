"""What a map shows behind the plan: the streets, woods, waters and towns of an extract."""

import functools
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.roads import folders
from ncc_jax.roads.extract import Extract
from ncc_jax.roads.libraries import library

MOST_VERTICES = 250_000  # They take about 2 MB in a page.
_AREAS = {"wood": "natural=wood landuse=forest", "water": "natural=water landuse=reservoir"}
_LINES = {
    "path": "highway=path,footway,cycleway,track,steps,service",
    "river": "waterway=river,canal natural=coastline",
    "rail": "railway=rail route=ferry",
    "street": "highway=residential,unclassified,living_street,pedestrian,road",
    "road": "highway=secondary,secondary_link,tertiary,tertiary_link",
    "main": "highway=motorway,motorway_link,trunk,trunk_link,primary,primary_link",
}
KINDS = (*_AREAS, *_LINES)  # in the order of drawing
_SPARE = (
    "path",
    "wood",
    "street",
    "water",
    "river",
    "rail",
    "road",
)  # These go if there is too much.
_TOWNS = "city", "town", "village", "suburb", "hamlet"
_MOST_TOWNS = 2000
_TOLERANCE = 2e-5  # degrees, by which a line may be straightened: 2 m
_DETAIL = 20_000  # or this part of the area's side


class Background(NamedTuple):
    """Positions are longitudes and latitudes."""

    lines: dict[str, list[np.ndarray]]  # for each of the `KINDS`. An area's are its rings.
    towns: np.ndarray  # (t, 2), the largest first
    names: list[str]  # theirs


def of(extract: Extract, spots: np.ndarray) -> Background:
    """Returns what lies round (p, 2) longitudes and latitudes, in at most `MOST_VERTICES`."""
    shapely, (part, path) = library("shapely"), extract.part(spots)
    with extract.reading():
        folder = folders.made(f"background-{part}", functools.partial(_collect, path))
    margin = max(0.5 * np.ptp(spots, axis=0).max(), 0.03)
    low, high = spots.min(axis=0) - margin, spots.max(axis=0) + margin
    with np.load(folder / "lines.npz") as stored:
        vertices, kinds = stored["vertices"] / 1e7, stored["kinds"]
        lines = shapely.linestrings(vertices, indices=stored["owners"]) if len(kinds) else kinds
    bounds = shapely.bounds(lines.astype(object))
    is_seen = ((bounds[:, :2] <= high) & (bounds[:, 2:] >= low)).all(axis=1)
    lines, kinds = _thinned(lines[is_seen].astype(object), kinds[is_seen], (high - low).max())
    ends = shapely.get_num_coordinates(lines).cumsum()
    drawn = np.split(shapely.get_coordinates(lines), ends[:-1])
    towns = json.loads((folder / "towns.json").read_bytes())
    towns = [one for one in towns if ((low <= one[2:]) & (one[2:] <= high)).all()][:_MOST_TOWNS]
    return Background(
        {kind: [drawn[at] for at in np.flatnonzero(kinds == i)] for i, kind in enumerate(KINDS)},
        np.reshape([one[2:] for one in towns], (-1, 2)),
        [one[1] for one in towns],
    )


def _thinned(lines: np.ndarray, kinds: np.ndarray, side: float) -> tuple[np.ndarray, np.ndarray]:
    """Straightens the lines, and leaves out the least kinds, until they are few enough."""
    shapely, tolerance = library("shapely"), max(_TOLERANCE, side / _DETAIL)
    lines = shapely.simplify(lines, tolerance, preserve_topology=False)
    sizes = shapely.get_num_coordinates(lines)
    kept = sizes > np.where(kinds < len(_AREAS), 3, 1)
    for kind in _SPARE:
        if sizes[kept].sum() > MOST_VERTICES:
            kept &= kinds != KINDS.index(kind)
    longest = np.argsort(-shapely.length(lines) * kept)
    kept[longest[(sizes * kept)[longest].cumsum() > MOST_VERTICES]] = False
    return lines[kept], kinds[kept]


def _tags(kinds: dict[str, str]) -> dict[tuple[str, str], int]:
    """Returns for each key and value the place of its kind among `KINDS`."""
    rules = ((kind, *rule.split("=")) for kind, text in kinds.items() for rule in text.split())
    return {(key, v): KINDS.index(kind) for kind, key, values in rules for v in values.split(",")}


def _collect(path: str, folder: Path) -> None:
    """Reads all that can be shown."""
    osmium, shapely = library("osmium"), library("shapely")
    areas, ways, only = _tags(_AREAS), _tags(_LINES), osmium.filter.TagFilter
    source = osmium.FileProcessor(path).with_areas(only(*areas))
    source.with_filter(only(*(("place", one) for one in _TOWNS)).enable_for(osmium.osm.NODE))
    source.with_filter(only(*ways).enable_for(osmium.osm.WAY | osmium.osm.RELATION))
    source.with_filter(only(*areas).enable_for(osmium.osm.AREA))
    factory, shapes, kinds, towns = osmium.geom.WKBFactory(), [], [], list[Any]()
    for item in source:
        if item.is_node() and "name" in item.tags:
            towns.append([_TOWNS.index(item.tags["place"]), item.tags["name"], item.lon, item.lat])
        if not (item.is_way() or item.is_area()):
            continue
        try:
            make = factory.create_linestring if item.is_way() else factory.create_multipolygon
            shapes.append(bytes.fromhex(make(item)))
        except (RuntimeError, osmium.InvalidLocationError):  # The extract's border has cut it.
            continue
        known = ways if item.is_way() else areas
        kinds.append(next(known[tag.k, tag.v] for tag in item.tags if (tag.k, tag.v) in known))
    found = shapely.from_wkb(np.array(shapes, object))
    is_area = shapely.get_dimensions(found) == 2
    found[is_area] = shapely.boundary(found[is_area])
    lines, parents = shapely.get_parts(found, return_index=True)
    vertices, owners = shapely.get_coordinates(lines, return_index=True)
    np.savez(
        folder / "lines.npz",
        vertices=np.rint(vertices * 1e7).astype(np.int32),
        owners=owners.astype(np.int32),
        kinds=np.array(kinds, np.int8)[parents],
    )
    (folder / "towns.json").write_text(json.dumps(sorted(towns)))
