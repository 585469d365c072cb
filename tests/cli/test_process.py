"""The command as a process of its own: its cache, its terminal and its signals."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

termios = pytest.importorskip("termios")

STOPS = Path(__file__).parents[2] / "examples/stops.csv"
SOLVE = ["-m", "ncc_jax.cli", "solve", STOPS, "--weight", "demand", "--capacity", "1000"]
PATIENCE = 300  # seconds, after which a process counts as hung


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def env(home):
    plain = {key: value for key, value in os.environ.items() if "JAX_" not in key}
    return plain | {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}


@contextlib.contextmanager
def on_a_terminal(arguments, env=None):
    """Yields a process, and a function that waits for a text on its standard error."""
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))

    def wait_for(text):
        shown = b""
        while text not in shown:
            assert select.select([screen], [], [], PATIENCE)[0], shown
            shown += os.read(screen, 4096)

    command = [sys.executable, *arguments]
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        try:
            yield process, wait_for
        finally:
            process.kill()
            os.close(screen)


def test_a_second_run_compiles_nothing_and_a_pipe_shows_no_progress(home, env):
    def solved():
        command = [sys.executable, *SOLVE, "--out", home / "a.csv"]
        done = subprocess.run(command, env=env, capture_output=True, timeout=PATIENCE)
        assert (done.returncode, done.stderr) == (0, b"")
        entries = {entry: entry.stat().st_ino for entry in home.rglob("ncc-jax/*.program")}
        return (home / "a.csv").read_text(), entries

    first = solved()
    assert first[1]
    assert solved() == first


def test_ctrl_c_writes_the_best_solution_so_far(home, env):
    arguments = [*SOLVE, "--time-limit", "3600", "--out", home / "a.json"]
    with on_a_terminal(arguments, env) as (process, wait_for):
        wait_for(b"Refining")
        process.send_signal(signal.SIGINT)
        wait_for(b"best solution so far")
        assert b"stopped early" in process.communicate(timeout=PATIENCE)[0]
        assert process.returncode == 0
    summary = json.loads((home / "a.json").read_text())
    assert summary["interrupted"] and len(summary["labels"]) == 200
    assert max(cluster["load"] for cluster in summary["clusters"]) <= 1000


def test_a_second_ctrl_c_quits_work_that_does_not_stop():
    program = (
        "import os, time; from ncc_jax.cli.interrupt import stoppable;"
        "stoppable(lambda stop: (os.write(2, b'working'), time.sleep(3600)))"
    )
    with on_a_terminal(["-c", program]) as (process, wait_for):
        for text in (b"working", b"Ctrl-C again"):
            wait_for(text)
            process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130


def test_ctrl_c_while_the_libraries_load_leaves_no_traceback():
    program = (
        "import signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # A background job ignores it.
        "sys.addaudithook(lambda event, args: event == 'import' and args[0] == 'jax'"
        " and signal.raise_signal(signal.SIGINT))\n"
        "from ncc_jax.cli import main"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (130, b"Stopped.\n")
