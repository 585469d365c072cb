"""What differs on Windows and macOS, as far as it can be simulated."""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from ncc_jax.cli import arguments, messages
from ncc_jax.errors import Argument

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("platform", ["linux", "darwin", "win32"])
def test_the_tested_versions_are_allowed_on_each_platform(platform):
    def applying(lines):
        found = (Requirement(line) for line in lines if line and not line.startswith("#"))
        return [r for r in found if not r.marker or r.marker.evaluate({"sys_platform": platform})]

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    allowed = {one.name: one.specifier for one in applying(project["dependencies"])}
    pins = applying((ROOT / "requirements.txt").read_text("utf-8").splitlines())
    tested = {one.name: str(one.specifier).removeprefix("==") for one in pins}
    assert len(tested) == len(pins)
    assert all(allowed[name].contains(tested[name], prereleases=True) for name in allowed)
    assert "0.11.1" not in allowed["jaxlib"]
    assert ("0.12.13" in allowed["orbax-checkpoint"]) == (platform != "win32")


def test_the_environment_script_runs_in_a_clone_with_crlf(tmp_path):
    if not (stamp := ROOT / ".venv/installed").exists():
        pytest.skip("The tests run in another environment.")
    for name in ("scripts/in-env", "requirements.txt", "pyproject.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text((ROOT / name).read_text("utf-8"), "utf-8", newline="\r\n")
    (tmp_path / ".venv").mkdir()
    shutil.copy(stamp, tmp_path / ".venv")
    command = [sys.executable, tmp_path / "scripts/in-env", sys.executable, "-c", "exit(7)"]
    done = subprocess.run(command, capture_output=True)
    assert (done.returncode, done.stderr) == (7, b"")


def test_the_quotes_that_cmd_passes_on_are_taken_off():
    request = arguments.parse(
        ["solve", "a.csv", "--decimal", "','", "--lat", "'Y", "2'", "--out", "'my", "plan.csv'"]
    )
    assert (request.reading["decimal"], request.reading["lat"]) == (",", "Y 2")
    assert request.out == ["my plan.csv"]


def test_hints_have_double_quotes_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    hints = [
        messages.as_flag(Argument(*one)) for one in (("decimal", ","), ("lat", "Y 2"), ("k", 3))
    ]
    assert hints == ['--decimal ","', '--lat "Y 2"', "--k 3"]
