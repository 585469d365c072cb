import json
from pathlib import Path

import jax
import numpy as np
import pytest

from ncc_jax import InputError, read
from ncc_jax.datasets import cities
from ncc_jax.scorer import tour_cost
from ncc_jax.training import tour_examples, tour_labels, tours
from tests.launchers import run

DATA = Path(__file__).parent / "data"
ZONES = Path(__file__).parents[2] / "examples" / "zones.geojson"
TINY = {"steps": 60, "batch": 1, "validate_every": 30}


@pytest.mark.parametrize("seed", range(3))
def test_drawn_cities_have_the_stops_and_the_room_of_a_real_job(seed):
    rng, zones = np.random.default_rng(seed), read(ZONES, weight="visits", k=1)
    for instance in (cities.districts(rng), cities.customers(rng), cities.sample(rng, zones)):
        assert 0.5 < instance.city.stops.sum() / instance.k < 400
        assert instance.min_load < instance.weights.sum() / instance.k < instance.capacity


def test_a_model_and_a_labelled_map_of_version_1_open():
    cost, labelled = tour_cost.read(DATA / "tours-1.npz"), tour_labels.load(DATA / "map-1.npz")
    example = tour_examples.to_example(labelled)
    errors = jax.jit(tours.errors)(cost, example)[:40] / example.tours[:40]
    assert np.abs(errors).mean() < 0.03


def test_another_file_is_not_taken_for_a_model():
    with pytest.raises(InputError, match="is not a model of tours"):
        tour_cost.read(DATA / "map-1.npz")


@pytest.mark.slow
def test_labelling_and_training_resume_and_the_network_learns(tmp_path):
    def interrupt(row):
        if row["step"] == 30:
            raise KeyboardInterrupt

    labels, straight, resumed = (tmp_path / name for name in ("labels", "one", "two"))
    tour_labels.label_all(labels, 1, 0, tour_cost.named(None), workers=1)
    written = (labels / "map-000000.npz").stat().st_mtime_ns
    run("experiments/label_driving.py", out=labels, count=2, workers=1)
    assert (labels / "map-000000.npz").stat().st_mtime_ns == written
    schedule = tours.Schedule(**TINY)
    history = tours.train(schedule, [labels], [labels], straight)
    assert history[-1]["validation_loss"] < history[0]["validation_loss"]
    with pytest.raises(KeyboardInterrupt):
        tours.train(schedule, [labels], [labels], resumed, interrupt)
    flags = {"labels": labels, "validation": labels, "out": resumed}
    assert run("experiments/train_driving.py", **flags, **TINY).stdout.startswith("step 60")
    assert json.loads((resumed / "history.json").read_text())["rows"] == history
    np.testing.assert_equal(tour_cost.read(resumed), tour_cost.read(straight))
