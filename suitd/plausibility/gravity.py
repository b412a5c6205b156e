"""How long gravity is in an accelerometer's readings, if it is there at all."""

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.plausibility.bins import Bins
from suitd.plausibility.misfits import turns_of
from suitd.plausibility.turning import WINDOW_S, swing_of

GRAVITY_M_S2 = 9.80665

_MOST_WINDOWS = 60
_SURELY_RIGHT = (0.93, 1.07)
_RIGHT_AT_REST = (0.8, 1.25)  # of gravity; real boards that were never calibrated read up to 15% off
_RIGHT_IN_MOTION = (0.7, 1.4)
_LEAST_GRAVITY = 0.2  # what a steady reading must be to be gravity in some unit, and not just an offset
_STEADY_SWING = 0.02
_REST_S = 0.5


def gravity_in(bins: Bins) -> float | None:
    """`GRAVITY_M_S2` if it is about right or there is too little to tell; else what it reads; None if it is absent."""
    rows = _spread(bins.windows(WINDOW_S))
    if not len(rows):
        return _from_lengths_alone(np.linalg.norm(bins.acc, axis=1))
    acc = bins.acc[rows]
    lengths = np.linalg.norm(acc, axis=-1)
    # Gravity is what is left in a window's mean: as the sensor turns, or as it reads if the gyroscope is wrong.
    by_turning, as_read = gravity_by_turning(bins), np.linalg.norm(acc.mean(axis=1), axis=1)
    lower, usual, upper = np.quantile(lengths, [0.25, 0.5, 0.75], axis=1)
    held = np.maximum(np.maximum(by_turning, as_read), np.where(upper < 1.3 * lower, usual, 0.0))
    # Gravity never pauses, and it outweighs the movement.
    pauses = np.quantile(held, 0.1) < 0.3 * np.quantile(held, 0.9)
    is_there = not pauses and np.median(held / np.maximum(lengths.mean(axis=1), 1e-30)) > 0.6
    if _is_about_gravity(np.median(by_turning), _SURELY_RIGHT):
        return GRAVITY_M_S2
    # A clipped gyroscope shortens it too, but not the readings themselves.
    is_as_long = np.median(by_turning) > _LEAST_GRAVITY and np.median(usual) < 1.07 * np.median(by_turning)
    if is_there and is_as_long and _is_alike_every_way(by_turning, acc.mean(axis=1)):
        return float(np.median(by_turning))
    if is_there and (resting := resting_gravity(bins)) is not None:
        level, bounds = resting, _RIGHT_AT_REST
    elif any(_is_about_gravity(np.median(each), _RIGHT_IN_MOTION) for each in (by_turning, held)):
        return None if np.quantile(held, 0.25) < 0.3 * GRAVITY_M_S2 else GRAVITY_M_S2
    elif is_there:
        gyroscope_fits = np.median(by_turning) > 0.6 * np.median(held) and np.ptp(by_turning) < np.ptp(as_read)
        level, bounds = float(np.median(by_turning if gyroscope_fits else held)), _RIGHT_IN_MOTION
    else:
        return None
    if level < _LEAST_GRAVITY:
        return None
    return GRAVITY_M_S2 if _is_about_gravity(level, bounds) else level


def gravity_by_turning(bins: Bins) -> Floats:
    """For some windows, the length of the mean acceleration in a frame that the gyroscope holds still."""
    rows = _spread(bins.windows(WINDOW_S))
    sums = np.einsum("wtij,wtj->wi", turns_of(bins.gyr[rows], bins.duration_s[rows]), bins.acc[rows])
    return np.asarray(np.linalg.norm(sums, axis=1) / rows.shape[1])


def resting_gravity(bins: Bins) -> float | None:
    """What the accelerometer reads while it is steady, if it ever is."""
    rows = bins.windows(_REST_S)
    steady = bins.acc[rows[swing_of(bins.acc[rows]) < _STEADY_SWING]]
    return float(np.median(np.linalg.norm(steady.mean(axis=1), axis=1))) if len(steady) > 1 else None


def _is_alike_every_way(lengths: Floats, means: Floats) -> bool:
    """Only then is a small error one of scale. In a single attitude it may as well be an offset."""
    low, high = np.quantile(lengths, [0.2, 0.8])
    directions = means / np.maximum(np.linalg.norm(means, axis=1, keepdims=True), 1e-30)
    return bool(len(lengths) >= 5 and high < 1.05 * low and np.linalg.norm(directions.mean(axis=0)) < 0.94)


def _from_lengths_alone(lengths: Floats) -> float | None:
    level = float(np.median(lengths)) if len(lengths) else GRAVITY_M_S2
    if _is_about_gravity(level, (0.5, 3)):
        return GRAVITY_M_S2
    return level if level > _LEAST_GRAVITY and np.quantile(lengths, 0.1) > 0.6 * level else None


def _is_about_gravity(length: float | np.floating, bounds: tuple[float, float]) -> bool:
    return bool(bounds[0] < length / GRAVITY_M_S2 < bounds[1])


def _spread(rows: Ints) -> Ints:
    return rows[:: len(rows) // _MOST_WINDOWS + 1]
