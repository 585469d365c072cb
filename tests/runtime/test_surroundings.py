"""The settings, processes and streams that the solver may find itself in."""

import io
import subprocess
import sys
import textwrap

import jax
import numpy as np
import pytest

from ncc_jax import Instance, scorer, solve
from ncc_jax.core import kernel
from ncc_jax.core.loop import construct
from ncc_jax.prepare import to_problem
from ncc_jax.runtime import guards
from ncc_jax.runtime.clock import Clock

INSTANCE = Instance([[0, 0], [0, 1], [5, 0], [5, 1]], capacity=2)


def run(script, *arguments):
    command = [sys.executable, "-c", textwrap.dedent(script), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200)


def test_the_callers_settings_of_jax_change_nothing():
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
    ):
        for options in ({}, {"method": "capkmeans"}):
            assert solve(INSTANCE, **options).cost == 1
        found = jax.jit(construct)(to_problem(INSTANCE, 2), jax.random.key(0), scorer.load())
        assert np.equal(*np.asarray(found.labels)[:2])


def test_a_forked_process_gets_an_error_instead_of_hanging():
    done = run("""
        import multiprocessing, ncc_jax
        instance = ncc_jax.Instance([[0, 0], [0, 1], [5, 0], [5, 1]], capacity=2)
        ncc_jax.solve(instance)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            pool.apply_async(ncc_jax.solve, [instance]).get(60)
    """)
    assert "spawn" in done.stderr.splitlines()[-1] and "solve_many" in done.stderr


@pytest.mark.parametrize(("gain", "count"), [(0.3, 1), (10, 0)])
def test_an_untested_jax_that_ignores_the_mark_gets_a_warning(monkeypatch, recwarn, gain, count):
    monkeypatch.setattr(guards, "TESTED_JAXLIB", ("0.0.",))
    monkeypatch.setattr(guards, "native_gain", lambda: gain)
    guards.warn_of_slow_loops.__wrapped__()
    assert sum("xla_cpu_small_call" in str(one.message) for one in recwarn) == count


def test_a_notebook_shows_the_bar(monkeypatch):
    stream = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(Clock, "elapsed", 5.0)
    Clock(progress=True).report("Refining", 0.5)
    assert "Refining  50%" in stream.getvalue()


@pytest.mark.parametrize(
    ("trouble", "status", "message"),
    [
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))", 2, "Cannot write"),
        ("workbook._text_cell = lambda *_: os.kill(os.getpid(), signal.SIGTERM)", 143, "Stopped."),
    ],
)
def test_a_workbook_that_fails_leaves_one_message_and_no_file(tmp_path, trouble, status, message):
    (tmp_path / "a.csv").write_text("x,y\n" + "".join(f"{i},{i % 7}\n" for i in range(250)))
    script = f"""
        import os, resource, signal, sys, tempfile
        from ncc_jax import cli
        from ncc_jax.io.tables import workbook
        os.chdir(sys.argv[1])
        tempfile.tempdir = "."
        {trouble}
        sys.exit(cli.main("solve a.csv --k 1 --out b.xlsx".split()))
    """
    done = run(script, tmp_path)
    assert done.returncode == status
    assert done.stderr.startswith(message) and done.stderr.count("\n") == 1
    assert [file.name for file in tmp_path.iterdir()] == ["a.csv"]


def test_the_probes_loop_is_one_native_function_only_with_the_mark():
    def is_dispatched(loop):
        text = loop.lower(np.zeros(2**16, np.int32)).compile().as_text()
        return " while(" in text.partition("ENTRY")[2]

    assert not is_dispatched(kernel.native(guards.probe_loop))
    if jax.__version__.startswith("0.10."):  # Later versions need no mark for so small a loop.
        assert is_dispatched(jax.jit(guards.probe_loop))
    assert guards.native_gain() > 0
