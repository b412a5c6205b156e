"""Put the recordings of one suit on one clock."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats
from suitd.files.imu.timeline import Timeline

_SAME_START_S, _SAME_END_S = 2.0, 0.1


@dataclass(frozen=True)
class _CounterSpan:
    start_s: float
    end_s: float

    def overlap_s(self, other: "_CounterSpan", shift_s: float) -> float:
        return min(self.end_s, other.end_s + shift_s) - max(self.start_s, other.start_s + shift_s)


class SuitClock:
    """Each recording is lined up with the first that was read."""

    def __init__(self, *, rate_is_given: bool) -> None:
        self._rate_is_given = rate_is_given
        self._first: _CounterSpan | None = None
        self._wrap_s = 0.0

    def shift_s(self, timeline: Timeline, sensor: str, counts_samples: bool, notes: list[str]) -> float:
        """What to add to its times. `counts_samples` says that its format's counter is known to be the suit's."""
        span = _span_of(timeline.time_s)
        self._first = first = self._first or span
        # A counter may have wrapped between the first rows of two files.
        self._wrap_s = wrap_s = max(self._wrap_s, timeline.wrap_s or 0.0)
        shift_s = max(
            (0.0, wrap_s, -wrap_s),
            key=lambda each: (round(first.overlap_s(span, each), 3), -abs(span.start_s + each - first.start_s)),
        )
        if first.overlap_s(span, shift_s) <= 0:
            shift_s = 0.0
        if not self._rate_is_given:
            return shift_s
        agrees = (
            abs(span.start_s + shift_s - first.start_s) < _SAME_START_S
            or abs(span.end_s + shift_s - first.end_s) < _SAME_END_S
            or (counts_samples and first.overlap_s(span, shift_s) > (span.end_s - span.start_s) / 2)
        )
        if timeline.is_counted and agrees:
            return shift_s - first.start_s
        if timeline.is_counted:
            notes.append(f"{sensor} does not share the others' counter, so its first row counts as their first")
        return -span.start_s


def _span_of(time_s: Floats) -> _CounterSpan:
    return _CounterSpan(float(np.min(time_s)), float(np.max(time_s)))
