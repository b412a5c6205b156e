"""Calibrations in a running server: making, reviewing and storing them."""
