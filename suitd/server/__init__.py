"""The server's lifecycle and its services."""
