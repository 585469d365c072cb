"""From a solution to files."""
