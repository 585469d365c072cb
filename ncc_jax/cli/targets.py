"""The files that the command is to write, and whether it may."""

import itertools
import os
import sys
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

from ncc_jax.cli.arguments import Request
from ncc_jax.errors import InputError
from ncc_jax.io.tables import formats, layers
from ncc_jax.io.writing import layer_files, writer
from ncc_jax.model import fields
from ncc_jax.pictures.plot import PICTURE_SUFFIXES
from ncc_jax.runtime.atomic import check_writable

STDOUT = ("-", "/dev/stdout")


class Target(NamedTuple):
    """One output."""

    flag: str
    file: str
    layer: str | None  # of a GeoPackage, if the user names one

    @property
    def path(self) -> Path:
        """The file."""
        return Path(self.file)

    @property
    def suffix(self) -> str:
        """What decides its format."""
        return self.path.suffix.lower()


def of(request: Request) -> list[Target]:
    """Returns the outputs, and refuses one that has no known format."""
    summaries = (".json", ".sol") if request.routing else (".json",)
    found = []
    for flag, names, suffixes in (
        ("--out", request.out, (*writer.TABLE_SUFFIXES, *summaries)),
        ("--centers-out", [request.centers_out], writer.TABLE_SUFFIXES),
        ("--territories-out", [request.territories_out], writer.GIS_SUFFIXES),
        ("--routes-out", [request.routes_out], writer.GIS_SUFFIXES),
        ("--map", [request.map], (".html", ".htm")),
        ("--plot", [request.plot], PICTURE_SUFFIXES),
    ):
        for name in (name for name in names if name is not None):
            target = Target(flag, *formats.locate(name))
            if target.suffix not in suffixes or (target.layer and target.suffix != ".gpkg"):
                endings = ", ".join(one for one in suffixes if one not in ("", ".tab", ".dat"))
                raise InputError(
                    f"Cannot write {name}: {flag} takes a name that ends in {endings}."
                )
            found.append(target)
    return found


def check(request: Request) -> None:
    """Refuses an output that cannot be written, or would replace an input or another output."""
    taken = [(*one, "an input") for one in _inputs(request)]
    for target in of(request):
        if target.file not in STDOUT:
            check_writable(target.file, layer_files.probe)
        own, layer = _identities(target.file), target.layer
        for files, other, role in taken if os.path.realpath(target.file) != os.devnull else ():
            if own & files and not (layer and other and layer.casefold() != other.casefold()):
                way = "another name"
                if target.suffix == ".gpkg":
                    way += f", or name a layer of its own for each, as in {target.file}:plan"
                raise InputError(f"Cannot write {target.file}: it is also {role}. Choose {way}.")
        taken.append((own, layer or layer_files.layer_name(target.path), f"given to {target.flag}"))


def unused(path: Path, ending: str = "") -> Path:
    """Returns a path like another, at which there is no file yet."""
    numbered = (f"{ending}-{number}" for number in itertools.count(2))
    endings = itertools.chain([ending] if ending else [], numbered)
    paths = (path.with_stem(path.stem + ending) for ending in endings)
    return next(
        one for one in paths if not any(map(os.path.lexists, (one, *layers.companions(one))))
    )


def _inputs(request: Request) -> Iterator[tuple[set[Hashable], str | None]]:
    file, layer = formats.locate(request.file)
    yield _identities(file), layer or request.reading.get("layer") or request.reading.get("sheet")
    names = [
        request.reading.get(one)
        for one in ("distances", "links", "roads", *fields.names(fields.ALL, "file"))
    ]
    names += [request.outline, *(request.reading.get("join") or ())]
    if request.plan is not None and request.plan.is_file:
        names.append(request.plan.column)
    for file, layer in map(formats.locate, filter(None, names)):
        yield _identities(file), layer


def _identities(file: str) -> set[Hashable]:
    """Returns what is equal for two names of one file, or of one shapefile."""
    found: set[Hashable] = set()
    for path in (os.path.realpath(one) for one in (Path(file), *layers.companions(Path(file)))):
        found.add(path.casefold() if sys.platform in ("win32", "darwin") else path)
        if os.path.isfile(path) and (status := os.stat(path)).st_ino:
            found.add((status.st_dev, status.st_ino))
    return found
