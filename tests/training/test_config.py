from pathlib import Path

import pytest

from ncc_jax import InputError
from ncc_jax.scorer import checkpoint
from ncc_jax.scorer.architecture import Architecture
from ncc_jax.training import config

CONFIGS = Path(__file__).parents[2] / "experiments" / "configs"


@pytest.mark.parametrize("name", ["clustering", "routing"])
def test_shipped_networks_have_their_configs_shape(name):
    architecture, _ = checkpoint.read(checkpoint.shipped_path(name == "routing"))
    assert config.read(CONFIGS / f"{name}.toml").network == architecture


@pytest.mark.parametrize("name", ["paper", "paper_cpu"])
def test_paper_config_has_the_papers_size(name):
    paper = Architecture(256, 256, graph_layers=4, neighbours=25, heads=4, scale_free=False)
    assert config.read(CONFIGS / f"{name}.toml").network == paper


def test_fine_tuning_config_leaves_the_shape_to_the_checkpoint():
    assert config.read(CONFIGS / "fine_tune.toml").network is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("step = 5", "step is not a setting"),
        ("steps = 2.5", "steps must be a whole number"),
        ("steps = true", "steps must be a whole number"),
        ("learning_rate = 0", "learning_rate must be above zero"),
        ("learning_rate = nan", "learning_rate must be a number"),
        ("validation_share = 1", "below 1"),
        ("keep = 'last'", "keep must be 'cost' or"),
        ("version = 2", "version 2"),
        ("network = 3", r"headed \[network\]"),
        ("[network]\nwidth = 9", "not a multiple of heads"),
        ("steps = = 3", "line 1"),
    ],
)
def test_bad_setting_is_named(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.toml.*{message}"):
        config.read(tmp_path / "bad.toml")
