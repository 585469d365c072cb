"""The paper's Figures 2 to 4."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.model import check
from ncc_jax.model.instance import Instance
from ncc_jax.pictures.plot import new_figure, plot
from ncc_jax.runtime.jobs import Record
from ncc_jax.scorer.checkpoint import SHIPPED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HISTORIES = [SHIPPED / f"{name}.history.json" for name in ("clustering", "routing")]
HISTORIES.append(Path(__file__).with_name("paper.history.json"))
SHOWN = ("GB21", "PACK", "CapKMeans", "NCC greedy", "NCC sampling", "NCC refined (the default)")


def validation_curves(histories: list[Path]) -> "Figure":
    """Draws Figure 2: each training run's accuracy, above that of always answering "no"."""
    if not histories:
        raise InputError("Figure 2 needs the history.json of a training run.")
    figure = new_figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    for history in histories:
        epochs, accuracy, always_no = _curve(history)
        name = history.parent.name if history.stem == "history" else history.name.split(".")[0]
        (line,) = axes.plot(epochs, accuracy, label=name)
        axes.plot(epochs, always_no, "--", color=line.get_color(), label=f'{name}, always "no"')
    axes.set(xlabel="Epoch", ylabel="Validation accuracy over all pairs")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def side_by_side(instance: Instance, runs: Mapping[str, list[Record]]) -> "Figure":
    """Draws Figure 3 or 4: each method's clusters from its first seed, as hulls with centers."""
    assert instance.k is not None
    width, height = np.ptp(instance.points, axis=0)
    tall = 9 * np.clip(height / (width or 1), 0.5, 1.5) + 1
    figure = new_figure(figsize=(13.5, tall), layout="constrained")
    for axes, method in zip(figure.subplots(2, 3).flat, SHOWN, strict=True):
        run = runs[method][0]
        solution = (
            None if run["cost"] is None else check.check_labels(instance, run["labels"], instance.k)
        )
        if solution is None:
            axes.set_title(f"{method}\nno solution in {run['seconds']:.1f} s")
        else:
            title = f"{method}\ninertia {solution.cost:.3f} in {run['seconds']:.2f} s"
            plot(instance, solution, ax=axes, title=title)
        axes.set_axis_off()
    return figure


def _curve(history: Path) -> np.ndarray:
    """Returns (3, rows) epochs, accuracies, and the accuracies of always answering "no"."""
    try:
        rows = json.loads(history.read_text())["rows"]
        return np.array(
            [[row[name] for row in rows] for name in ("epoch", "accuracy", "always_no_accuracy")]
        )
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{history} is not the history of a training run: {error}") from None
