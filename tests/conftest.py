import os
from pathlib import Path

import jax
import pytest

# Test processes share their compiled programs, and leave the user's own cache alone.
CACHE = Path(__file__).parents[1] / ".jax_cache"
os.environ.setdefault("NCC_JAX_CACHE", str(CACHE))
for name, value in (
    ("compilation_cache_dir", str(CACHE)),
    ("persistent_cache_min_compile_time_secs", 0.2),
):
    if f"JAX_{name.upper()}" not in os.environ:
        os.environ[f"JAX_{name.upper()}"] = str(value)
        jax.config.update(f"jax_{name}", value)


@pytest.fixture(scope="session")
def shared_data():
    """The public benchmark data, which is kept beside the checkout and not in it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent")
    return folder
