"""Locomotion: where a body is in the room, what it stands on, and how high that is."""
