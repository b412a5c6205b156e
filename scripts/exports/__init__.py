"""The parts of check_exports.py."""
