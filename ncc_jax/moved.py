"""Keeps the module names of earlier releases working, for imports and for stored pickles."""

import importlib
import importlib.abc
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

# For each package of an earlier release, where its modules are now. "old>new" is also renamed.
_PLACES = {
    "": {
        "model": "instance solution validate geometry check units",
        "runtime": "watch>clock sweep>jobs launching",
        "pictures": "scene plot",
        "clustering": "solve batch options",
    },
    "baselines": {"runtime": "clock"},
    "clustering": {
        "clustering": "ncc>pipeline ncc>refinement",
        "clustering.feasibility": "bounds>proofs cluster_count packing exact>cp_sat",
        "clustering.search": "searching>searcher refine>trials polishing>ejection_chains repair "
        "level placing>level merging neighbours completing",
        "clustering.starts": "construction placing>placement seeding density first_sites>sites",
        "clustering.territories": "first_territories>starts",
    },
    "core": {"core": "metric>nearest", "core.search": "kicks balance exchange region cutting"},
    "core.search": {"core.search": "chains>ejection_chains"},
    "driver": {
        "clustering": "ncc>pipeline ncc>refinement",
        "clustering.feasibility": "cluster_count packing",
        "clustering.search": "coarsen>merging refine>trials repair searching>searcher",
        "clustering.starts": "construction",
        "runtime": "workers compiling>programs",
    },
    "io": {
        "io.tables": "text delimited workbook geojson formats table numbers positions",
        "io.reading": "reader points columns values sites pmedian vrplib",
        "io.reading.travel": "matrix",
        "io.writing": "writer results vrplib",
        "pictures": "html_map",
        "runtime": "cache traces>store atomic",
    },
    "io.reading": {"io.reading.travel": "matrix matrix_file pairs distance_cells edge_weights"},
    "routing": {
        "model": "instance>routing_instance solution>routing_solution solution>check",
        "datasets": "generator>deliveries",
        "training": "training>routing",
        "routing": "space>legs ground>problem bounds>proofs fleet>vehicle_count",
        "routing.search": "rings>routes strings>ruin_recreate crossing>two_opt tours annealing "
        "refine>schedule",
        "routing.paper": "construction baselines",
        "routing.pyvrp": "handover pyvrp_search>adapter",
    },
    "training": {"datasets": "generators subsampling telecom roads"},
}
_RENAMED = {
    "checked": ("check_labels", "check_routes"),
    "recorded": ("run_recorded",),
    "Ground": ("RoutingProblem",),
}


def _moves() -> dict[str, list[str]]:
    moves: dict[str, list[str]] = {"ncc_jax.driver": []}
    for package, places in _PLACES.items():
        for place, modules in places.items():
            for old, _, new in (module.partition(">") for module in modules.split()):
                name = ".".join(filter(None, ("ncc_jax", package, old)))
                moves.setdefault(name, []).append(f"ncc_jax.{place}.{new or old}")
    return moves


MOVED = _moves()


class _OldModule(ModuleType):
    """Looks each name up in the modules that have taken its place."""

    def __getattr__(self, name: str) -> Any:
        for module in () if name.startswith("__") else MOVED[self.__name__]:
            for candidate in (name, *_RENAMED.get(name, ())):
                if hasattr(found := importlib.import_module(module), candidate):
                    return getattr(found, candidate)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> importlib.machinery.ModuleSpec | None:
        if name not in MOVED:
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=not MOVED[name])

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """There is nothing to run."""


def install() -> None:
    """Lets Python find the old names."""
    sys.meta_path.insert(0, _Finder())
    # Importing these two later would put a module in the place of the function of that name.
    for name in ("ncc_jax.solve", "ncc_jax.plot"):
        sys.modules[name] = _OldModule(name)
