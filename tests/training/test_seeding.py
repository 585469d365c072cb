import json

import numpy as np
import pytest

from ncc_jax import InputError, Instance
from ncc_jax.scorer import seeder
from ncc_jax.training import labelled_set, labelling, seeding
from tests.launchers import run

pytestmark = pytest.mark.slow

TINY = {"steps": 20, "batch_groups": 256, "width": 8, "layers": 1, "groupings": 1}
TINY |= {"learning_rate": 0.02, "validate_every": 10}


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    folders = [tmp_path_factory.mktemp(name) for name in ("labels", "validation")]
    for seed, folder in enumerate(folders):
        rng = np.random.default_rng(seed)
        drawn = {str(index): Instance(rng.normal(size=(90, 2)), k=5) for index in range(6)}
        labelling.label_all(drawn, folder, {}, labeller="placed", workers=1)
    return [[folder] for folder in folders]


def test_each_cluster_gives_its_groups_one_center_in_all():
    points = np.random.default_rng(0).random((60, 2)) + np.repeat([[0], [50]], [50, 10], axis=0)
    labels = np.repeat([0, 1], [50, 10])
    no_steps = np.empty((0, 2, 2)), np.empty((0, 60), int)
    labelled = labelled_set.Labelled(Instance(points, k=2, capacity=50), labels, *no_steps, "")
    running = seeding.to_example(labelled, np.random.default_rng(0)).wanted.cumsum()
    assert running[-1] == pytest.approx(1)
    assert np.abs(running - 0.5).min() < 1e-6  # Each island's groups are side by side.


def test_a_run_learns_and_after_an_interruption_ends_with_the_same_network(sets, tmp_path):
    def interrupt(row):
        if row["step"] == 10:
            raise KeyboardInterrupt

    schedule, straight, resumed = seeding.Schedule(**TINY), tmp_path / "one", tmp_path / "two"
    history = seeding.train(schedule, *sets, straight)
    assert history[-1]["validation_loss"] < history[0]["validation_loss"]
    with pytest.raises(KeyboardInterrupt):
        seeding.train(schedule, *sets, resumed, interrupt)
    flags = {"labels": sets[0][0], "validation": sets[1][0], "out": resumed}
    assert run("experiments/train_seeding.py", **flags, **TINY).stdout.startswith("step 20")
    assert json.loads((resumed / "history.json").read_text())["rows"] == history
    np.testing.assert_equal(seeder.read(resumed), seeder.read(straight))


def test_an_empty_set_and_a_bad_setting_are_named(sets, tmp_path):
    with pytest.raises(InputError, match="no instances in --validation"):
        seeding.train(seeding.Schedule(), sets[0], [tmp_path], tmp_path / "run")
    with pytest.raises(InputError, match="width"):
        seeding.Schedule(width=0)
