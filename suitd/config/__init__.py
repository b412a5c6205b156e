"""The configuration: its tables, the changes that were made live, and what is built from the two."""
