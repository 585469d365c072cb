"""The questions about reach: the most weight covered, the fewest sites, and the longest trip."""
