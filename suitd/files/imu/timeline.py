"""Seconds for each row, from stamps, a counter or a rate."""

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.files.imu.recording import Hints, Stream
from suitd.files.imu.units import FACTORS, option_unit

_PLAUSIBLE_HZ = (5.0, 4500.0)  # less than a factor of 1000, so that at most one unit fits
_MAX_REORDER_S = 1.0
_DAY_S = 86400.0


def seconds_of(stream: Stream, hints: Hints, notes: list[str]) -> Floats:
    stamps, counter = stream.values.get("time"), stream.values.get("counter")
    if hints.rate_hz is not None and not 0 < hints.rate_hz < np.inf:
        raise SuitdError(f"--rate is {hints.rate_hz:g}; give the samples per second")
    if stamps is not None and hints.rate_hz is None:
        if unknown := int(np.isnan(stamps).sum()):
            notes.append(f"{unknown} row(s) have no time, and were given one from their neighbours")
        stamps = _filled(_unwrapped(stamps, (2.0**32,)))
        time_s = _unwrapped(stamps * FACTORS["time"][_time_unit(stamps, stream, hints, notes)], (_DAY_S,))
    elif rate_hz := hints.rate_hz or stream.rate_hz:
        count = len(next(iter(stream.values.values())))
        steps = np.arange(count) if counter is None else _filled(_unwrapped(counter, (2.0**8, 2.0**16, 2.0**32)))
        time_s = (steps - (0 if hints.shared_counter else steps[0])) / rate_hz
    else:
        raise SuitdError(
            "it states no sample rate, and has no column of times as plain numbers; give the rate with --rate HZ"
        )
    if len(backwards := np.flatnonzero(np.diff(time_s) < -_MAX_REORDER_S)):
        row = backwards[0] + 1
        place = f"row {row + 1}" if stream.lines is None else f"line {stream.lines[row]}"
        raise SuitdError(
            f"time goes back from {time_s[row - 1]:g} s to {time_s[row]:g} s at {place}; split or sort the file there"
        )
    return np.asarray(time_s, float)


def _filled(values: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(values))
    if len(known) in (0, 1, len(values)):
        return np.nan_to_num(values, nan=values[known[:1]].sum())
    rows, step = np.arange(len(values)), np.median(np.diff(values[known]) / np.diff(known))
    return np.asarray(np.interp(rows, known, values[known]) + step * (rows - rows.clip(known[0], known[-1])))


def _unwrapped(values: Floats, periods: tuple[float, ...]) -> Floats:
    """Undo the wrap of a counter that drops by nearly one of `periods`."""
    steps = np.nan_to_num(np.diff(values, prepend=values[:1]))
    for period in periods:
        if np.fmax.reduce(values) < period and (wraps := steps < -0.9 * period).any():
            return values + period * np.cumsum(wraps)
    return values


def _time_unit(stamps: Floats, stream: Stream, hints: Hints, notes: list[str]) -> str:
    if hints.time_unit:
        return option_unit("time", hints.time_unit)
    all_same = bool((stamps == stamps[:1]).all())
    if all_same and len(stamps) > 2:
        raise SuitdError("all its rows have the same time; give the rate with --rate HZ")
    if "time" in stream.units or all_same:
        return stream.units.get("time", "s")
    distinct = np.unique(stamps)
    step = float(np.median(np.diff(distinct))) * (len(distinct) - 1) / (len(stamps) - 1)
    rates_hz = {unit: 1 / (step * FACTORS["time"][unit]) for unit in ("s", "ms", "us", "ns")}
    fitting = [unit for unit, rate_hz in rates_hz.items() if _PLAUSIBLE_HZ[0] <= rate_hz <= _PLAUSIBLE_HZ[1]]
    if not fitting or step == 1:  # steps of one may as well be a row number
        raise SuitdError(
            f"its times have no unit and go in steps of {step:g}; give --time-unit s, ms, us or ns, or --rate HZ"
        )
    notes.append(
        f"the times have no unit; taken as {fitting[0]}, that is {rates_hz[fitting[0]]:.4g} Hz (--time-unit sets it)"
    )
    return fitting[0]
