"""Imports run one way through the package."""

import ast
from pathlib import Path

import pytest

from ncc_jax.moved import MOVED

PACKAGE = Path(__file__).parents[1] / "ncc_jax"
# A part may import itself and the parts before it.
CLUSTERING = (
    "options",
    "presolve",
    "assignment",
    "candidates",
    "lower_bound",
    "feasibility",
    "search",
    "starts",
    "dense",
    "pipeline",
    "refinement",
    "fewest",
    "territories",
    "summed",
    "covering",
    "driving",
    "on_roads",
    "solve",
    "batch",
    "traced",
)
ROUTING = (
    *("tuning", "legs", "leg_table", "problem", "proofs", "search"),
    *("given", "savings", "vehicle_count", "paper", "fleets", "pyvrp", "solve"),
)
ORDER = [
    *("errors", "moved", "core", "core.search", "model", "prepare", "runtime"),
    *("scorer", "baselines", "roads", "io", "io.tables", "io.reading", "io.writing", "pictures"),
    *("clustering", *(f"clustering.{stage}" for stage in CLUSTERING), "datasets"),
    *("routing", *(f"routing.{stage}" for stage in ROUTING), "estimator", "", "cli", "training"),
]
# A report on "driving" needs thousands of tours, and loads the compiled search when it does.
ALLOWED = {("model.city", "ncc_jax.runtime.day_tours")}
BANNED = {
    "core": {"flax", "ortools", "time", "os", "pathlib"},
    "model": {"jax", "ncc_jax.core"},
    "": {"paper", "benchmarks"},
}


def imports(source):
    """Yields the full name of everything that is imported, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute."
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def within(name, package):
    return not package or f"{name}.".startswith(f"{package}.")


def place(name):
    return ORDER.index(max((part for part in ORDER if within(name, part)), key=len))


def wrong_imports(module, source):
    banned = {name for part in BANNED if within(module, part) for name in BANNED[part]}
    for name in imports(source):
        inner = name.removeprefix("ncc_jax").removeprefix(".")
        backwards = within(name, "ncc_jax") and place(inner) > place(module)
        old = name.rpartition(".")[0] in MOVED
        is_wrong = backwards or old or any(within(name, one) for one in banned)
        if is_wrong and (module, name) not in ALLOWED:
            yield name


def test_no_import_goes_against_the_layout():
    wrong = {}
    for file in PACKAGE.rglob("*.py"):
        parts = file.relative_to(PACKAGE).with_suffix("").parts
        module = ".".join(part for part in parts if part != "__init__")
        assert not module or parts[0] in ORDER, f"{file} has no place in the layout."
        if parts[0] in ("clustering", "routing") and "." in module:
            assert ".".join(parts[:2]) in ORDER, f"{file} has no place among the stages."
        wrong[module] = list(wrong_imports(module, file.read_text("utf-8")))
    assert {module: names for module, names in wrong.items() if names} == {}


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("core.loop", "from ncc_jax.core.search import trials"),
        ("runtime.clock", "def f():\n    from ncc_jax.clustering.solve import solve"),
        ("io.reading.reader", "from ncc_jax import solve"),
        ("clustering.search.trials", "from ncc_jax.clustering.starts import placement"),
        ("routing.search.schedule", "from ncc_jax.routing.paper.construction import first_routes"),
        ("model.instance", "import jax.numpy"),
        ("cli", "from ncc_jax.instance import Instance"),
    ],
)
def test_a_wrong_import_is_seen(module, line):
    assert list(wrong_imports(module, line))


def test_few_modules_lie_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 6
