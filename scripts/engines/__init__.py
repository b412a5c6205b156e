"""What scripts/check_engines.py runs."""
