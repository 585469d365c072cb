from pathlib import Path

import pytest

from ncc_jax import InputError
from ncc_jax.training import runs

VERSION_1 = Path(__file__).parent / "data" / "run1"


def test_version_1_run_opens_and_drops_rows_beyond_its_checkpoint():
    files = ["0/000000.npz", "0/000001.npz"]
    assert runs.claim(VERSION_1, {"seed": 0}, [*files, "0/later.npz"], False) == files
    assert [row["step"] for row in runs.read_history(VERSION_1, 10)] == [0, 10]


def test_resumed_run_keeps_to_the_files_that_it_began_with(tmp_path):
    runs.claim(tmp_path, {}, ["a", "b"], True)
    assert runs.claim(tmp_path, {}, ["a", "b", "c"], True) == ["a", "b"]
    with pytest.raises(InputError, match="file b, which is gone"):
        runs.claim(tmp_path, {}, ["a", "c"], True)


@pytest.mark.parametrize(("text", "message"), [('{"ver', "damaged"), ('{"version": 2}', "Upgrade")])
def test_unreadable_history_is_refused(tmp_path, text, message):
    (tmp_path / "history.json").write_text(text)
    with pytest.raises(InputError, match=message):
        runs.read_history(tmp_path, 0)
