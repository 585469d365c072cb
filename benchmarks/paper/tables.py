"""The paper's Tables 1 and 2, and its comparison on the full telecom sets."""

import dataclasses
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.datasets import generators, subsampling, telecom
from ncc_jax.errors import InputError
from ncc_jax.model.instance import Instance
from ncc_jax.runtime.jobs import Record
from paper import quoted
from paper.markdown import number, section
from paper.trials import Entry, Runner, Summary, best_found, summarise


class City(NamedTuple):
    """The paper's settings for a telecom set."""

    k: int
    factors: tuple[float, float]  # The range of the factor on a sub-sample's weights.
    figure: int


CITIES = {"Milan": City(25, (2.0, 5.0), 3), "Shanghai": City(40, (1.5, 4.0), 4)}
_OWN = ", the paper's network"
_SUB_SAMPLE_SEED = 1234
_HEADER = ["Method", "Runs", "Inertia", "Deviation", "Gap", "Time (s)", "Infeasible"]
_RUNS = "The deviation is over seeds. Means leave out the infeasible runs. Times are warm."


@dataclasses.dataclass(frozen=True)
class Protocol:
    """How much of the paper's protocol to run. The defaults are all of it."""

    instances: int = 100
    seeds: int = 3
    time_limit: float = 180.0  # For GB21 and PACK on 200 points.
    full_time_limit: float = 900.0  # The same on a whole city.
    repeated: int = 100  # The instances on which those two get more than one seed.
    scorer: str | None = None
    paper_scorer: str | None = None  # The paper's own network, which gets rows of its own.


def city_instance(name: str, stations: str | Path) -> Instance:
    """Returns a city's whole instance from a CSV of its stations, or from Shanghai's workbook."""
    workbook = name == "Shanghai" and Path(stations).suffix.lower() == ".xlsx"
    read = telecom.shanghai if workbook else telecom.read_stations
    return subsampling.telecom_instance(read(stations), CITIES[name].k)


def sub_samples(name: str, whole: Instance, count: int) -> list[Instance]:
    """Returns the first instances of a city's half of Table 2."""
    rng, factors = np.random.default_rng(_SUB_SAMPLE_SEED), CITIES[name].factors
    return [subsampling.box_sample(rng, whole, factors) for _ in range(count)]


def table1(runner: Runner, protocol: Protocol, best_known: Path | None = None) -> str:
    """Returns Table 1. `best_known` is a NumPy archive with each instance's `best_inertia`."""
    known = None if best_known is None else _best_inertia(best_known)
    instances = generators.mixtures()[: protocol.instances]
    return _small_table(
        "Table 1: Gaussian mixtures", "mixtures", instances, runner, protocol, known
    )


def table2(runner: Runner, protocol: Protocol, name: str, whole: Instance) -> str:
    """Returns one city's half of Table 2."""
    instances = sub_samples(name, whole, protocol.instances)
    return _small_table(f"Table 2: sub-samples of {name}", name, instances, runner, protocol)


def full_runs(
    runner: Runner, protocol: Protocol, name: str, whole: Instance
) -> dict[str, list[Record]]:
    """Returns each method's runs on a whole city."""
    return runner.compare(f"All of {name}", [whole], _entries(protocol, quoted.FULL_SAMPLING, True))


def full_table(runner: Runner, protocol: Protocol, name: str, whole: Instance) -> str:
    """Returns the comparison on a whole city, where the paper too reports true inertia."""
    runs = full_runs(runner, protocol, name, whole)
    reference, rows = best_found(runs), []
    for method, some in runs.items():
        paper = quoted.FULL[name].get(method)
        quotes = [number(paper.inertia, 2), number(paper.seconds, 0)] if paper else ["-"] * 2
        rows.append([method, *_cells(summarise(some, reference)), *quotes])
    caption = (
        f"{whole.n:,} stations in {whole.k} clusters. The gap is to the best run here. {_RUNS} "
        f"{_settings(protocol, quoted.FULL_SAMPLING, True)} "
        "The paper's stations differ."
    )
    header = [*_HEADER, "Quoted: inertia", "Quoted: time (s)"]
    return section(f"All of {name}", caption, header, rows)


def _cells(summary: Summary) -> list[str]:
    return [
        str(summary.runs),
        number(summary.cost, 3),
        number(summary.deviation, 3),
        number(summary.gap, 2, "%"),
        number(summary.seconds, 3),
        number(100 * summary.infeasible / summary.runs, 1, "%"),
    ]


def _small_table(
    title: str,
    name: str,
    instances: Sequence[Instance],
    runner: Runner,
    protocol: Protocol,
    known: dict[int, float] | None = None,
) -> str:
    runs = runner.compare(title, instances, _entries(protocol, quoted.SAMPLING[name], False))
    reference, rows = known or best_found(runs), []
    for method, some in runs.items():
        summary, quotes = summarise(some, reference), ["-"] * 3
        if paper := quoted.SMALL[name].get(method.removesuffix(_OWN)):
            quotes = [number(paper.inertia, 2), number(paper.seconds, 2)]
            quotes.append(number(paper.infeasible, 1, "%"))
        rows.append([method, *_cells(summary), number(summary.spectral, 3), *quotes])
    caption = (
        f"Instances: {len(instances)}, of 200 points each. The gap is to each instance's best "
        f"{'known inertia' if known else 'run here'}. {_RUNS} The paper's measure sums each "
        "cluster's spread along its longest axis only. "
        f"{_settings(protocol, quoted.SAMPLING[name], False)}"
    )
    quotes = ["Quoted: measure", "Quoted: time (s)", "Quoted: infeasible"]
    return section(title, caption, [*_HEADER, "Paper's measure", *quotes], rows)


def _entries(protocol: Protocol, sampling: quoted.Sampling, full: bool) -> dict[str, Entry]:
    entries = {
        name: Entry({"method": name.lower()}, protocol.seeds)
        for name in ("random", "rnd-NN", "topk-NN", "CapKMeans")
    }
    limit = protocol.full_time_limit if full else protocol.time_limit
    for name in ("GB21", "PACK"):
        options = {"method": name.lower(), "time_limit": limit}
        entries[name] = Entry(options, protocol.seeds, protocol.repeated)
    plain = {"scorer": protocol.scorer, "refine": False}
    greedy = plain | {"alpha": sampling.greedy_alpha}
    sampled = greedy | {"alpha": sampling.alpha, "rollouts": sampling.rollouts}
    ours: dict[str, dict[str, Any]] = {"NCC greedy": greedy, "NCC sampling": sampled}
    if protocol.paper_scorer and not full:
        own = {"scorer": protocol.paper_scorer}
        ours |= {name + _OWN: options | own for name, options in ours.items()}
    ours["NCC greedy, default alpha"] = plain
    ours["NCC refined (the default)"] = {"scorer": protocol.scorer}
    return entries | {name: Entry(options, protocol.seeds) for name, options in ours.items()}


def _settings(protocol: Protocol, sampling: quoted.Sampling, full: bool) -> str:
    limit = protocol.full_time_limit if full else protocol.time_limit
    fewer = not full and protocol.seeds > 1 and protocol.repeated < protocol.instances
    seeds = f", and one seed each after instance {protocol.repeated}" if fewer else ""
    return (
        f"Seeds: {protocol.seeds}. GB21 and PACK get {limit:g} s on one core{seeds}. Greedy has "
        f"alpha {sampling.greedy_alpha:g}; sampling has alpha {sampling.alpha:g} and "
        f"{sampling.rollouts} rollouts. Quoted columns are from the paper."
    )


def _best_inertia(path: Path) -> dict[int, float]:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            return dict(enumerate(archive["best_inertia"].reshape(100).tolist()))
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot read 100 values of best_inertia from {path}: {error}") from None
