"""One sensor's orientations from arrays, with the daemon's own filters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from suitd.base.arrays import Bytes, Floats
from suitd.base.errors import SuitdError
from suitd.base.progress import Progress, ignore_progress
from suitd.filters.interface import CLIPPED, Estimate, Filter, Reading, make_filter
from suitd.filters.smoother import run_filter, run_smoother
from suitd.geometry.batch import continuous, normalise
from suitd.jit.records import Records
from suitd.lab.readings import to_readings

_NORTH_WITHIN_S = 2.0
_LARGE_TURN_RAD = np.radians(10)  # in that time; a compass that only corrects drift is far slower
_LONG_GAP_S = 0.05
_STARTING_S = 3.0  # after a start, a gap or clipping, north is being found and not changed


@dataclass(frozen=True)
class NorthChange:
    """The filter turned the orientation about the vertical on the compass's word, though the sensor did not turn."""

    time_s: float
    turn_rad: float


@dataclass(frozen=True)
class Orientations:
    """A row for each row of the input."""

    time_s: Floats
    q: Floats  # earth from sensor, w x y z, with continuous signs
    gyr_bias: Floats  # rad/s
    health: Bytes  # Health
    north_changes: tuple[NorthChange, ...] = ()


def fuse(
    gyr: ArrayLike,
    acc: ArrayLike,
    mag: ArrayLike | None = None,
    *,
    time_s: ArrayLike | None = None,
    rate_hz: float | None = None,
    filter: str | Filter = "default",
    smooth: bool = False,
    progress: Progress = ignore_progress,
) -> Orientations:
    """From (n, 3) arrays in rad/s, m/s² and any unit of field, with either each row's time or the rate.

    A row with a NaN in `gyr` or `acc` is bridged, and repeats the estimate before it; NaN in `mag` means no reading.
    """
    estimator = make_filter(filter) if isinstance(filter, str) else filter
    rates = checked_vectors("gyr", gyr)
    forces, fields = (
        checked_vectors("acc", acc, len(rates)),
        None if mag is None else checked_vectors("mag", mag, len(rates)),
    )
    times = checked_times(time_s, rate_hz, len(rates))
    if not np.isfinite(rates + forces).all(axis=1).any():
        raise SuitdError("no row has both a gyroscope and an accelerometer reading; give at least one")
    readings, reading_of_row = to_readings(times, rates, forces, fields)
    estimates = (run_smoother if smooth else run_filter)(estimator, readings, progress)
    q = continuous(normalise(estimates["earth_from_sensor"]))[reading_of_row]
    reading_time_s = np.full(len(readings), np.nan)
    reading_time_s[reading_of_row] = times
    changes = north_changes(readings, estimates, reading_time_s)
    return Orientations(times, q, estimates["gyr_bias"][reading_of_row], estimates["health"][reading_of_row], changes)


def north_changes(readings: Records[Reading], estimates: Records[Estimate], time_s: Floats) -> tuple[NorthChange, ...]:
    """Where the compass turned the result far and fast, other than to find north after it was lost."""
    clock_s = np.cumsum(readings["dt_s"])
    upset = readings["restart"] | (readings["bridged"] & (readings["dt_s"] > _LONG_GAP_S))
    upset |= estimates["health"] & CLIPPED > 0
    settled = clock_s - np.maximum.accumulate(np.where(upset, clock_s, 0.0)) > _STARTING_S
    steps_rad = np.diff(estimates["steered_rad"], prepend=0.0) * settled
    total_rad = np.cumsum(steps_rad)
    ends = np.minimum(np.searchsorted(clock_s, clock_s + _NORTH_WITHIN_S), len(clock_s) - 1)
    turning = np.abs(total_rad[ends] - total_rad) > _LARGE_TURN_RAD
    changes = []
    for first, after in np.flatnonzero(np.diff(turning, prepend=False, append=False)).reshape(-1, 2):
        turned_rad = total_rad[first : ends[after - 1] + 1] - total_rad[first]
        begins = first + np.argmax(np.abs(turned_rad) > 0.5 * _LARGE_TURN_RAD)
        changes.append(NorthChange(float(np.nanmin(time_s[begins : begins + 2])), float(turned_rad[-1])))
    return tuple(changes)


def checked_vectors(name: str, values: ArrayLike, count: int | None = None) -> Floats:
    array = np.asarray(values, float)
    if array.ndim != 2 or array.shape[1] != 3 or count not in (None, len(array)):
        raise SuitdError(
            f"{name} has shape {array.shape}; give ({'n' if count is None else count}, 3), a row for each sample"
        )
    # A logger's placeholder for "no value", such as 1e38, would overflow a filter.
    return np.where(np.abs(array) < 1e9, array, np.nan)


def checked_times(time_s: ArrayLike | None, rate_hz: float | None, count: int) -> Floats:
    if (time_s is None) == (rate_hz is None):
        raise SuitdError("give either time_s or rate_hz")
    if rate_hz is not None:
        if not 0 < rate_hz < np.inf:
            raise SuitdError(f"rate_hz is {rate_hz}; give the samples per second")
        return np.arange(count) / rate_hz
    times = np.asarray(time_s, float)
    if times.shape != (count,) or not np.isfinite(times).all():
        raise SuitdError(f"time_s must be {count} finite numbers, one for each row")
    if count > 2 and not 0 < np.ptp(times) / (count - 1) < 1 and not 0 < np.median(np.diff(times)) < 1:
        raise SuitdError(
            f"the rows are {np.median(np.diff(times)):g} s apart; give the times in seconds (--time-unit), or the rate"
        )
    return times
