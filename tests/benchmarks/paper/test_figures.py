import json

import pytest
from paper import figures, trials

from ncc_jax import InputError
from ncc_jax.datasets import generators

pytest.importorskip("matplotlib")


def test_figure_2_draws_always_no_beside_the_accuracy(tmp_path):
    rows = [{"epoch": e, "accuracy": 0.9 + e / 100, "always_no_accuracy": 0.8} for e in range(3)]
    (tmp_path / "own.history.json").write_text(json.dumps({"version": 1, "rows": rows}))
    (axes,) = figures.validation_curves([tmp_path / "own.history.json"]).axes
    drawn = {line.get_label(): list(line.get_ydata()) for line in axes.lines}
    assert drawn == {"own": [0.9, 0.91, 0.92], 'own, always "no"': [0.8] * 3}


def test_another_file_is_no_history(tmp_path):
    (tmp_path / "run.json").write_text("{}")
    with pytest.raises(InputError, match="not the history of a training run"):
        figures.validation_curves([tmp_path / "run.json"])


def test_each_method_gets_its_hulls_or_a_note():
    (instance,) = generators.mixtures(1)
    solved = trials.trial(instance, 0, {"method": "topk-nn"})
    runs = {method: [solved] for method in figures.SHOWN} | {"PACK": [{"cost": None, "seconds": 2}]}
    first, second, *_ = figures.side_by_side(instance, runs).axes
    assert f"GB21\ninertia {solved['cost']:.3f}" in first.get_title()
    assert len(first.collections[0].get_paths()) == instance.k
    assert second.get_title() == "PACK\nno solution in 2.0 s"


def test_the_trained_networks_are_more_accurate_than_always_no():
    (axes,) = figures.validation_curves(figures.HISTORIES).axes
    ends = [line.get_ydata()[-1] for line in axes.lines]
    assert all(ours > no for ours, no in zip(ends[::2], ends[1::2], strict=True))
