"""The cache changes JAX's global settings and serves later processes, so each run is one."""

import os
import shutil
import subprocess
import sys

import pytest

PROGRAM = """
import jax, numpy as np, ncc_jax
from jax.tree_util import Partial
from ncc_jax.runtime.traces import keep_traces

def on_event(event, **_):
    if event.endswith("cache_hits"):
        print("hit")

def combine(function, values, how):
    print("traced")
    return {how: getattr(function(values), how)()}

jax.monitoring.register_event_listener(on_event)
ncc_jax.enable_compilation_cache()
combined = keep_traces("test", jax.jit(combine, static_argnames="how"))
for function, n, how in CALLS:
    print(f"{how}={combined(Partial(function), np.arange(n), how)[how]}")
"""
SQUARES = "(jax.lax.square, 4, 'sum')"


def run(home, calls=SQUARES, launcher=()):
    env = {key: value for key, value in os.environ.items() if not key.startswith("JAX_")}
    done = subprocess.run(
        [*launcher, sys.executable, "-c", PROGRAM.replace("CALLS", f"[{calls}]")],
        env=env | {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.fixture
def warm_home(tmp_path):
    assert run(tmp_path) == ["traced", "sum=14"]
    return tmp_path


def entries(home):
    return list(home.rglob("*-cache"))


def test_only_the_same_program_is_reused(warm_home):
    others = {
        "(jax.lax.square, 4, 'max')": "max=9",
        "(jax.lax.square, 5, 'sum')": "sum=30",
        "(jax.lax.neg, 4, 'sum')": "sum=-6",
        "(lambda v: v + 1, 4, 'sum')": "sum=10",
        "(lambda v: v + 2, 4, 'sum')": "sum=14",
    }
    fresh = [word for result in others.values() for word in ("traced", result)]
    assert run(warm_home, ",".join([SQUARES, *others])) == ["hit", "sum=14", *fresh]


def test_damaged_entries_are_replaced(warm_home):
    for entry in entries(warm_home):
        entry.write_bytes(entry.read_bytes()[:-50])
    assert run(warm_home) == ["traced", "sum=14"]
    assert run(warm_home) == ["hit", "sum=14"]


def test_a_folder_that_cannot_be_made_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file") == ["traced", "sum=14"]


def test_a_read_only_cache_is_read(warm_home):
    # Root passes over permissions, unless it gives that right up.
    launcher = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if launcher and (not shutil.which("setpriv") or subprocess.call([*launcher, "true"])):
        pytest.skip("no folder is read-only for this user")
    entries(warm_home)[0].parent.chmod(0o500)
    printed = run(warm_home, SQUARES + ", (jax.lax.neg, 4, 'sum')", launcher)
    assert printed == ["hit", "sum=14", "traced", "sum=-6"]
    assert len(entries(warm_home)) == 2
