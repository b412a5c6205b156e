"""Recordings of raw inertial sensors, as people have them."""
