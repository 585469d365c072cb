"""First clusterings, which may break the limits."""
