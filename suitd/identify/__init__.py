"""Work out from their movement who wears which sensor, and on which segment. docs/finding.md describes how."""
