"""Territories that are cheap to drive."""
