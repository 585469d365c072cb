"""The files that the command writes: checked before the solve, and written after it."""

import contextlib
import importlib.util
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ncc_jax.cli import messages, targets
from ncc_jax.cli.arguments import Request
from ncc_jax.cli.targets import STDOUT, Target
from ncc_jax.errors import InputError
from ncc_jax.io.reading import outlines
from ncc_jax.io.reading.reader import Source
from ncc_jax.io.reading.sites import measured_system
from ncc_jax.io.tables import shapes, workbook
from ncc_jax.io.tables.table import quote
from ncc_jax.io.writing import pages, results, saved_table, writer
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.report import OTHER_TABLES, Report
from ncc_jax.pictures import html_map
from ncc_jax.pictures.plot import draw, new_figure
from ncc_jax.pictures.scene import Scene, scene
from ncc_jax.runtime.atomic import explain, replacing

_OWN_SHEETS = ("points", "centers", "clusters", "routes", "summary", "violations")
_GROUP_TABLES = {
    "--centers-out": results.groups,
    "--territories-out": results.territories,
    "--routes-out": results.lines,
}


def takes_stdout(request: Request) -> bool:
    """Says whether a table goes to standard output."""
    return any(name in STDOUT for name in (*request.out, request.centers_out))


def check_paths(request: Request) -> None:
    """Refuses the outputs that cannot be written, whatever the input holds."""
    targets.check(request)
    if request.plot is not None:
        new_figure()
    html_map.check_tiles(request.tiles or html_map.TILES)


def check_formats(request: Request, source: Source) -> None:
    """Refuses a format that cannot hold this input."""
    _outline(request, source)
    tables = [one for one in targets.of(request) if one.suffix in writer.TABLE_SUFFIXES]
    for target in tables:
        if target.flag == "--territories-out" and not shapes.has_areas(source.points.table):
            raise InputError(f"--territories-out merges polygons, and {request.file} has none.")
        if target.flag == "--routes-out":
            shapes.library()
        if target.flag == "--out":
            for note in writer.check(target.path, source.points):
                messages.note(note)
        else:
            writer.check_layout(target.path, source.points)
    for usual, title in results.new_titles(source).items():
        if title != usual and any(one.flag == "--out" for one in tables):
            messages.note(f'The input has a column "{usual}", so the new one is "{title}".')


def write(request: Request, source: Source, report: Report) -> None:
    """Writes every output. One that fails is saved elsewhere, and does not cost the others."""
    failures = []
    for target in (found := targets.of(request)):
        try:
            _write(request, source, report, target)
        except BrokenPipeError:
            continue
        except OSError as error:
            failures.append(f"Cannot write {target.file}: {explain(error)}.")
            for path in _refuges(target):
                with contextlib.suppress(OSError, InputError):
                    _write(request, source, report, target._replace(file=str(path)))
                    failures[-1] += f" It is saved as {path} instead."
                    break
    if failures:
        raise InputError("\n".join(failures))
    if not found:
        messages.note("Nothing is saved. To keep the result, add --out result.csv.")


def _refuges(target: Target) -> Iterator[Path]:
    if target.file not in STDOUT and (target.path.is_file() or not target.path.exists()):
        yield targets.unused(target.path)
        yield targets.unused(Path(tempfile.gettempdir()) / target.path.name)


def _write(request: Request, source: Source, report: Report, target: Target) -> None:
    if target.flag == "--plot":
        draw(_scene(request, source, report), target.file, title=request.title)
    elif target.flag == "--map":
        _write_map(source, report, request, target.file)
    elif target.suffix == ".sol":
        from ncc_jax.io.writing import vrplib

        vrplib.write(target.path, report.instance, report.plan)
    elif target.suffix == ".json":
        with replacing(target.path) as draft:
            draft.write_bytes(writer.json_bytes(results.summary(source, report), indent=1))
    else:
        _write_table(source, report, target, request.title)


def _write_table(source: Source, report: Report, target: Target, title: str | None) -> None:
    if target.flag == "--out":
        rows, added = source.points, results.new_columns(source, report)
    else:
        rows, added = _GROUP_TABLES[target.flag](source, report), {}
    if target.file in STDOUT:
        _print_bytes(writer.delimited_bytes(rows, added, like=source.points))
        return
    more: dict[str, Any] | None = None
    if target.suffix == ".xlsx":
        if target.flag == "--out":
            more = {**results.sheets(source, report), **pages.pages(source, report, title)}
        _keep_other_sheets(target.path)
    # On roads, a GIS file that can hold the streets which are driven gets them beside the stops.
    has_lines = target.flag == "--out" and report.group == "route" and source.instance.roads
    lines = None
    if has_lines and target.suffix in (".geojson", ".gpkg") and importlib.util.find_spec("shapely"):
        lines = results.lines(source, report)
    writer.write(target.path, rows, added, more, source.points, target.layer, lines)


def _keep_other_sheets(path: Path) -> None:
    """Copies a workbook that has the user's own sheets, which could not be carried over whole."""
    names = workbook.sheet_names(path) if path.is_file() else []
    # In a workbook of the user's making, a sheet "territories" is theirs.
    own = [*_OWN_SHEETS]
    if names[:2] in (["points", "clusters"], ["points", "routes"]):
        own += [*OTHER_TABLES, *filter(pages.OWN_NAME.fullmatch, names)]
    if others := [name for name in names if name not in own]:
        with replacing(copy := targets.unused(path, "-old")) as draft:
            shutil.copyfile(path, draft)
        messages.note(f"{path} had other sheets, such as {quote(others[0])}. It is kept as {copy}.")


def _write_map(source: Source, report: Report, request: Request, name: str) -> None:
    points, view = source.points, _scene(request, source, report)
    saved = None
    if isinstance(report, ClusterReport):
        saved = saved_table.template(source, report, view.ids)
    tiles = request.tiles or ("none" if view.background else html_map.TILES)
    names = list(map(points.called, points.kept))
    html_map.write(Path(name), view, names, request.title, tiles, request.tiles_credit, saved)


def _scene(request: Request, source: Source, report: Report) -> Scene:
    return scene(source.instance, report, outline=_outline(request, source), **_placement(source))


def _outline(request: Request, source: Source) -> Any:
    if request.outline is None:
        return None
    if source.points.axes is None or len(source.points.axes.columns) != 2:
        raise InputError("--outline needs two coordinates for each point.")
    return outlines.read(request.outline, measured_system(source.points))


def _placement(source: Source) -> dict:
    """A distance matrix is drawn at the table's coordinates, where it has some."""
    instance, axes = source.instance, source.points.axes
    if (
        instance.geometry != "matrix"
        or axes is None
        or hasattr(instance, "positions")
        or instance.roads
    ):
        return {}
    sites = source.sites and source.sites.positions
    return {"positions": source.points.positions, "latlon": axes.globe, "site_positions": sites}


def _print_bytes(content: bytes) -> None:
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()
