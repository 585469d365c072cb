"""An OpenStreetMap extract, and the graphs that OSRM builds from it."""

import contextlib
import functools
import hashlib
import importlib.metadata
import math
import os
import re
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.roads import cutting, folders
from ncc_jax.roads.engine import Refused
from ncc_jax.roads.libraries import library
from ncc_jax.runtime.atomic import explain
from ncc_jax.runtime.clock import progress_bar
from ncc_jax.runtime.workers import usable_cores

PROFILES = {"car": "car.lua", "bike": "bicycle.lua", "foot": "foot.lua"}
LARGE_BYTES = 20_000_000  # A larger extract is cut down first.
# Contraction hierarchies take five times as long to build as multi-level Dijkstra, and answer five
# times as fast. They are used for more places than this.
MANY_PLACES = 600
# On a perfect grid they take far longer, and are given up after so many times the first step.
CONTRACTION_PATIENCE = 20
_HIERARCHY = "graph.osrm.hsgr"
_SUFFIXES = (".osm.pbf", ".pbf", ".osm", ".osm.gz", ".osm.bz2")


class Extract:
    """The file, with a profile."""

    def __init__(self, path: str, profile: str) -> None:
        self.path, self.name, self._profile = path, os.path.basename(path), profile
        self._graphs: dict[str, Graph] = {}
        try:
            open(path, "rb").close()
        except OSError as error:
            hint = " A server's address begins with http://." * bool(re.search(r":\d+/?$", path))
            raise InputError(f"Cannot read {path}: {explain(error)}.{hint}") from None
        if not path.endswith(_SUFFIXES):
            raise InputError(
                f"{arg('roads')} takes an OpenStreetMap extract, whose name ends in "
                f"{', '.join(_SUFFIXES)}. {self.name} is none."
            )
        library("osrm")

    def engine(self, spots: np.ndarray) -> "Graph":
        """Returns a graph that covers (p, 2) longitudes and latitudes."""
        (part, path), contracts = self.part(spots), len(spots) > MANY_PLACES
        size, version = "many" if contracts else "few", importlib.metadata.version("osrm-bindings")
        if (name := f"graph-{part}-{self._profile}-{size}-{version}") not in self._graphs:
            folder = folders.made(name, functools.partial(self._build, path, contracts))
            self._graphs[name] = Graph(self.name, folder)
        return self._graphs[name]

    def part(self, spots: np.ndarray) -> tuple[str, str]:
        """Returns a name for the content that the spots need, and the file that holds it."""
        with self.reading():
            status = os.stat(self.path)
            digest = _digest(self.path, status.st_size, status.st_mtime_ns)
            if status.st_size <= LARGE_BYTES:
                return digest, self.path
            spots, prefix = cutting.covered(self.path, spots), f"cut-{digest}_"
            sides = (name.removeprefix(prefix).split("_") for name in folders.names(prefix))
            boxes = (cutting.Box(*map(int, four)) for four in sides)
            needed, ample = cutting.Box.round(spots), cutting.Box.round(spots, growth=1.3)
            box = next((one for one in boxes if one.holds(needed)), ample)
            name, file = "_".join(map(str, [digest, *box])), "cut.osm.pbf"
            folder = folders.made(f"cut-{name}", lambda to: cutting.cut(self.path, box, to / file))
        return name, str(folder / file)

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Turns osmium's errors into ours."""
        try:
            yield
        except (RuntimeError, OSError) as error:
            raise InputError(f"{self.name} cannot be read as an extract ({error}).") from None

    def _build(self, path: str, contracts: bool, folder: Path) -> None:
        home, log = Path(library("osrm").__file__).parent, folder.with_name("log")
        profile, graph = home / "share" / "profiles" / PROFILES[self._profile], folder / "graph"

        def run(step: str, *inputs: Any, seconds: float = math.inf) -> bool:
            command = [home / "bin" / f"osrm-{step}", *inputs, graph, "-t", usable_cores()]
            if status := _run(list(map(str, command)), log, bar, seconds):
                raise InputError(self._failure(status, log.read_text(errors="replace")))
            bar.update()
            return status is not None

        with progress_bar(f"Building the roads of {self.name}", 3 + contracts) as bar:
            began = time.perf_counter()
            run("extract", path, "-p", profile, "-o")
            patience = CONTRACTION_PATIENCE * (time.perf_counter() - began)
            if not (contracts and run("contract", seconds=patience)):
                (folder / _HIERARCHY).unlink(missing_ok=True)
                run("partition")
                run("customize")

    def _failure(self, status: int, log: str) -> str:
        if re.search("no edges remaining|input data is empty", log, re.IGNORECASE):
            return f"{self.name} has no roads for {arg('profile', self._profile)} near the points."
        causes = re.findall(r"(?:\[error\]|what\(\):)\s*(?:\[exception\])?\s*([^\x1b\n]*)", log)
        cause = causes[-1] if causes else f"it ended with status {status}, perhaps out of memory"
        return f"OSRM cannot build the roads of {self.name}: {cause.strip('. ')[:300]}."


class Graph:
    """An `Engine` in this process."""

    most_cells, most_spots = 1_000_000, 6000  # An answer takes 200 bytes for each cell.

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self._library = name, library("osrm")
        algorithm = "CH" if (folder / _HIERARCHY).exists() else "MLD"
        self._osrm = self._library.OSRM(
            algorithm=algorithm, storage_config=str(folder / "graph.osrm"), use_shared_memory=False
        )

    def table(
        self, spots: np.ndarray, sources: range, destinations: range, annotations: Sequence[str]
    ) -> Any:
        sides = {"sources": list(sources), "destinations": list(destinations)}
        return self._call("Table", spots, annotations=annotations, **sides)

    def route(self, spots: np.ndarray) -> Any:
        form = {"overview": "full", "geometries": "geojson"}
        return self._call("Route", spots, continue_straight=False, **form)

    def _call(self, service: str, spots: np.ndarray, **options: Any) -> Any:
        parameters = getattr(self._library, f"{service}Parameters")(
            coordinates=list(map(tuple, spots.tolist())), generate_hints=False, **options
        )
        try:
            return getattr(self._osrm, service)(parameters)
        except RuntimeError as error:
            raise Refused(*str(error).partition(" - ")[::2]) from None


@functools.lru_cache(16)
def _digest(path: str, *_: int) -> str:
    """Names a file's content. Its size and its time say when that must be read again."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:20]


def _run(command: list[str], log: Path, bar: Any, seconds: float) -> int | None:
    """Returns a program's status, or None if it takes too long. The bar's clock goes on."""
    deadline = time.perf_counter() + seconds
    with log.open("wb") as out, subprocess.Popen(command, stdout=out, stderr=out) as process:
        try:
            while time.perf_counter() < deadline:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    return process.wait(0.5)
                bar.update(0)
            return None
        finally:
            process.kill()
