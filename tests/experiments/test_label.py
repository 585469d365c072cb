import json
import signal
import subprocess
import sys

import numpy as np
import pytest

from ncc_jax.training import labelled_set, labelling, sources
from tests.launchers import PATIENCE, ROOT, command, run, running, wait_until

pytestmark = pytest.mark.slow

LABEL = "experiments/label.py"
COUNT = 10
DRAWING = {"distribution": "gmm", "n": 30, "seed": 3, "count": COUNT}


def finished(folder):
    return sorted(folder.glob("[!.]*.npz"))


def contents(folder):
    return {path.name: dict(np.load(path)) for path in finished(folder)}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    tally = labelling.label_all(sources.generated(**DRAWING), folder, {}, workers=1)
    assert tally.labelled == COUNT
    return contents(folder)


def test_a_killed_run_resumes_to_the_same_labels(undisturbed, tmp_path):
    arguments = command(LABEL, out=tmp_path, workers=2, **DRAWING)
    with running(arguments, stdout=subprocess.PIPE) as process:
        wait_until(lambda: finished(tmp_path), process)
        process.kill()
        process.communicate(timeout=PATIENCE)  # The pipe closes once the workers have ended too.
    before = {path: path.stat().st_ino for path in finished(tmp_path)}
    assert len(before) < COUNT
    done = run(LABEL, out=tmp_path, workers=1, **DRAWING)
    assert f"{COUNT - len(before)} labelled, {len(before)} kept" in done.stdout
    assert {path: path.stat().st_ino for path in before} == before
    np.testing.assert_equal(contents(tmp_path), undisturbed)


def test_no_label_is_lost_with_a_dask_worker(undisturbed, tmp_path):
    distributed = pytest.importorskip("distributed")
    dask = [sys.executable, "-m", "dask"]
    loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    contact, out = tmp_path / "scheduler.json", tmp_path / "labels"
    scheduling = [*dask, "scheduler", *loopback, "--port=0", f"--scheduler-file={contact}"]
    with running(scheduling) as scheduler:
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"), scheduler)
        address = json.loads(contact.read_text())["address"]
        working = [*dask, "worker", address, *loopback, "--nthreads=1", "--no-nanny"]
        working.append(f"--local-directory={tmp_path}")
        with (
            running(working) as doomed,
            running(command(LABEL, out=out, scheduler=address, **DRAWING)) as launcher,
            distributed.Client(address, set_as_default=False) as client,
        ):
            wait_until(lambda: finished(out), launcher)
            doomed.send_signal(signal.SIGSTOP)  # It keeps its tasks while the other joins.
            (held,) = client.processing().values()
            assert held
            with running(working):
                client.wait_for_workers(2, PATIENCE)
                doomed.kill()
                assert launcher.wait(PATIENCE) == 0
    np.testing.assert_equal(contents(out), undisturbed)


def test_one_large_file_is_sub_sampled(tmp_path):
    rows = np.random.default_rng(0).integers(1, 1000, (300, 3))
    np.savetxt(tmp_path / "city.csv", rows, "%d", ",", header="x,y,parcels", comments="")
    flags = {"input": tmp_path / "city.csv", "weight": "parcels", "k": 12, "count": 2, "n": 30}
    run(LABEL, out=tmp_path / "labels", workers=1, **flags)
    loaded = [labelled_set.load(path) for path in finished(tmp_path / "labels")]
    assert [(one.instance.n, one.labeller) for one in loaded] == [(30, "gb21")] * 2
    assert np.isin(loaded[0].instance.weights, rows[:, 2]).all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [({"capacity": 5}, "needs --input"), ({"input": ROOT / "examples", "n": 50}, "is a folder")],
)
def test_a_flag_that_would_be_ignored_is_refused(flags, message, tmp_path):
    assert message in run(LABEL, status=2, out=tmp_path, **flags).stderr
