"""Simulated suits."""
