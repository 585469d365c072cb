"""The command's flags."""

import argparse
import dataclasses
import functools
import importlib.metadata
import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ncc_jax.clustering.options import Options
from ncc_jax.errors import arg
from ncc_jax.io.reading.plans import Wanted
from ncc_jax.io.reading.sites import PerMeasure
from ncc_jax.model import fields
from ncc_jax.model.routing_instance import ANY
from ncc_jax.roads.extract import PROFILES

_SOLVING = tuple(field.name for field in dataclasses.fields(Options))
_NUMERIC = ("depot", *fields.names(fields.ALL, "limit", "amount"))  # or else they hold a name
_LISTS = ("--depot", *(f"--{name.replace('_', '-')}" for name in fields.names(fields.ALL, "limit")))
_PER_MEASURE = ("capacity", "min_load", "tolerance", "pickups")
_FILES = (
    *("file", "out", "centers_out", "territories_out", "routes_out"),
    *("plot", "map", "title", "outline", "tiles", "tiles_credit"),
)
_NUMBERS = re.compile(r"([-+]?(\d+(\.\d*)?|\.\d+|inf)([eE][-+]?\d+)?([, ]+|$))+")
_EXAMPLES = """examples:
  ncc-jax solve stops.csv --weight demand --capacity 1000 --out clusters.csv
  ncc-jax route X-n101-k25.vrp --out routes.sol

exit status: 0 solved or evaluated, 2 bad input, 3 infeasible or no solution found"""


class Request(NamedTuple):
    """What the user asked for."""

    routing: bool
    file: str
    out: list[str]
    centers_out: str | None
    territories_out: str | None
    routes_out: str | None
    plot: str | None
    map: str | None
    title: str | None
    outline: str | None
    tiles: str | None
    tiles_credit: str | None
    reading: dict[str, Any]  # keywords of `read`
    solving: dict[str, Any]  # keywords of `solve` or `solve_routes`
    notes: list[str]
    plan: Wanted | None = None  # to evaluate or to start from

    @property
    def solves(self) -> bool:
        """Whether a search is asked for."""
        return self.plan is None or self.plan.option == "start"


def parse(argv: Sequence[str]) -> Request:
    """Reads the command line, or exits with a usage message."""
    parser = _parser()
    known, unknown = parser.parse_known_args(_joined_lists(_unquoted(argv)))
    if unknown:
        command = f"ncc-jax {known.command}"
        parser.exit(2, f"{command} does not take {' '.join(unknown)}. See {command} --help.\n")
    given = vars(known)
    routing = given.pop("command") == "route"
    notes = _settle_repeats(given, parser)
    files = {key: given.pop(key, None) for key in _FILES}
    solving = {key: value for key in _SOLVING if (value := given.pop(key, None)) is not None}
    for key in _NUMERIC:
        if isinstance(texts := given.get(key), str | list):
            given[key] = (
                PerMeasure(_numbers(key, one, notes) for one in texts)
                if isinstance(texts, list)
                else _numbers(key, texts, notes)
            )
    plans = [Wanted(key, to) for key in ("evaluate", "start") if (to := given.pop(key)) is not None]
    request = Request(
        routing,
        **files,
        reading=given,
        solving=solving,
        notes=notes,
        plan=plans[0] if plans else None,
    )
    if solving and not request.solves:
        notes.append(
            f"{arg('evaluate')} solves nothing, so {arg(next(iter(solving)))} is not used."
        )
    return request


def _settle_repeats(given: dict[str, Any], parser: argparse.ArgumentParser) -> list[str]:
    """Keeps the last value of each flag, or one for each weight. Returns notes on the others."""
    notes, weights = [], list(dict.fromkeys(given.get("weight") or ()))
    for key, values in given.items():
        if key in ("out", "join", "join_on") or not isinstance(values, list):
            continue
        if key == "depot" and len(set(values)) > 1:
            continue
        if len(weights) > 1 and key in ("weight", *_PER_MEASURE) and len(values) > 1:
            given[key] = weights if key == "weight" else values
            continue
        given[key] = values[-1]
        if len(set(values)) > 1:
            notes.append(
                f"{arg(key)} is given {len(values)} times, and only the last counts: "
                f"{arg(key, values[-1])}."
            )
    for key in _PER_MEASURE if len(weights) > 1 else ():
        values = given.get(key)
        count = len(values) if isinstance(values, list) else len(re.split("[, ]+", str(values)))
        if values is not None and count != len(weights) and (key != "tolerance" or count > 1):
            parser.exit(2, f"Give {flags()[key]} once for each --weight, in the same order.\n")
    return notes


def _numbers(key: str, text: str, notes: list[str]) -> Any:
    """Returns a number or a list of them; or the text, if it is a name."""
    if key != "depot" and re.fullmatch(r"\d{1,3}(,\d{3})+", text):
        notes.append(f"{arg(key, text)} is read as a list, with one number for each cluster.")
    if not _NUMBERS.fullmatch(text.lower().replace("infinity", "inf")):
        return text
    values = [float(part) for part in text.replace(",", " ").split()]
    return values if len(values) > 1 else text if key == "depot" else values[0]


@functools.cache
def flags() -> dict[str, str]:
    """Returns the flag for each argument of the library that has one."""
    (commands,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    actions = (action for command in commands.choices.values() for action in command._actions)
    return {action.dest: action.option_strings[0] for action in actions if action.option_strings}


def _unquoted(argv: Sequence[str]) -> list[str]:
    """Takes off single quotes, which cmd.exe passes on, and joins the words between them.

    >>> _unquoted(["--lat", "'Y", "2'", "--decimal=','", "--depot", "'s-Heer", "--k", "2'"])
    ['--lat', 'Y 2', '--decimal=,', '--depot', "'s-Heer", '--k', "2'"]
    """
    words, found = list(argv), []
    while words:
        count = 1
        opens = re.match(r"(--[\w-]+=)?'", words[0]) and not os.path.exists(words[0])
        for end, word in enumerate(words if opens else ()):
            if end and word.startswith("--"):
                break
            if quoted := re.fullmatch(r"(--[\w-]+=)?'([^']+)'", " ".join(words[: end + 1])):
                count, words[0] = end + 1, "".join(quoted.groups(""))
                break
        found.append(words[0])
        del words[:count]
    return found


def _joined_lists(argv: Sequence[str]) -> list[str]:
    """Turns `--depot -71.4 41.8` into one argument, which argparse would take for flags."""
    joined: list[str] = []
    for word in argv:
        flag, equals, value = joined[-1].partition("=") if joined else ("", "", "")
        if (
            flag in _LISTS
            and _NUMBERS.fullmatch(word)
            and (not equals or _NUMBERS.fullmatch(value))
        ):
            joined[-1] += f" {word}" if equals else f"={word}"
        else:
            joined.append(word)
    return joined


def _limit(text: str) -> str:
    if re.search(r"\d[, ]0\d\d\b", text):
        raise argparse.ArgumentTypeError(
            f"write {text!r} without a thousands separator: a comma lists one number per cluster"
        )
    return text


def _share(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write {text!r} as a share: 0.05 or 5%") from None


def _fleet(text: str) -> int | str:
    try:
        return ANY if text.lower() == ANY else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write {text!r} as a whole number, or as any") from None


def _parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "allow_abbrev": False,
        "epilog": _EXAMPLES,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
    }
    description = "Compact clusters and routes of weighted points that fit a capacity."
    parser = argparse.ArgumentParser("ncc-jax", description=description, **style)
    parser.add_argument(
        "--version", action="version", version=importlib.metadata.version("ncc-jax")
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose, formats in (
        ("solve", "Group points into clusters.", "a p-median benchmark"),
        ("route", "Plan the routes of vehicles.", "a VRPLIB instance"),
    ):
        usage = "%(prog)s FILE [flags]"
        command = commands.add_parser(
            name, prog=f"ncc-jax {name}", help=purpose, description=purpose, usage=usage, **style
        )
        command.register("action", None, argparse._AppendAction)  # No value is lost unseen.
        kinds = f"CSV, TSV, XLSX, GeoJSON, shapefile, GeoPackage, KML or {formats}"
        command.add_argument(
            "file",
            action="store",
            metavar="FILE",
            help=f"{kinds}. Any FILE may be FILE:LAYER or FILE:SHEET",
        )
        _add_problem(command, name == "route")
        _add_roads(command.add_argument_group("roads").add_argument)
        _add_plan(command.add_argument_group("a given plan"), name == "route")
        _add_outputs(command.add_argument_group("results").add_argument, name == "route")
        _add_reading(command.add_argument_group("reading a table").add_argument, name == "route")
        _add_search(command.add_argument_group("the search").add_argument, name == "route")
    return parser


_KINDS: dict[str, dict[str, Any]] = {
    "whole": {"type": int, "metavar": "N"},
    "number": {"type": float},
    "share": {"type": _share, "metavar": "SHARE"},
    "switch": {"action": "store_true", "default": None},
    "column": {"metavar": "COLUMN"},
    "limit": {"type": _limit, "metavar": "Q"},
    "file": {"metavar": "FILE"},
    "count": {"type": _fleet, "metavar": "N"},
}


def _add_problem(command: argparse.ArgumentParser, routing: bool) -> None:
    section = functools.cache(command.add_argument_group)
    add = section("the problem").add_argument
    weight = "counts against capacity (default: 1 each). May be repeated, with a limit for each"
    if routing:
        add(
            "--depot",
            metavar="WHERE",
            help="X,Y or LAT,LON, or the name or id of a row. May be repeated",
        )
    add("--weight", "--weights", metavar="COLUMN", help=weight)
    for field in fields.ROUTES if routing else fields.CLUSTERS:
        settings = _KINDS.get(field.kind, {}).copy()
        if field.metavar:
            settings["metavar"] = field.metavar
        if field.choices:
            settings["choices"] = field.choices
        flag = f"--{field.name.replace('_', '-')}"
        section(field.section).add_argument(flag, *field.aliases, help=field.help, **settings)
    add("--distances", metavar="FILE", help="a matrix, or rows of origin, destination, distance")
    add("--distance-column", metavar="COLUMN", help="of that file, if it has several")
    if routing:
        section("times").add_argument("--duration-column", metavar="COLUMN", help="of that file")
    else:
        add("--distances-from", choices=("points", "sites"), help="where its labels fit both ways")
        links = "pairs of ids, such as ferries, that are neighbours beside those of --contiguous"
        section("territories").add_argument("--links", metavar="FILE", help=links)


def _add_roads(add: Any) -> None:
    source = "an OpenStreetMap extract, or the address of an OSRM server: times are then minutes"
    add("--roads", metavar="SOURCE", help=source)
    add("--profile", choices=tuple(PROFILES), help="who travels (default: car)")
    add("--speed-factor", type=_share, metavar="FACTOR", help="multiplies all speeds (default: 1)")
    add("--max-snap", type=float, metavar="KM", help="from a point to its road (default: 0.5)")


def _add_plan(section: Any, routing: bool) -> None:
    add = section.add_mutually_exclusive_group().add_argument
    what = "each row's cluster or site"
    if routing:
        what = "each row's route or vehicle, beside its place in the column stop; or a .sol file"
    add("--evaluate", metavar="COLUMN", help=f"measure this plan, and solve nothing: {what}")
    add("--start", metavar="COLUMN", help="search on from such a plan, which may break limits")


def _add_outputs(add: Any, routing: bool) -> None:
    what = "columns route and stop; .sol for VRPLIB" if routing else "a column cluster"
    add(
        "--out",
        "-o",
        action="append",
        default=[],
        metavar="FILE",
        help=f"the rows as .csv, .tsv, .xlsx, .geojson, .gpkg, .shp or .zip with {what}; "
        ".json for a summary; - for standard output. May be repeated",
    )
    if routing:
        add("--routes-out", metavar="FILE", help="each route as a line, in a GIS file")
    else:
        add("--centers-out", metavar="FILE", help="each cluster's center and load, as a table")
        add(
            "--territories-out",
            metavar="FILE",
            help="each cluster's polygons merged, as a GIS file",
        )
    add("--plot", metavar="FILE", help="a picture: .png, .svg, .pdf or .jpg")
    add("--map", metavar="FILE", help="a map in one .html file, on which clusters can be edited")
    add("--title", metavar="TEXT", help="of the map, the plot and the workbook")
    add("--outline", metavar="FILE", help="a GIS file of borders or coasts, to draw behind")
    add(
        "--tiles",
        metavar="URL",
        help="the map's tiles, with {z}, {x} and {y}; or none (default: OpenStreetMap)",
    )
    add("--tiles-credit", metavar="TEXT", help="the credit that the background's server asks for")


def _add_reading(add: Any, routing: bool) -> None:
    if not routing:
        join = "adds a table's columns, by a shared id or by location. May be repeated"
        add("--join", metavar="FILE", help=join)
        add("--join-on", metavar="COLUMN", help="that id; or OURS=THEIRS; or location")
    for flag, meaning in (
        ("--x", "plane coordinates, where they do not have the usual names"),
        ("--y", None),
        ("--lat", "degrees, measured on the globe in kilometres"),
        ("--lon", None),
        ("--name", "what messages and the map call a row"),
    ):
        add(flag, metavar="COLUMN", help=meaning)
    add("--coordinates", metavar="A,B,C", help="columns for any number of dimensions")
    add("--skip-incomplete", action="store_true", help="leave out rows with blanks or totals")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--layer", metavar="NAME", help="of a GeoPackage, or of a ZIP file of shapefiles")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1250 (default: detected)")
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or , (default: detected)")


def _add_search(add: Any, routing: bool) -> None:
    baselines = (
        "sweep, sweep+, petal, pyvrp"
        if routing
        else "random, rnd-nn, topk-nn, capkmeans, pack, gb21"
    )
    limit = "search for this long; compiling comes on top"
    add("--time-limit", type=float, metavar="SECONDS", help=limit)
    add("--seed", type=int, metavar="N", help="of the random choices (default: 0)")
    add("--workers", type=int, metavar="N", help="the most threads to use (default: all cores)")
    add("--no-refine", dest="refine", action="store_false", default=None, help="construct only")
    add("--method", metavar="NAME", help=f"ncc (default), or a baseline: {baselines}")
    add("--scorer", metavar="PATH", help="a checkpoint, or a rule: priced, distance, none")
    add("--alpha", type=_share, metavar="SHARE", help="the last fraction of the construction")
    add("--rollouts", type=int, metavar="N", help="samples of that fraction; 1 is greedy")
    add("--starts", type=int, metavar="N", help="constructions to choose from")
    if not routing:
        add(
            "--seeding",
            metavar="NAME",
            help="learned, density, ckm++, kmeans++, topk, random or a path",
        )
