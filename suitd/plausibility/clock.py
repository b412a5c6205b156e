"""A clock that stands, or that counts in another unit than it should."""

import numpy as np

from suitd.base.arrays import Floats
from suitd.plausibility.causes import CLOCK_UNIT, Cause, nearest_of

_WRONG_FACTOR = 8.0  # a sender or a replay that cannot keep up is steadily slow too, but by less
_ALIKE = 0.1
_UNITS = {1e-6: "seconds", 1e-3: "milliseconds", 1e3: "nanoseconds"}
_ADVICE = "make its firmware send each sample's time in microseconds"


def steady_wrong_speeds(speeds: Floats) -> Floats:
    """From (device, span): how fast each clock runs, if that is wrong in all but one or two spans; or else NaN.

    Those may hold a step of the clock. Congestion and bursts make the spans differ, and so do not count.
    """
    wrong = np.flatnonzero(((speeds > _WRONG_FACTOR) | (speeds < 1 / _WRONG_FACTOR)).sum(axis=1) >= speeds.shape[1] - 1)
    found = np.full(len(speeds), np.nan)
    if len(wrong):
        usual = np.median(speeds[wrong], axis=1, keepdims=True)
        alike = (np.abs(speeds[wrong] - usual) <= _ALIKE * usual).sum(axis=1) >= speeds.shape[1] - 2
        found[wrong[alike]] = usual[alike, 0]
    return found


def clock_cause(speed: float) -> Cause:
    """For a device whose clock gains `speed` ticks in a microsecond."""
    if speed == 0:
        finding = "its clock stands still"
    elif unit := nearest_of(speed, np.array(list(_UNITS)), 0.3):
        finding = f"its clock counts {_UNITS[unit]}"
    else:
        finding = f"its clock ticks {speed * 1e6:,.0f} times a second, not a million"
    return Cause(CLOCK_UNIT, "clock", finding, advice=_ADVICE)
