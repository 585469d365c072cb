import http.server
import threading

import pytest

from ncc_jax import Roads
from ncc_jax.roads import server
from tests.cli.conftest import EXAMPLES, run  # noqa: F401
from tests.roads import mock


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.setattr(server, "WAITS", (0, 0))
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), mock.Handler) as own:
        own.requests, own.faults, own.cells = [], [], []
        own.address = f"http://127.0.0.1:{own.server_port}"
        threading.Thread(target=own.serve_forever, args=[0.01]).start()
        yield own
        own.shutdown()


@pytest.fixture
def roads(stand_in):
    return Roads(stand_in.address)


@pytest.fixture(scope="session")
def town():
    pytest.importorskip("osrm", reason="OSRM has no wheel for this Python")
    return EXAMPLES / "town.osm"
