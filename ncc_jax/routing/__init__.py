"""Vehicle routing: cluster first, route second."""
