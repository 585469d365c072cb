"""The parts of run_sites.py on coverage and on bounds."""
