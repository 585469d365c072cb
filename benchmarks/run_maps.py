"""Prints how quickly maps open and answer an edit, in Chromium. Run nothing else meanwhile."""

import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from absl import flags
from paper.markdown import number, section
from playwright.sync_api import sync_playwright

from ncc_jax import cli
from ncc_jax.runtime.launching import launch

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "jobs"
# It ends when the frame after the one that was drawn begins, so painting counts.
DRAWN = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
EDIT = f"""async (turn) => {{
  await {DRAWN};
  pick(state.plan.members[turn].slice(0, 30));
  await {DRAWN};
  const began = performance.now();
  byId("target").value = turn + 1;
  byId("give").click();
  await {DRAWN};
  return performance.now() - began;
}}"""

flags.DEFINE_string("data", str(DATA), "The folder of jobs.")
FLAGS = flags.FLAGS


def commands(folder: Path) -> dict[str, list[Any]]:
    sales, points = Path(FLAGS.data) / "sales", np.random.default_rng(0).random((100_000, 2))
    rows = np.column_stack([points * 10 + 40, (points * 10).astype(int) @ (10, 1)])
    np.savetxt(folder / "many.csv", rows, "%.7g", ",", header="lat,lon,plan", comments="")
    return {
        "The sales job, 3,109 counties": [
            *(sales / "counties.geojson", "--fixed-centers", sales / "homes.csv", "--contiguous"),
            *("--weight", "beds", "--tolerance", "5%", "--regions", "state"),
            *("--previous", "territory", "--evaluate", "territory"),
        ],
        "100,000 points in 100 clusters": [folder / "many.csv", "--evaluate", "plan"],
    }


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        path = Path(folder) / "map.html"
        for name, words in commands(Path(folder)).items():
            cli.main(["solve", *map(str, words), "--map", str(path), "--tiles", "none"])
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            began = time.perf_counter()
            page.goto(path.as_uri())
            page.evaluate(DRAWN)
            opening = time.perf_counter() - began
            page.click("#edit")
            edits = np.array([page.evaluate(EDIT, turn) for turn in range(9)]) / 1000
            figures = opening, np.median(edits), edits.max(), path.stat().st_size / 1e6
            rows.append([name, *(number(one, 2) for one in figures)])
    caption = "Seconds until it is on the screen, without a graphics card. An edit moves 30 units."
    print(section("Maps", caption, ["Map", "Opening", "Median edit", "Slowest of 9", "MB"], rows))


if __name__ == "__main__":
    launch(main)
