"""The host's side of the compiled searches that improve a clustering."""
