"""From rows to an instance."""
