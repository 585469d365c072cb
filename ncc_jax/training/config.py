"""The settings of a training run, and the TOML file that holds them."""

import dataclasses
import math
import tomllib
from pathlib import Path
from typing import Any

from ncc_jax.errors import InputError
from ncc_jax.scorer.architecture import Architecture

VERSION = 1


@dataclasses.dataclass(frozen=True)
class Config:
    """How to train. docs/training.md describes each setting."""

    network: Architecture | None = None  # None takes that of the network to fine-tune.
    steps: int = 2000
    batch_points: int = 2048
    assignments: int = 2
    learning_rate: float = 3e-3
    decay: float = 0.55
    decay_every: int = 400
    clip_norm: float = 0.5
    validate_every: int = 200
    validation_share: float = 0.15
    validation_starts: int = 4
    validation_alpha: float = 0.6
    seed: int = 0
    keep: str = "cost"

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if field.type not in (int, float):
                continue
            value, whole = getattr(self, field.name), field.type is int
            if type(value) not in ((int,) if whole else (int, float)) or not math.isfinite(value):
                kind = "whole number" if whole else "number"
                raise InputError(f"{field.name} must be a {kind}: {value!r}.")
            if value < 0 or (value == 0 and field.name != "seed"):
                raise InputError(f"{field.name} must be above zero: {value!r}.")
        if self.keep not in ("cost", "validation_loss"):
            raise InputError(f"keep must be 'cost' or 'validation_loss': {self.keep!r}.")
        if self.validation_share >= 1:
            raise InputError(f"validation_share must be below 1: {self.validation_share}.")
        if self.validation_alpha > 1:
            raise InputError(f"validation_alpha must be at most 1: {self.validation_alpha}.")


def read(path: str | Path) -> Config:
    """Reads a config file. Settings that it leaves out keep their defaults."""
    try:
        settings = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        if (version := settings.pop("version", VERSION)) != VERSION:
            raise InputError(f"it has version {version!r}, and this ncc_jax reads {VERSION}.")
        if "network" in settings:
            settings["network"] = _build(Architecture, settings["network"])
        return _build(Config, settings)
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"In the config {path}: {error}") from None


def _build(kind: Any, settings: Any) -> Any:
    if not isinstance(settings, dict):
        raise InputError("network must be a table, headed [network].")
    known = [field.name for field in dataclasses.fields(kind)]
    if unknown := sorted(settings.keys() - known):
        raise InputError(f"{unknown[0]} is not a setting. Choose from {', '.join(known)}.")
    return kind(**settings)
