"""The published location problems of run_sites.py, and HiGHS on them."""
