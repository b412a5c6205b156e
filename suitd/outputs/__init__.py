"""Transports that carry poses out."""
