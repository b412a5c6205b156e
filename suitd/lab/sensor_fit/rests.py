"""Find where a sensor lay still, without knowing its errors."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import find_objects, label

from suitd.base.arrays import Floats, finite_rows
from suitd.files.imu.recording import ImuRecording
from suitd.files.sensor_calibrations import MAX_GYR_BIAS_RAD_S

_BIN_S = 0.1  # means over this long are equally noisy at any sample rate, and hold no hum
_WINDOW_BINS = 10
_MAX_GYR_WOBBLE_RAD_S = 0.01  # above the noise of poor parts, and below a hand's tremor
_MAX_ACC_WOBBLE_M_S2 = 0.06
_TURN_WATCHED_S = 8.0  # under a full turn at any rate that could be a bias
_SLOWEST_TURN_RAD_S = 0.001


@dataclass(frozen=True)
class Rest:
    rows: slice
    start_s: float
    duration_s: float
    gyr: Floats  # means
    acc: Floats
    turning: bool  # steadily, as on a turntable, which looks like bias to the gyroscope


def find_rests(imu: ImuRecording) -> list[Rest]:
    """In a recording whose rows are whole and in order."""
    if len(imu.time_s) < _WINDOW_BINS:
        return []
    bin_s = max(_BIN_S, float(np.median(np.diff(imu.time_s))))
    bins, firsts, counts = np.unique(
        np.floor((imu.time_s - imu.time_s[0]) / bin_s), return_index=True, return_counts=True
    )
    if len(bins) < _WINDOW_BINS:
        return []
    gyr, acc = (
        sliding_window_view(np.add.reduceat(values, firsts) / counts[:, None], _WINDOW_BINS, axis=0)
        for values in (imu.gyr, imu.acc)
    )
    still = (
        (np.linalg.norm(gyr.std(axis=2), axis=1) < _MAX_GYR_WOBBLE_RAD_S)
        & (np.linalg.norm(acc.std(axis=2), axis=1) < _MAX_ACC_WOBBLE_M_S2)
        & (np.linalg.norm(gyr.mean(axis=2), axis=1) < MAX_GYR_BIAS_RAD_S)
        & (np.ptp(sliding_window_view(bins, _WINDOW_BINS), axis=1) < 1.5 * _WINDOW_BINS)
    )
    # The first and the last bin of a run may hold the tail of a movement.
    return [
        _rest(imu, slice(firsts[run.start + 1], firsts[run.stop + _WINDOW_BINS - 2]))
        for (run,) in find_objects(label(still)[0])
    ]


def _rest(imu: ImuRecording, rows: slice) -> Rest:
    time_s, acc = imu.time_s[rows], imu.acc[rows]
    turning = _creeps(time_s, acc) or (imu.mag is not None and _creeps(time_s, imu.mag[rows]))
    duration_s = float(imu.time_s[rows.stop] - time_s[0])
    return Rest(rows, float(time_s[0]), duration_s, imu.gyr[rows].mean(axis=0), acc.mean(axis=0), turning)


def _creeps(time_s: Floats, vectors: Floats) -> bool:
    """Whether gravity or the field moves on at an even pace; what passes by comes and goes instead."""
    watched = finite_rows(vectors) & (time_s < time_s[0] + _TURN_WATCHED_S)
    if watched.sum() < 16:
        return False
    quarters = np.array_split(vectors[watched], 4)
    steps = np.diff([quarter.mean(axis=0) for quarter in quarters], axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    noise = np.linalg.norm(np.diff(vectors[watched], axis=0).std(axis=0)) / np.sqrt(len(quarters[0]))
    slowest = _SLOWEST_TURN_RAD_S * np.linalg.norm(quarters[0].mean(axis=0)) * np.ptp(time_s[watched]) / 4
    onwards = (steps[1:] * steps[:-1]).sum(axis=1) > 0.5 * lengths[1:] * lengths[:-1]
    return bool(lengths.min() > max(2 * noise, slowest, lengths.max() / 2) and onwards.all())
