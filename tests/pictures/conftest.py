import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.cli.conftest import run  # noqa: F401

NEXT_FRAME = "() => new Promise(requestAnimationFrame)"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("Chromium is not on the PATH")
    loopback_only = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[loopback_only])


@pytest.fixture
def page(browser):
    """A laptop's window. Script errors fail the test."""
    own, errors = browser.new_page(viewport={"width": 1366, "height": 768}), []
    own.on("pageerror", errors.append)
    own.set_default_timeout(20_000)
    yield own
    own.close()
    assert not errors


def point_at(page, x, y):
    """Moves the mouse to a pixel of the map."""
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + x, box["y"] + y)
