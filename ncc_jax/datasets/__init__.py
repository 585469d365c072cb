"""Generated and public instances."""
