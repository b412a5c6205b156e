"""Turn a recording's rows, with their repeats, gaps and missing values, into what a filter takes."""

import numpy as np

from suitd.base.arrays import Bools, Floats, Ints, finite_rows
from suitd.filters.interface import MAX_BRIDGE_S, Reading
from suitd.jit.records import Records


def usable_rows(time_s: Floats, gyr: Floats, acc: Floats) -> tuple[Ints, Bools]:
    """The rows in the order of time, and which of those are whole and no repeat of the one before."""
    order = np.argsort(time_s, kind="stable")
    used = (finite_rows(gyr) & finite_rows(acc))[order]
    values = np.column_stack([time_s, gyr, acc])[order[used]]
    used[np.flatnonzero(used)[1:][(values[1:] == values[:-1]).all(axis=1)]] = False
    return order, used


def to_readings(time_s: Floats, gyr: Floats, acc: Floats, mag: Floats | None) -> tuple[Records[Reading], Ints]:
    """The readings, and for each row the one after which its estimate stands."""
    order, used = usable_rows(time_s, gyr, acc)
    rows = order[used]
    dt_s = np.diff(spread_ties(time_s[rows]), prepend=time_s[rows[0]])
    period_s = float(np.median(dt_s[1:])) if len(rows) > 1 else 0.0
    restart = dt_s > max(MAX_BRIDGE_S, 5 * period_s)
    restart[0] = True
    # As the live engine does: a reading covers its own period, and the rest of a gap gets the mean of its two ends.
    gap = (dt_s > 1.75 * period_s) & ~restart
    own = np.arange(len(rows)) + np.cumsum(gap)
    readings = Reading.zeros(own[-1] + 1)
    readings["restart"][own], readings["dt_s"][own] = restart, np.where(restart, 0.0, np.where(gap, period_s, dt_s))
    bridges = own[gap] - 1
    readings["bridged"][bridges], readings["dt_s"][bridges] = True, dt_s[gap] - period_s
    for key, values in (("gyr", gyr), ("acc", acc)):
        readings[key][own] = values[rows]
        readings[key][bridges] = (readings[key][bridges - 1] + readings[key][bridges + 1]) / 2
    if mag is not None:
        has_mag = finite_rows(mag[rows]) & mag[rows].any(axis=1)
        readings["has_mag"][own], readings["mag"][own[has_mag]] = has_mag, mag[rows[has_mag]]

    reading_of_row = np.empty(len(time_s), np.int64)
    reading_of_row[order] = own[np.maximum(np.cumsum(used) - 1, 0)]
    return readings, reading_of_row


def spread_ties(time_s: Floats) -> Floats:
    """Different samples under one stamp come from a coarse clock: space them evenly up to the next stamp."""
    firsts = np.flatnonzero(np.diff(time_s, prepend=-np.inf) > 0)
    if len(firsts) in (1, len(time_s)):
        return time_s
    period_s = (time_s[firsts[-1]] - time_s[0]) / firsts[-1]
    rows = np.arange(len(time_s))
    return np.asarray(np.interp(rows, firsts, time_s[firsts]) + period_s * np.maximum(rows - firsts[-1], 0))
