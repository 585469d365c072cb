import pytest

from ncc_jax.errors import spell
from ncc_jax.io.reading import reader


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes as a file, and returns its path."""

    def save(content, name="points.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def load(saved):
    """Reads text or bytes as a file of points, and returns its source and its notes."""

    def read(content, **options):
        notes = []
        return reader.load(saved(content), {"k": 1} | options, notes), "\n".join(map(spell, notes))

    return read
