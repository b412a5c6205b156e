"""Samples and a time in, poses out: no socket and no clock."""
