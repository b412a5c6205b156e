"""What users store and bring."""
