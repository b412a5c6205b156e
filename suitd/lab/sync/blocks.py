"""Over a long recording drift smears the correlation's peak, but short blocks still have sharp ones."""

import numpy as np

from suitd.base.arrays import finite_rows
from suitd.lab.sync.correlate import correlate
from suitd.lab.sync.fit import line_through
from suitd.lab.sync.rates import Line, RatePair, Rates

MOST_DRIFT = 0.01
_BLOCK_S = 8.0
_EXCERPT_S = 20.0


def excerpt_lags(pair: RatePair, sensor: Rates, body: Rates, lag_range_s: tuple[float, float]) -> list[float]:
    """Where an early, a middle and a late excerpt of the shorter recording fit the longer one best."""
    short, long, direction = (sensor, body, 1) if len(sensor.rad_s) < len(body.rad_s) else (body, sensor, -1)
    size, lags_s = round(_EXCERPT_S / short.step_s), []
    moving = np.flatnonzero(pair.moving(short.rad_s))
    for middle in np.percentile(moving, [10, 50, 90]) if len(moving) > 2 * size else ():
        start = max(int(middle) - size // 2, 0)
        correlation = correlate(short.rad_s[start : start + size], long.rad_s, short.step_s, pair.moving_rad_s)
        low_s, high_s = sorted(direction * lag_s + start * short.step_s for lag_s in lag_range_s)
        for peak in correlation.peaks((low_s, high_s))[:1]:
            lags_s.append(direction * float(correlation.lag_s[peak] - start * short.step_s))
    return lags_s


def follow_blocks(pair: RatePair, sensor: Rates, body: Rates, lag_s: float) -> Line | None:
    """The line through the lags of blocks all along the overlap, each sought near the given lag."""
    size, lag = round(_BLOCK_S / sensor.step_s), round(lag_s / sensor.step_s)
    first, last = max(0, -lag), min(len(sensor.rad_s), len(body.rad_s) - lag) - size
    if last - first < 4 * size:
        return None
    reach = round((0.1 + MOST_DRIFT * (last - first) * sensor.step_s) / sensor.step_s)
    moving = np.cumsum(pair.moving(sensor.rad_s[first + size // 2 : last + size // 2]))
    nodes = []
    for start in first + np.unique(np.searchsorted(moving, np.linspace(1, moving[-1], 24))):
        block, low = sensor.rad_s[start : start + size], max(start + lag - reach, 0)
        around = body.rad_s[low : start + lag + size + reach]
        if finite_rows(block).any() and finite_rows(around).any():
            correlation = correlate(block, around, sensor.step_s, pair.moving_rad_s)
            shift_s = (low - start) * sensor.step_s
            for peak in correlation.peaks((0.0, (len(around) - size) * sensor.step_s))[:1]:
                nodes.append(((start + size / 2) * sensor.step_s, correlation.lag_s[peak] + shift_s))
    return line_through(*np.transpose(nodes)).line if nodes else None
