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
from ncc_jax.model import fields
from ncc_jax.model.report import Report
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
    inputs = [request.file, *map(request.reading.get, files)]
    if request.plan is not None and request.plan.is_file:
        inputs.append(request.plan.column)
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


def write(request: Request, source: Source, report: Report) -> None:
    """Writes every output. One that fails does not cost the others."""
    writers: dict[str, Callable[[str], None]] = {
        "--out": functools.partial(_write_out, source, report),
        "--centers-out": functools.partial(_write_centers, source, report),
        "--territories-out": functools.partial(_write_territories, source, report),
        "--plot": functools.partial(_write_plot, source, report),
        "--map": functools.partial(_write_map, source, report, request),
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
    others = (".json", ".sol") if request.routing else (".json",)
    for name in request.out:
        yield "--out", name, (*writer.TABLE_SUFFIXES, *others)
    for flag, single, suffixes in (
        ("--centers-out", request.centers_out, writer.TABLE_SUFFIXES),
        ("--territories-out", request.territories_out, writer.GIS_SUFFIXES),
        ("--map", request.map, (".html", ".htm")),
        ("--plot", request.plot, PICTURE_SUFFIXES),
    ):
        if single is not None:
            yield flag, single, suffixes


def _write_out(source: Source, report: Report, name: str) -> None:
    path = Path(name)
    if path.suffix.lower() == ".sol":
        from ncc_jax.io.writing import vrplib

        vrplib.write(path, report.instance, report.plan)
    elif path.suffix.lower() == ".json":
        with replacing(path) as draft:
            draft.write_bytes(writer.json_bytes(results.summary(source, report), indent=1))
    elif name in _STDOUT:
        _print_bytes(writer.delimited_bytes(source.points, results.new_columns(source, report)))
    else:
        more = results.sheets(source, report) if path.suffix.lower() == ".xlsx" else None
        writer.write(path, source.points, results.new_columns(source, report), more)


def _write_centers(source: Source, report: Report, name: str) -> None:
    centers = results.groups(source, report)
    if name in _STDOUT:
        _print_bytes(writer.delimited_bytes(centers, {}, like=source.points))
    else:
        writer.write(Path(name), centers, {}, like=source.points)


def _write_territories(source: Source, report: Report, name: str) -> None:
    writer.write(Path(name), results.territories(source, report), {})


def _write_plot(source: Source, report: Report, name: str) -> None:
    plot(source.instance, report, name, **_placement(source))


def _write_map(source: Source, report: Report, request: Request, name: str) -> None:
    points, sites = source.points, report.names.centers if report.chooses_sites else []
    others = html_map.Names(
        groups=report.group_names,
        centers=report.center_names,
        closed=[sites[site] for site in np.setdiff1d(np.arange(len(sites)), report.ids)],
        measures=report.names.measures,
    )
    html_map.write(
        Path(name),
        scene(source.instance, report, **_placement(source)),
        list(map(points.called, points.kept)),
        Path(points.table.path).name,
        request.tiles,
        others,
        request.tiles_credit,
    )


def _placement(source: Source) -> dict:
    """A distance matrix is drawn at the table's coordinates, where it has some."""
    instance, axes = source.instance, source.points.axes
    if instance.geometry != "matrix" or axes is None or hasattr(instance, "positions"):
        return {}
    sites = source.sites and source.sites.positions
    return {"positions": source.points.positions, "latlon": axes.globe, "site_positions": sites}


def _print_bytes(content: bytes) -> None:
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()
