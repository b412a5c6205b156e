"""The HTTP API: its site, its gate, its routes and their description."""
