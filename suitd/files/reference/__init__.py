"""Recordings of optical systems, against which sensors are judged."""
