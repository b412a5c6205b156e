"""A clock that stands, or that counts in another unit than it should."""

import numpy as np

from suitd.plausibility.causes import CLOCK_UNIT, Cause, nearest_of

_UNITS = {1e-6: "seconds", 1e-3: "milliseconds", 1e3: "nanoseconds"}
_ADVICE = "make its firmware send each sample's time in microseconds"


def clock_cause(speed: float) -> Cause:
    """For a device whose clock gains `speed` ticks in a microsecond."""
    if speed == 0:
        finding = "its clock stands still"
    elif unit := nearest_of(speed, np.array(list(_UNITS)), 0.3):
        finding = f"its clock counts {_UNITS[unit]}"
    else:
        finding = f"its clock ticks {speed * 1e6:,.0f} times a second, not a million"
    return Cause(CLOCK_UNIT, "clock", finding, advice=_ADVICE)
