"""Prints how equal clusters of embeddings, and `cluster`, compare. Run nothing else meanwhile.

The models' token embeddings are downloaded from huggingface.co, and kept in its usual cache.
"""

import functools
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np
import peers
from absl import flags
from paper.markdown import number, section
from paper.memory import peak_memory
from sklearn.cluster import KMeans

from ncc_jax import InputError, Instance, KMeansConstrained, cluster, evaluate, solve
from ncc_jax.datasets.generators import mixtures
from ncc_jax.model import geometry
from ncc_jax.runtime.launching import launch

PARTS = ["peers", "original", "scale", "traced"]
_MODELS = ["sentence-transformers/all-MiniLM-L6-v2", "openai-community/gpt2"]
_LARGE = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"

flags.DEFINE_list("parts", PARTS, "What to measure.")
flags.DEFINE_list("models", _MODELS, "Names at huggingface.co, or .npy files of embeddings.")
flags.DEFINE_list("counts", ["20", "100", "1000"], "The numbers of clusters.")
flags.DEFINE_string("large", _LARGE, "The model for the part on scale.")
flags.DEFINE_string("data", str(Path(__file__).resolve().parents[2] / "shared" / "data"), "Data.")
FLAGS = flags.FLAGS


def embeddings(model: str) -> np.ndarray:
    """Returns a model's largest table, which is that of its tokens, in float32."""
    if model.endswith(".npy"):
        return np.load(model).astype(np.float32)
    file = peers.imported("huggingface_hub").hf_hub_download(model, "model.safetensors")
    with peers.imported("safetensors").safe_open(file, "np") as tensors:
        name = max(tensors.keys(), key=lambda one: np.prod(tensors.get_slice(one).get_shape()))
        return tensors.get_tensor(name).astype(np.float32, copy=False)


def sample(points: np.ndarray, n: int) -> np.ndarray:
    """Returns `n` of the rows. Beyond all of them, each further row is a mix of two."""
    rng = np.random.default_rng(0)
    found = points[np.resize(rng.permutation(len(points)), n)]
    for rows in geometry.in_blocks(np.arange(len(points), n), points.shape[1]):
        found[rows] = 0.8 * found[rows] + 0.2 * points[rng.integers(len(points), size=len(rows))]
    return found


def inertia(points: np.ndarray, labels: np.ndarray) -> float:
    """Measures any method's labels in the same way."""
    groups = (points[labels == one].astype(float) for one in np.unique(labels))
    return float(sum(np.square(group - group.mean(axis=0)).sum() for group in groups))


def _run(method: Callable[..., Any], points: np.ndarray, k: int) -> tuple[float, float]:
    """Returns the inertia and the seconds."""
    began = time.perf_counter()
    labels = np.asarray(method(points, k))
    seconds = time.perf_counter() - began
    if method not in (_scikit_learn, peers.faiss_k_means):
        sizes = np.bincount(labels, minlength=k)
        if sizes.max() > -(-len(points) // k) or (method != _traced and np.ptp(sizes) > 1):
            raise AssertionError(f"{method} gave sizes from {sizes.min()} to {sizes.max()}.")
    return inertia(points, labels), seconds


def _solved(points: np.ndarray, k: int) -> np.ndarray:
    return solve(Instance(points, k=k, tolerance=0)).labels


def _compile(points: np.ndarray, k: int) -> None:
    solve(Instance(points, k=k, tolerance=0), time_limit=0.01)


def _traced(points: np.ndarray, k: int) -> np.ndarray:
    return np.asarray(cluster(points, k=k, capacity=-(-len(points) // k), key=jax.random.key(0))[0])


def _estimated(points: np.ndarray, k: int, kind: Any = KMeansConstrained) -> np.ndarray:
    return kind(k, len(points) // k, -(-len(points) // k), random_state=0).fit_predict(points)


def _scikit_learn(points: np.ndarray, k: int) -> np.ndarray:
    return KMeans(k, random_state=0).fit_predict(points)


def _beside(found: tuple[float, float], other: tuple[float, float]) -> str:
    return f"{100 * (found[0] / other[0] - 1):+.2f}%, {found[1] / other[1]:.2f}x"


def _case(model: str, points: np.ndarray, k: int) -> str:
    return f"{Path(model).name}, {len(points):,} x {points.shape[1]}, k = {k:,}"


def _row(model: str, points: np.ndarray, k: int) -> list[str]:
    _compile(points, k)
    free = _run(_scikit_learn, points, k)
    methods = _solved, _estimated, peers.priced_lloyd, peers.faiss_k_means
    cells = [_beside(_run(method, points, k), free) for method in methods]
    return [_case(model, points, k), number(free[1], 1), *cells]


def beside_peers() -> str:
    rows = [
        _row(model, points, int(k))
        for model, points in zip(FLAGS.models, map(embeddings, FLAGS.models), strict=True)
        for k in FLAGS.counts
    ]
    if "scale" in FLAGS.parts:
        rows.append(_row(FLAGS.large, sample(embeddings(FLAGS.large), 100_000), 100))
    header = ["Case", "Its seconds", "`solve`", "`KMeansConstrained`", "Priced Lloyd", "FAISS"]
    return section("Beside k-means", "Inertia and time over scikit-learn's.", header, rows)


def original() -> str:
    kind, rows = peers.imported("k_means_constrained").KMeansConstrained, []
    for model in FLAGS.models:
        for n, k in ((3000, 20), (5000, 100)):
            _compile(points := sample(embeddings(model), n), k)
            theirs = _run(functools.partial(_estimated, kind=kind), points.copy(), k)
            ours, _ = _run(_estimated, points, k), _traced(points, k)
            cells = (_beside(one, theirs) for one in (ours, _run(_traced, points, k)))
            speed = number(theirs[1] / ours[1], 0, "x")
            rows.append([_case(model, points, k), number(theirs[1], 1), *cells, speed])
    header = ["Case", "Its seconds", "`KMeansConstrained`", "`cluster`", "The estimator's speed"]
    return section("Beside k-means-constrained", "Inertia and time over its.", header, rows)


def _at_size(model: str, n: int) -> tuple[float, int]:
    _compile(points := sample(embeddings(model), n), 100)
    return _run(_solved, points, 100)[1], peak_memory()


def scale() -> str:
    runs = {}
    for n in (100_000, 600_000):  # A new process has its own peak.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            runs[n] = pool.submit(_at_size, FLAGS.large, n).result()
    rows = [
        [f"{n:,}", f"{seconds:.1f}", f"{seconds / runs[100_000][0]:.1f}x", f"{peak / 1e9:.2f} GB"]
        for n, (seconds, peak) in runs.items()
    ]
    header = ["Points", "Seconds", "Over the first", "Peak memory"]
    return section("Scale", "100 equal clusters. The memory is the whole process's.", header, rows)


def traced() -> str:
    best = np.load(Path(FLAGS.data) / "gmm" / "table1.npz")["best_inertia"]
    compiled, key, runs = jax.jit(cluster, static_argnames="k"), jax.random.key(0), []
    for one in mixtures():
        for _ in range(2):  # The first call of each k compiles.
            began = time.perf_counter()
            found = compiled(one.points, one.weights, k=one.k, capacity=one.capacity, key=key)
            labels, seconds = np.asarray(found.labels), time.perf_counter() - began
            solution = solve(one)
        report = evaluate(one, labels)
        runs.append(
            (report.cost if report.feasible else np.inf, seconds, solution.cost, solution.seconds)
        )
    rows = [
        [
            name,
            *(number(100 * f(cost / best - 1), 2, "%") for f in (np.mean, np.max)),
            number(took.mean(), 3),
        ]
        for name, (cost, took) in zip(
            ("`cluster`", "`solve`"), np.transpose(runs).reshape(2, 2, -1), strict=True
        )
    ]
    caption = "The paper's 100 mixtures of 200 points, with gaps to our best long run."
    return section("Under `jit`", caption, ["Call", "Mean gap", "Worst gap", "Seconds"], rows)


def main() -> None:
    if unknown := [part for part in FLAGS.parts if part not in PARTS]:
        raise InputError(f"--parts has {unknown[0]!r}. Choose from {', '.join(PARTS)}.")
    for part, measure in zip(PARTS, (beside_peers, original, scale, traced), strict=True):
        if part in FLAGS.parts:
            print(measure(), flush=True)


if __name__ == "__main__":
    launch(main)
