"""Bytes to arrays and back, one module a wire format, with no I/O."""
