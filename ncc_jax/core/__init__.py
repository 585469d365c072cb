"""Pure JAX on arrays: no files, clocks, Flax or OR-Tools."""
