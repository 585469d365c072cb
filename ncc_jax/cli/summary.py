"""The few lines that the command prints."""

from ncc_jax.io.reading import columns
from ncc_jax.io.reading.reader import Source
from ncc_jax.model.report import Listing, Report, labelled


def describe(source: Source, report: Report, solved: bool) -> str:
    """Says what was read, and what was found or evaluated."""
    points, read = source.points, [("coordinates", _coordinates(source))]
    for option, default in (("weight", "1 for each point"), ("cost_weights", "")):
        if text := columns.titles_of(points.table, points.columns_of(option)) or default:
            read.append((option.replace("_", " "), text))
    last = report.verdict
    if solved:
        early = ", stopped early" if report.interrupted else ""
        last = [("time", f"{report.seconds:.1f} s{early}")]
    tables = [line for listing in report.listings for line in ("", *_table(listing))]
    return "\n".join([report.size, *labelled([*read, *report.lines, *last]), *tables])


def _table(listing: Listing) -> list[str]:
    cells = [[title, *values] for title, values in listing.items()]
    padded = ([cell.rjust(2 + max(map(len, column))) for cell in column] for column in cells)
    return list(map("".join, zip(*padded, strict=True)))


def _coordinates(source: Source) -> str:
    axes, roads = source.points.axes, source.instance.roads
    if (source.instance.geometry == "matrix" and roads is None) or axes is None:
        return "not used: distances come from a matrix"
    where = "latitude and longitude on the globe" if axes.globe else "straight-line distances"
    where += f" in {source.unit}" if source.unit else ""
    where = where if roads is None else f"by {roads.profile}, on {roads}"
    return f"{columns.titles_of(source.points.table, axes.columns)} ({where})"
