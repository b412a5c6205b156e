"""`python -m suitd`."""

from suitd.cli.main import main

main()
