"""The compiled searches that shorten routes, and their schedule."""
