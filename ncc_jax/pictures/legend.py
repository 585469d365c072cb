"""What the marks mean. The plot and the map both show these, and draw their marks alike."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ncc_jax.model import key_figures
from ncc_jax.model.wording import figure
from ncc_jax.pictures.colours import INKS

if TYPE_CHECKING:
    from ncc_jax.pictures.scene import Scene


class Entry(NamedTuple):
    """One line of the legend."""

    mark: str  # "dot", "fill", "square", "hollow", "badge", "ring", "cross", "diamond" or "line"
    color: str
    text: str
    view: str = ""  # "after", "before" or "moved", if it is in one alone; "closed" with those sites


def entries(view: "Scene") -> Iterator[Entry]:
    """Yields what the picture has, beside the groups' own colours."""
    report, instance = view.report, view.report.instance
    unit = "dot" if view.areas is None else "fill"
    is_coverage = getattr(instance, "objective", "") == "coverage"
    if view.is_old is not None:
        yield Entry("badge", INKS["new"], "new site")
        yield Entry("square", INKS["old"], "existing site")
        yield Entry(unit, INKS["gained"], "newly covered" if is_coverage else "goes to a new site")
        yield Entry(
            unit, INKS["quiet"], "covered already" if is_coverage else "goes to an existing one"
        )
    elif view.has_routes:
        yield Entry("dot", INKS["old"], "stop, in its route's colour")
    else:
        what = "point" if view.areas is None else "area"
        yield Entry(unit, INKS["old"], f"{what}, in its {key_figures.noun(report)}'s colour")
        if view.is_placed.any():
            yield Entry("square", INKS["text"], "site" if report.chooses_sites else "fixed center")
    if view.depot is not None:
        yield Entry("square", INKS["text"], "depot")
    if (view.labels < 0).any() or is_coverage:
        mark = "fill" if view.areas else "dot" if is_coverage else "cross"
        yield Entry(mark, view.out_color, "not covered" if is_coverage else "left out")
    if view.reaches:
        yield Entry("ring", INKS["new"], f"a reach of {figure(instance.max_distance)}{report.unit}")
    if view.regions is not None:
        yield Entry("line", INKS["region"], f"border of a {report.names.regions or 'region'}")
    if view.previous is not None:
        yield Entry(unit, INKS["stays"], "stays; the others have their new colour", "moved")
    if view.faulty.any() or view.broken.any():
        yield Entry("diamond", INKS["broken"], "breaks a limit", "after")
    if len(view.closed):
        yield Entry("hollow", INKS["old"], "closed site", "closed")
