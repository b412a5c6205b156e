"""How long work tells its caller how far it is."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Is told the share of the work that is done, from 0 to 1."""


def ignore_progress(_: float) -> None:
    pass


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """For one of `count` equal parts of the work."""
    return lambda done: progress((index + done) / count)
