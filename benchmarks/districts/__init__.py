"""The maps and the tables of run_districts.py."""
