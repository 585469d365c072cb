"""Instances to learn from, their labels, and the training loop."""
