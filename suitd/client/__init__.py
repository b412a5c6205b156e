"""Readers of the pose stream and of the HTTP API."""
