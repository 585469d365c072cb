"""The limits that clusters must keep. Each function yields the violations of one of them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ncc_jax.model import bonds, geometry, goals, graph, validate
from ncc_jax.model.instance import OUTLIER, TOLERANCE
from ncc_jax.model.report import Violation
from ncc_jax.model.wording import count, figure, quoted, share

if TYPE_CHECKING:
    from ncc_jax.model.cluster_report import ClusterReport


def _count(report: "ClusterReport") -> Iterator[Violation]:
    instance, k = report.instance, len(report.ids)
    wanted = instance.k or max(k, 1)
    if k != wanted and not (instance.may_open_fewer and 0 < k < wanted):
        used = (
            f"has {count(k, 'cluster')}" if instance.sites is None else f"opens {count(k, 'site')}"
        )
        needed = "at least one" if instance.k is None else f"{wanted:,}"
        yield Violation("k", None, abs(k - wanted), f"The plan {used}, and needs {needed}.")
    if instance.sites is None:
        rule, kept = "k", np.arange(instance.n_numbered)
    else:
        rule = "required_sites"
        kept = np.arange(0) if instance.required_sites is None else instance.required_sites
    for id_ in np.setdiff1d(kept, report.ids).tolist():
        yield Violation(rule, id_, 1, f"{report.called(id_)} has no point, and must have one.")


def _outliers(report: "ClusterReport") -> Iterator[Violation]:
    if report.instance.outlier_cost is None and report.instance.objective != "coverage":
        for row in np.flatnonzero(report.labels == OUTLIER).tolist():
            sentence = f"{report.point(row)} is in no cluster, and no point may stay out."
            yield Violation("outlier_cost", row, 1, sentence, is_at_point=True)


def _share(report: "ClusterReport") -> Iterator[Violation]:
    least = report.instance.min_covered
    if least is not None and report.left_out > goals.most_left_out(report.instance):
        sentence = f"{share(report.covered)} of the weight is covered, and {least:.2%} must be."
        yield Violation("min_covered", None, least - report.covered, sentence)


def _fixed_centers(report: "ClusterReport") -> Iterator[Violation]:
    instance = report.instance
    if not instance.has_member_centers or instance.fixed_centers is None:
        return
    for id_, row in enumerate(instance.fixed_centers[:, 0].astype(int).tolist()):
        if report.given[row] != id_:
            sentence = f"{report.point(row)} is a fixed center, and is not in its own cluster."
            yield Violation("fixed_centers", row, 1, sentence, is_at_point=True)


def _locks(report: "ClusterReport") -> Iterator[Violation]:
    instance, given = report.instance, report.given
    if (locked := instance.locked) is not None:
        for row in np.flatnonzero((locked != bonds.FREE) & (locked != given)).tolist():
            sentence = f"{report.called(int(locked[row]))} lacks a point that is locked to it: "
            yield Violation(
                "locked", row, 1, f"{sentence}{report.point_name(row)}.", is_at_point=True
            )
    if instance.keep_homes:
        for id_, row in zip(
            bonds.home_clusters(instance).tolist(), instance.homes.tolist(), strict=True
        ):
            if given[row] != id_:
                sentence = f"{report.called(id_)} lacks its home: {report.point_name(row)}."
                yield Violation("keep_homes", row, 1, sentence, is_at_point=True)


def _groups(report: "ClusterReport") -> Iterator[Violation]:
    if report.instance.together is None:
        return
    groups = validate.numbered(report.instance.together)[0]
    rows = np.flatnonzero(groups != bonds.FREE)
    firsts = rows[np.unique(groups[rows], return_index=True)[1]][groups[rows]]
    is_apart = report.given[rows] != report.given[firsts]
    for row, first in zip(rows[is_apart].tolist(), firsts[is_apart].tolist(), strict=True):
        sentence = f"{report.point(row)} must share a cluster with {report.point_name(first)}."
        yield Violation("together", row, 1, sentence, is_at_point=True)


def _loads(report: "ClusterReport") -> Iterator[Violation]:
    instance, loads, (least, most) = report.instance, report.loads, report.limits
    for rule, side, limits, broken in (
        ("capacity", "more", most, loads > most * (1 + TOLERANCE)),
        ("min_load", "less", least, loads < least * (1 - TOLERANCE)),
    ):
        for row, measure in np.argwhere(broken).tolist():
            load, limit, id_ = loads[row, measure], limits[row, measure], int(report.ids[row])
            named = "capacity" if rule == "capacity" else "minimum"
            bound = f"its {named} of {figure(limit)}"
            if instance.tolerance is not None:
                bound = f"the {figure(limit)} that the tolerance allows"
            several = instance.weights.ndim > 1
            of = f" of {quoted(report.measure_names[measure])}" if several else ""
            yield Violation(
                rule if instance.tolerance is None else "tolerance",
                id_,
                float(abs(load - limit)),
                f"{report.called(id_)} holds {figure(load)}{of}, which is "
                f"{figure(abs(load - limit))} {side} than {bound}.",
                measure=measure if several else None,
                group=row,
            )


def _moves(report: "ClusterReport") -> Iterator[Violation]:
    most, moved = report.instance.max_moved, report.moved_share
    if most is not None and moved is not None and moved > most * (1 + TOLERANCE):
        sentence = f"{moved:.2%} of the weight has moved, and at most {most:.2%} may."
        yield Violation("max_moved", None, moved - most, sentence)


def _contiguity(report: "ClusterReport") -> Iterator[Violation]:
    instance, labels = report.instance, report.labels
    if instance.adjacency is None:
        return
    firsts = np.unique(graph.pieces(instance.adjacency, instance.n, labels), return_index=True)[1]
    pieces = np.bincount(labels[firsts] + 1)[1:]
    for row in np.flatnonzero(pieces > 1).tolist():
        id_, rule = (
            int(report.ids[row]),
            "contiguous" if instance.stated["contiguous"] else "adjacency",
        )
        sentence = f"{report.called(id_)} falls into {pieces[row]:,} pieces."
        yield Violation(rule, id_, int(pieces[row]) - 1, sentence, group=row)


def _distances(report: "ClusterReport") -> Iterator[Violation]:
    instance, radius, unit = report.instance, report.instance.max_distance, report.unit
    if radius is None and instance.distances is None:
        return
    for row in np.flatnonzero(report.distances > geometry.reach(instance)).tolist():
        apart, group = float(report.distances[row]), int(report.labels[row])
        if radius is None or np.isinf(apart):
            sentence = f"{report.point(row)} has no way to its center."
            yield Violation("distances", row, apart, sentence, group=group, is_at_point=True)
        else:
            sentence = (
                f"{report.point(row)} is {figure(apart)}{unit} from its center, which is "
                f"{figure(apart - radius)}{unit} more than the {figure(radius)}{unit} allowed."
            )
            yield Violation(
                "max_distance", row, apart - radius, sentence, group=group, is_at_point=True
            )


def _tours(report: "ClusterReport") -> Iterator[Violation]:
    if (most := report.instance.max_tour) is None or report.driven is None:
        return
    for row in np.flatnonzero(report.driven.tours > most * (1 + TOLERANCE)).tolist():
        id_, tour, unit = int(report.ids[row]), float(report.driven.tours[row]), report.unit
        sentence = (
            f"{report.called(id_)} has a mean tour of {figure(tour)}{unit}, which is "
            f"{figure(tour - most)}{unit} more than the {figure(most)}{unit} allowed."
        )
        yield Violation("max_tour", id_, tour - most, sentence, group=row)


# The last two need the centers and the tours, which take longest to find.
RULES = (
    *(_count, _loads, _moves, _locks, _groups, _contiguity),
    *(_outliers, _share, _fixed_centers, _distances, _tours),
)
