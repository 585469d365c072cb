"""The hand-over to PyVRP."""
