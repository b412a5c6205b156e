"""Transports that bring samples in."""
