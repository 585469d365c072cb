import json
import pickle
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

from ncc_jax import InputError, Instance, scorer, solve
from ncc_jax.scorer import checkpoint
from ncc_jax.scorer.architecture import Architecture

VERSION_1 = Path(__file__).parent / "data" / "version1.npz"
BIAS = "decoder/output/bias"


def changed(folder, header=(), **arrays):
    """Writes the stored checkpoint with some entries replaced; None removes one."""
    with np.load(VERSION_1) as archive:
        contents = dict(archive) | arrays
    contents["header"] = json.dumps(json.loads(str(contents["header"])) | dict(header))
    np.savez(folder / "changed.npz", **{k: v for k, v in contents.items() if v is not None})
    return folder / "changed.npz"


def test_version_1_file_opens_and_survives_a_round_trip(tmp_path):
    architecture, parameters = checkpoint.read(VERSION_1)
    assert architecture == Architecture(4, 4, graph_layers=1, neighbours=4, heads=1)
    checkpoint.write(tmp_path / checkpoint.IN_RUN, architecture, parameters)
    again, copies = scorer.load(tmp_path).args
    assert again == architecture
    jax.tree.map(np.testing.assert_array_equal, copies, parameters)


@pytest.mark.parametrize("routing", [False, True])
def test_shipped_networks_pass_the_checks_that_their_fast_loader_skips(routing):
    architecture, parameters = checkpoint.read(checkpoint.shipped_path(routing))
    assert architecture.depot == routing
    jax.tree.map(np.testing.assert_array_equal, scorer.load(routing=routing).args[1], parameters)


def test_missing_checkpoint_is_named_by_solve(tmp_path):
    for path in (tmp_path, tmp_path / "typo"):
        with pytest.raises(InputError, match=r"There is no scorer at .*" + path.name):
            solve(Instance([[0], [1], [2]], k=2), scorer=path)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "text"])
def test_damaged_file_is_refused(tmp_path, damage):
    whole = VERSION_1.read_bytes()
    flipped = whole[:1000] + bytes(255 - byte for byte in whole[1000:1400]) + whole[1400:]
    contents = {"empty": b"", "cut": whole[:-200], "flipped": flipped, "text": b"x,y\n1,2\n"}
    (tmp_path / "scorer.npz").write_bytes(contents[damage])
    with pytest.raises(InputError, match=r"scorer\.npz is damaged"):
        scorer.load(tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({BIAS: None}, f"lacks {BIAS}"),
        ({BIAS: np.zeros(7, np.float32)}, f"{BIAS} does not fit"),
        ({BIAS: np.full(2, np.nan, np.float32)}, "not finite"),
        ({"stray": np.zeros(1)}, "stray does not fit"),
        ({"header": {"architecture": {"width": 10**9}}}, "width must be"),
        ({"header": {"version": checkpoint.VERSION + 1}}, "version 2.*Upgrade"),
    ],
)
def test_wrong_contents_are_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        scorer.load(changed(tmp_path, **changes))


def test_loading_runs_no_code(tmp_path):
    marker = tmp_path / "ran"

    class Trap:
        def __reduce__(self):
            return Path.touch, (marker,)

    (tmp_path / "pickled.npz").write_bytes(pickle.dumps(Trap()))
    inside = changed(tmp_path, **{BIAS: np.array([Trap()], object)})
    for path in (tmp_path / "pickled.npz", inside):
        with pytest.raises(InputError, match="not a scorer"):
            scorer.load(path)
    assert not marker.exists()
    with np.load(inside, allow_pickle=True) as trusting:
        trusting[BIAS]
    assert marker.exists()


def test_routing_network_is_refused_for_clustering(tmp_path):
    shutil.copy(checkpoint.shipped_path(routing=True), tmp_path / checkpoint.IN_RUN)
    with pytest.raises(InputError, match="vehicle routing"):
        scorer.load(tmp_path)
