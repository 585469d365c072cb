"""The packages of the extra "roads", which are loaded when they are first needed."""

import importlib
from typing import Any


def library(name: str) -> Any:
    """Returns osrm, osmium or shapely, or says how to get them."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(
            "An OpenStreetMap extract needs Python 3.12 or later, on Linux or a Mac with Apple's "
            'own chip: run pip install osrm-bindings osmium shapely, or pip install ".[roads]" in '
            "the checkout. The address of an OSRM server works everywhere."
        ) from None
