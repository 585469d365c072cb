"""Stored programs serve later processes, so each run is one."""

import os
import shutil
import subprocess
import sys

import pytest

from ncc_jax.runtime import store

pytestmark = pytest.mark.slow

PROGRAM = """
import jax, numpy as np, ncc_jax
from jax.tree_util import Partial
from ncc_jax.runtime.programs import Program

def combine(function, values, how):
    print("traced")
    return {how: getattr(function(values), how)()}

BEFORE
settings = dict(jax.config.values)
combined = Program("test", combine)
for function, n, how in CALLS:
    print(f"{how}={combined(Partial(function), np.arange(n, dtype=np.int32), how)[how]}")
assert all(jax.config.values[name] == value for name, value in settings.items())
"""
SQUARES = "(jax.lax.square, 4, 'sum')"
FRESH, STORED = ["traced", "sum=14"], ["sum=14"]


def start(home, calls=SQUARES, launcher=(), before="", **variables):
    env = {key: value for key, value in os.environ.items() if "JAX_" not in key}
    program = PROGRAM.replace("CALLS", f"[{calls}]").replace("BEFORE", before)
    return subprocess.Popen(
        [*launcher, sys.executable, "-c", program],
        env=env | {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def run(*arguments, **options):
    return start(*arguments, **options).communicate()[0].split()


@pytest.fixture
def warm_home(tmp_path):
    assert run(tmp_path) == FRESH
    return tmp_path


def entries(home, pattern="*.program"):
    return list(home.rglob(pattern))


def test_only_the_same_program_is_reused(warm_home):
    others = {
        "(jax.lax.square, 4, 'max')": "max=9",
        "(jax.lax.square, 5, 'sum')": "sum=30",
        "(jax.lax.neg, 4, 'sum')": "sum=-6",
        "(lambda v: v + 1, 4, 'sum')": "sum=10",
        "(lambda v: v + 2, 4, 'sum')": "sum=14",
    }
    fresh = [word for result in others.values() for word in ("traced", result)]
    assert run(warm_home, ",".join([SQUARES, *others])) == [*STORED, *fresh]


def test_a_damaged_entry_is_replaced_and_no_other(warm_home):
    (first,), both = entries(warm_home), f"{SQUARES}, (jax.lax.square, 5, 'sum')"
    run(warm_home, both)
    first.write_bytes(first.read_bytes()[:-50])
    assert run(warm_home, both) == [*FRESH, "sum=30"]
    assert run(warm_home) == STORED


def test_the_off_switch_neither_reads_nor_writes(warm_home):
    assert run(warm_home, f"{SQUARES}, (jax.lax.neg, 4, 'sum')", NCC_JAX_CACHE="off")[:2] == FRESH
    assert len(entries(warm_home)) == 1


def test_a_folder_that_cannot_be_made_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file") == FRESH


def test_a_folder_that_others_can_write_is_not_used(warm_home):
    entries(warm_home)[0].parent.chmod(0o777)
    assert run(warm_home, before="assert ncc_jax.enable_compilation_cache() is None") == FRESH


def test_a_read_only_folder_is_read(warm_home):
    # Root passes over permissions, unless it gives that right up.
    launcher = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if launcher and (not shutil.which("setpriv") or subprocess.call([*launcher, "true"])):
        pytest.skip("no folder is read-only for this user")
    entries(warm_home)[0].parent.chmod(0o500)
    assert run(warm_home, SQUARES + ", (jax.lax.neg, 4, 'sum')", launcher) == [
        *STORED,
        "traced",
        "sum=-6",
    ]
    assert len(entries(warm_home)) == 1


def test_two_processes_may_fill_one_folder(tmp_path):
    for process in [start(tmp_path) for _ in range(2)]:
        assert process.communicate()[0].split()[-1:] == STORED
    assert run(tmp_path) == STORED
    assert len(entries(tmp_path, "ncc-jax/*")) == 1


def test_a_program_is_stored_whole_beside_the_cache_of_jax(tmp_path):
    enable = {"before": "ncc_jax.enable_compilation_cache()"}
    run(tmp_path, **enable)
    entries(tmp_path)[0].unlink()
    assert (run(tmp_path, **enable), run(tmp_path)) == (FRESH, STORED)


def test_of_the_entries_of_jax_only_a_damaged_one_goes(tmp_path):
    before = "ncc_jax.enable_compilation_cache(); jax.jit(jax.lax.neg)(np.ones({}))"
    run(tmp_path, "", before=before.format(3))
    (damaged,) = entries(tmp_path, "*neg*-cache")
    run(tmp_path, "", before=before.format(4))
    damaged.write_bytes(b"broken")
    assert run(tmp_path, "", before=before.format(3)) == []
    assert [len(entry.read_bytes()) > 100 for entry in entries(tmp_path, "*neg*-cache")] == [
        True
    ] * 2


def test_the_entries_that_went_unused_for_longest_make_room(tmp_path, monkeypatch):
    monkeypatch.setenv(store.VARIABLE, str(tmp_path))
    monkeypatch.setattr(store, "MAX_BYTES", 2500)
    for age, name in enumerate("ab"):
        store.write(name, bytes(1000))
        os.utime(tmp_path / f"{name}.program", (age, age))
    assert store.read("a") == bytes(1000)
    store.write("c", bytes(1000))
    assert sorted(entry.stem for entry in tmp_path.iterdir()) == ["a", "c"]
