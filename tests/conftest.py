from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The public benchmark data, which is kept beside the checkout and not in it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent")
    return folder
