"""The compiled refinement."""
