"""Configuration, lifecycle and HTTP."""
