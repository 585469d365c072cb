"""The gap that a default solve proves, and the time that the proof adds."""

import contextlib
import csv
from pathlib import Path
from unittest import mock

import numpy as np
from paper.markdown import number, section

from location.cases import cases
from ncc_jax import Instance, solve
from ncc_jax.clustering import candidates
from ncc_jax.io.reading.pmedian import read_pmedian

Known = list[tuple[Instance, float]]  # with the optimum or the best known cost
_MOST_POINTS = 5000


def medians(data: Path) -> dict[str, Known]:
    """Returns the p-median problems of up to 5,000 points, with and without capacities."""
    folder, limited = data / "pmedian", []
    for row in csv.DictReader((folder / "best_known.csv").read_text().splitlines()):
        rule = row["distance"] if "euclidean" in row["distance"] else folder / row["distance"]
        if int(row["n"]) <= _MOST_POINTS:
            limited.append((read_pmedian(folder / row["file"], rule), float(row["best_known"])))
    free = [(case.instance, case.best) for case in cases(data / "location", "p_median")]
    return {"Capacitated p-median": limited, "p-median": free}


def table(sets: dict[str, Known]) -> str:
    """Returns a row for each set, and one for all."""
    runs = {name: [_run(*case) for case in known] for name, known in sets.items()}
    runs["All"] = [run for own in runs.values() for run in own]
    rows = []
    for name, own in runs.items():
        gaps, is_above, proving, plain = np.transpose(own)
        shares = (number(100 * value, 2, "%") for value in (gaps.mean(), gaps.max()))
        ratios = (
            number(v, 2, "x") for v in ((proving / plain).mean(), proving.sum() / plain.sum())
        )
        rows.append([f"{name} ({len(own)})", *shares, f"{is_above.sum():.0f}", *ratios])
    header = ["Set", "Mean gap", "Worst", "Bounds above the best", "Mean time", "Total time"]
    caption = "The default's own gap. Its time is beside that of the same solve without a bound."
    return section("The gap that is proved", caption, header, rows)


def _run(instance: Instance, best: float) -> tuple[float, bool, float, float]:
    found = solve(instance)  # This compiles.
    assert found.gap is not None and found.bound is not None
    seconds = []
    for way in (
        contextlib.nullcontext(),
        mock.patch.object(candidates, "are_listed", lambda _: False),
    ):
        with way:
            seconds.append(solve(instance).seconds)
    return found.gap, found.bound > best * (1 + 1e-6) + 0.01, seconds[0], seconds[1]
