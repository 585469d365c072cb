"""Proofs of how good a solution is: what no plan can cost less than."""
