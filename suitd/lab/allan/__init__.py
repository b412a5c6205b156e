"""Noise of a sensor at rest, by Allan variance. docs/allan.md explains the method."""
