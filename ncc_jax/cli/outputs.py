"""The files that the command writes: checked before the solve, and written after it."""

import functools
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ncc_jax.cli import messages
from ncc_jax.cli.arguments import Request
from ncc_jax.errors import InputError
from ncc_jax.io.reading.reader import Source
from ncc_jax.io.tables import shapes
from ncc_jax.io.writing import results, writer
from ncc_jax.io.writing.results import Result
from ncc_jax.model import fields
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.model.solution import Solution
from ncc_jax.pictures import html_map
from ncc_jax.pictures.plot import PICTURE_SUFFIXES, new_figure, plot
from ncc_jax.pictures.scene import scene
from ncc_jax.runtime.atomic import check_writable, replacing

_STDOUT = ("-", "/dev/stdout")


def takes_stdout(request: Request) -> bool:
    """Says whether a table goes to standard output."""
    return any(name in _STDOUT for name in (*request.out, request.centers_out))


def check_paths(request: Request) -> None:
    """Refuses an output that has no known format, cannot be written, or would replace an input."""
    files = ("distances", *fields.names(fields.ALL, "file"))
    inputs = (request.file, *map(request.reading.get, files))
    taken = {os.path.realpath(name): "an input" for name in inputs if name}
    for flag, name, suffixes in _targets(request):
        if Path(name).suffix.lower() not in suffixes:
            endings = ", ".join(suffix for suffix in suffixes if suffix not in ("", ".tab", ".dat"))
            raise InputError(f"Cannot write {name}: {flag} takes a name that ends in {endings}.")
        if name not in _STDOUT:
            check_writable(name)
        if (real := os.path.realpath(name)) in taken and real != os.devnull:
            raise InputError(f"Cannot write {name}: it is also {taken[real]}. Choose another name.")
        taken[real] = f"given to {flag}"
    if request.plot is not None:
        new_figure()
    html_map.check_tiles(request.tiles)


def check_formats(request: Request, source: Source) -> None:
    """Refuses a format that cannot hold this input."""
    tables = [
        Path(name) for name in request.out if Path(name).suffix.lower() in writer.TABLE_SUFFIXES
    ]
    for path in tables:
        for note in writer.check(path, source.points):
            messages.note(note)
    if request.centers_out is not None:
        writer.check_layout(Path(request.centers_out), source.points)
    if request.territories_out is not None:
        if not shapes.has_areas(source.points.table):
            raise InputError(f"--territories-out merges polygons, and {request.file} has none.")
        writer.check_layout(Path(request.territories_out), source.points)
    for usual, title in results.new_titles(source).items():
        if tables and title != usual:
            messages.note(f'The input has a column "{usual}", so the new one is "{title}".')


def write(request: Request, source: Source, solution: Result) -> None:
    """Writes every output. One that fails does not cost the others."""
    writers: dict[str, Callable[[str], None]] = {
        "--out": functools.partial(_write_out, source, solution),
        "--centers-out": functools.partial(_write_centers, source, solution),
        "--territories-out": functools.partial(_write_territories, source, solution),
        "--plot": functools.partial(_write_plot, source, solution),
        "--map": functools.partial(_write_map, source, solution, request),
    }
    failures = []
    for flag, name, _ in _targets(request):
        try:
            writers[flag](name)
        except BrokenPipeError:
            continue
        except OSError as error:
            failures.append(f"Cannot write {name}: {(error.strerror or str(error)).lower()}.")
    if failures:
        raise InputError("\n".join(failures))
    if not any(_targets(request)):
        messages.note("Nothing is saved. To keep the result, add --out result.csv.")


def _targets(request: Request) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """Yields each output's flag, name and allowed suffixes."""
    for name in request.out:
        yield "--out", name, (*writer.TABLE_SUFFIXES, ".json", *[".sol"] * request.routing)
    for flag, single, suffixes in (
        ("--centers-out", request.centers_out, writer.TABLE_SUFFIXES),
        ("--territories-out", request.territories_out, writer.GIS_SUFFIXES),
        ("--map", request.map, (".html", ".htm")),
        ("--plot", request.plot, PICTURE_SUFFIXES),
    ):
        if single is not None:
            yield flag, single, suffixes


def _write_out(source: Source, solution: Result, name: str) -> None:
    path = Path(name)
    if path.suffix.lower() == ".sol":
        from ncc_jax.io.writing import vrplib

        assert isinstance(source.instance, RoutingInstance) and isinstance(
            solution, RoutingSolution
        )
        vrplib.write(path, source.instance, solution)
    elif path.suffix.lower() == ".json":
        with replacing(path) as draft:
            draft.write_bytes(writer.json_bytes(results.summary(source, solution), indent=1))
    elif name in _STDOUT:
        _print_bytes(writer.delimited_bytes(source.points, results.new_columns(source, solution)))
    else:
        records = results.groups(source, solution)
        sheet = [tuple(records[0]), *(tuple(record.values()) for record in records)]
        more = {"clusters" if isinstance(solution, Solution) else "routes": sheet}
        more["summary"] = [("figure", "value"), *results.totals(source, solution).items()]
        writer.write(path, source.points, results.new_columns(source, solution), more)


def _write_centers(source: Source, solution: Result, name: str) -> None:
    assert isinstance(solution, Solution)
    centers = results.centers(source, solution)
    if name in _STDOUT:
        _print_bytes(writer.delimited_bytes(centers, {}, like=source.points))
    else:
        writer.write(Path(name), centers, {}, like=source.points)


def _write_territories(source: Source, solution: Result, name: str) -> None:
    assert isinstance(solution, Solution)
    writer.write(Path(name), results.territories(source, solution), {})


def _write_plot(source: Source, solution: Result, name: str) -> None:
    plot(source.instance, solution, name, **_placement(source))


def _write_map(source: Source, solution: Result, request: Request, name: str) -> None:
    points, others = source.points, html_map.Names()
    if isinstance(solution, Solution):
        closed = (
            np.setdiff1d(np.arange(len(source.site_names)), solution.sites)
            if solution.sites is not None
            else ()
        )
        others = html_map.Names(
            results.cluster_names(source, solution.k),
            results.center_names(source, solution),
            [results.site_name(source, site) for site in closed],
            results.measure_names(points),
        )
    names = [points.name(row) or points.label(row) for row in points.kept]
    view = scene(source.instance, solution, **_placement(source))
    html_map.write(
        Path(name),
        view,
        names,
        Path(points.table.path).name,
        request.tiles,
        others,
        request.tiles_credit,
    )


def _placement(source: Source) -> dict:
    """A distance matrix is drawn at the table's coordinates, where it has some."""
    axes = source.points.axes
    if source.instance.geometry != "matrix" or axes is None:
        return {}
    if isinstance(source.instance, RoutingInstance):  # It holds them itself.
        return {}
    sites = source.sites and source.sites.positions
    return {"positions": source.points.positions, "latlon": axes.globe, "site_positions": sites}


def _print_bytes(content: bytes) -> None:
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()
