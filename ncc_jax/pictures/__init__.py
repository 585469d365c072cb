"""The plot and the map."""
