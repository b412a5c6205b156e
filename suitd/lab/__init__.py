"""Tools for recordings."""
