"""The manual's examples run, and its links lead somewhere."""

import importlib.util
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from unittest import mock

import pytest

import ncc_jax
from ncc_jax import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def examples(page):
    """Yields each Python block and each command, in order."""
    text = page.read_text("utf-8")
    for block in BLOCK.finditer(text):
        code = textwrap.dedent(block[3])
        if block[2] == "python":
            blank_lines = "\n" * text.count("\n", 0, block.start(3))  # for true line numbers
            yield compile(blank_lines + code, str(page), "exec")
        elif block[2] == "sh":
            lines = code.replace("\\\n", " ").splitlines()
            yield from (line for line in lines if line.startswith("ncc-jax "))


def name(page):
    return str(page.relative_to(ROOT))


def marked(page):
    """The page on roads is quick, and so runs on the newest Python, for which OSRM has a wheel."""
    needs_osrm = pytest.mark.skipif(not importlib.util.find_spec("osrm"), reason="OSRM is absent")
    return pytest.param(page, marks=needs_osrm if page.stem == "roads" else pytest.mark.slow)


@pytest.mark.parametrize("page", [marked(page) for page in PAGES if any(examples(page))], ids=name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "docs/images").mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    inert = mock.create_autospec(
        ncc_jax.enable_compilation_cache
    )  # It would stay on for all tests.
    monkeypatch.setattr(ncc_jax, "enable_compilation_cache", inert)
    names = {"__name__": "__main__"}
    for example in examples(page):
        if not isinstance(example, str):
            exec(example, names)
            continue
        try:
            status = cli.main(shlex.split(example, comments=True)[1:])
        except SystemExit as stop:  # --help, or a flag that does not exist
            status = stop.code
        assert status == 0, example


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("command", ["solve", "route"])
def test_every_flag_is_in_the_manual(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    flags = set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
    assert "--weight" in flags
    assert flags <= set(re.findall(r"--[\w-]+", (ROOT / "docs/files.md").read_text("utf-8")))


def test_the_example_files_are_what_their_script_writes(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples/generate.py", tmp_path], check=True)
    committed = [
        file
        for file in (ROOT / "examples").iterdir()
        if file.suffix in (".csv", ".vrp", ".geojson", ".osm")
    ]
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {
        file.name: file.read_text() for file in committed
    }
