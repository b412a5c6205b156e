"""The built-in steps of the body pipeline."""
