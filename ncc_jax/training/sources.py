"""Where the instances to label come from: a generator, a folder of files, or one large file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.datasets import deliveries, generators, maps
from ncc_jax.datasets.subsampling import region_sample
from ncc_jax.errors import InputError
from ncc_jax.io.reading.reader import read
from ncc_jax.model import validate
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.training import routing

DISTRIBUTIONS = ("mix", "gmm", "maps", "routing")
Named = dict[str, Instance | RoutingInstance]


def generated(distribution: str, count: int, seed: int, n: int | None = None) -> Named:
    """Draws `count` instances of `n` points, or of the distribution's own sizes."""
    validate.choice("distribution", distribution, DISTRIBUTIONS)
    n = None if n is None else validate.whole("n", n, 20)
    if distribution == "mix":
        return _drawn(lambda rng: generators.mixed(rng, n), count, seed)
    if distribution == "maps":
        return _drawn(lambda rng: maps.generate(rng, n), count, seed)
    if distribution == "gmm":
        return _drawn(lambda rng: generators.mixture(rng, n or 200), count, seed)
    return _drawn(
        lambda rng: deliveries.generate(rng, n) if n else routing.generate(rng), count, seed
    )


def from_folder(folder: str | Path, **options: Any) -> Named:
    """Reads each file of a folder, but for hidden ones, as an instance. `options` go to `read`."""
    paths = sorted(path for path in Path(folder).glob("[!.]*") if path.is_file())
    if not paths:
        raise InputError(f"{folder} holds no files.")
    return {path.name: read(path, **options) for path in paths}


def sub_sampled(path: str | Path, count: int, seed: int, n: int = 200, **options: Any) -> Named:
    """Cuts `count` instances of `n` points from one large file. `options` go to `read`."""
    n, whole = validate.whole("n", n, 20), _whole(path, options)
    return _drawn(lambda rng: region_sample(rng, whole, n), count, seed)


def varied(path: str | Path, count: int, seed: int, n: int | None = None, **options: Any) -> Named:
    """Is `sub_sampled` with sizes, turns, weights and limits of its own drawing."""
    n = None if n is None else validate.whole("n", n, 20)
    whole = _whole(path, {"k": 1} | options)
    return _drawn(lambda rng: maps.sample(rng, whole, n), count, seed)


def _whole(path: str | Path, options: dict[str, Any]) -> Instance:
    whole = read(path, **options)
    if not isinstance(whole, Instance):
        raise InputError(f"{path} is a routing instance. Those are labelled whole, from a folder.")
    return whole


def _drawn(draw: Callable[[np.random.Generator], Any], count: int, seed: int) -> Named:
    # Each instance has a stream of its own, so a larger count only adds instances.
    count, seed = validate.whole("count", count), validate.whole("seed", seed, 0)
    return {f"{index:06d}": draw(np.random.default_rng([seed, index])) for index in range(count)}
