"""Files in and out. Importing this package loads none of its modules."""
