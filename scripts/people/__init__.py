"""The parts of benchmark_people.py."""
