"""The neural scorer: its graph, its network, its checkpoints and the shipped weights."""

from ncc_jax.scorer.checkpoint import load

__all__ = ["load"]
