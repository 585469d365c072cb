"""The paper's way to first routes, and its baselines."""
