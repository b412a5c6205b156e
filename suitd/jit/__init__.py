"""The kernel compiler, its cache, typed records and vector lanes."""
