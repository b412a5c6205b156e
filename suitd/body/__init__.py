"""Skeletons, anthropometry and calibration."""
