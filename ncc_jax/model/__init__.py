"""Problems and answers in the user's own units. Nothing here uses JAX."""
