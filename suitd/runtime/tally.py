"""The real-time loop's account of itself."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import NamedTuple

from suitd.outputs.route import Route

BOUNDS_S = (0.00025, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.0075, 0.01, 0.02, 0.05, 0.1, 0.5)


class Histogram(NamedTuple):
    counts: tuple[int, ...] = (0,) * (len(BOUNDS_S) + 1)
    sum_s: float = 0.0

    def adding(self, duration_s: float) -> "Histogram":
        counts = list(self.counts)
        counts[bisect_left(BOUNDS_S, duration_s)] += 1
        return Histogram(tuple(counts), self.sum_s + duration_s)


class Tally(NamedTuple):
    """Replaced whole after each tick, so its figures agree with each other."""

    done: int
    skipped: int
    shed: int
    tick_times: Histogram
    latenesses: Histogram
    latencies: Histogram
    sent: Mapping[Route, int]

    def ticks(self) -> dict[str, int]:
        return {"done": self.done, "skipped": self.skipped, "shed": self.shed}


NO_TICKS = Tally(0, 0, 0, Histogram(), Histogram(), Histogram(), {})
