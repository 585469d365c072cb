"""What each part of the solver adds, at the training sizes and beyond them."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ncc_jax.datasets import generators
from ncc_jax.model.instance import Instance
from paper.markdown import number, section
from paper.tables import Protocol, sub_samples
from paper.trials import Entry, Runner, Summary, best_found, summarise

_HELD_OUT_SEED = 2023
CHANGES: dict[str, dict[str, Any]] = {
    "Algorithm 2 with the network": {},
    **{f"scorer: {rule}": {"scorer": rule} for rule in ("none", "distance", "priced")},
    **{
        f"seeding: {rule}": {"seeding": rule}
        for rule in ("learned", "density", "kmeans++", "topk", "random")
    },
    **{f"alpha: {alpha:g}": {"alpha": alpha} for alpha in (0.0, 0.25, 0.5, 1.0)},
    **{f"rollouts: {count}": {"rollouts": count} for count in (8, 32)},
    "refined": {"refine": True},
    "refined, seeding: learned": {"refine": True, "seeding": "learned"},
}


def instance_sets(count: int, cities: Mapping[str, Instance]) -> dict[str, list[Instance]]:
    """Returns the table's columns: `count` small instances, and as many large ones, up to ten."""
    return {
        "Table 1": generators.mixtures()[:count],
        "Mix, n = 200": _held_out(200, range(3, 17), count),
        "Mix, n = 2,000": _held_out(2000, range(17, 33), min(count, 10)),
        "Mix, n = 8,000": _held_out(8000, range(17, 33), min(count, 10)),
        **{f"{name}, n = 200": sub_samples(name, whole, count) for name, whole in cities.items()},
    }


def ablations(runner: Runner, protocol: Protocol, sets: Mapping[str, list[Instance]]) -> str:
    """Returns one table, with a row for each change and a column for each set of instances."""
    plain = {"scorer": protocol.scorer, "refine": False}
    entries = {name: Entry(plain | change, protocol.seeds) for name, change in CHANGES.items()}
    columns = []
    for title, instances in sets.items():
        runs = runner.compare(f"Ablations on {title}", instances, entries)
        reference = best_found(runs)
        columns.append([_cell(summarise(runs[name], reference)) for name in entries])
    caption = (
        "Each row changes the first in one way. A cell has the mean gap to each instance's best "
        "run in its column, its standard error over the instances, and the warm time. The mix is "
        "the scorer's training distribution, drawn from another seed at one size. In training most "
        "of its instances have about 200 points, and none over 2,000. Headings count the "
        f"instances. Seeds: {protocol.seeds}."
    )
    header = ["Variant", *(f"{title} ({len(instances)})" for title, instances in sets.items())]
    return section("Ablations", caption, header, zip(entries, *columns, strict=True))


def _held_out(n: int, ks: range, count: int) -> list[Instance]:
    """Draws from the training mix. The range of k keeps a set to one compiled size."""
    rng = np.random.default_rng([_HELD_OUT_SEED, n])
    draws = (generators.mixed(rng, n) for _ in itertools.count())
    fitting = (drawn for drawn in draws if drawn.k in ks and drawn.objective == "inertia")
    return list(itertools.islice(fitting, count))


def _cell(summary: Summary) -> str:
    gap = f"{number(summary.gap, 2, '%')} ± {number(summary.error, 2)}"
    failed = f", {summary.infeasible} infeasible" if summary.infeasible else ""
    return f"{gap}, {summary.seconds:.3f} s{failed}"
