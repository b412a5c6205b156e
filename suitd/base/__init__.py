"""Vocabulary that every layer shares: sample and pose types, errors, the kernel compiler."""
