"""Takes: recordings of a session in MCAP files. docs/takes.md has the format."""
