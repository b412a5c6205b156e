"""One sensor's readings of a known rotation, made with SciPy alone."""

import numpy as np
from scipy.spatial.transform import Rotation

from suitd.filters.interface import ESTIMATE, READING
from tests.support.rotations import wxyz

FIELD_UT = np.array([0.0, 20.0, -44.0])


def readings_of(time_s, earth_from_sensor, seed=0, noise=1.0):
    """The truth, and readings."""
    rng, period_s = np.random.default_rng(seed), time_s[1] - time_s[0]
    now, before = earth_from_sensor(time_s), earth_from_sensor(time_s - period_s)
    readings = np.zeros(len(time_s), READING)
    readings["dt_s"], readings["has_mag"], readings["restart"][0] = period_s, True, True
    exact = ((before.inv() * now).as_rotvec() / period_s, now.inv().apply([0, 0, 9.81]), now.inv().apply(FIELD_UT))
    for key, signal, deviation in zip(("gyr", "acc", "mag"), exact, (0.002, 0.03, 0.4), strict=True):
        readings[key] = signal + noise * rng.normal(0, deviation, signal.shape)
    return wxyz(now), readings


def tumbling(still_s=3.0, speed=1.0):
    def earth_from_sensor(time_s):
        moving_s = np.maximum(time_s - still_s, 0)[:, None]
        angles = [1.2, 0.8, 1.5] * (1 - np.cos(speed * moving_s * [0.9, 1.3, 1.7]))
        return Rotation.from_rotvec([0.3, -1.0, 2.0]) * Rotation.from_euler("ZYX", angles)

    return earth_from_sensor


def tumble(duration_s=30.0, rate_hz=100, still_s=3.0, speed=1.0, seed=0, noise=1.0):
    time_s = np.arange(0, duration_s, 1 / rate_hz)
    return time_s, *readings_of(time_s, tumbling(still_s, speed), seed, noise)


def estimate(estimator, readings):
    estimates = np.zeros(len(readings), ESTIMATE)
    estimator.update(estimator.new_states(1), readings, estimates)
    return estimates


def with_gap(readings, first, count):
    """With one bridged reading in place of `count` from `first` on; and the rows that the result's stand for."""
    rows = np.r_[:first, first + count - 1 : len(readings)]
    left = readings[rows]
    left["bridged"][first], left["has_mag"][first], left["dt_s"][first] = True, False, count * readings["dt_s"][first]
    for key in ("gyr", "acc"):
        left[key][first] = (left[key][first - 1] + left[key][first + 1]) / 2
    return left, rows


def rotations(q):
    return Rotation.from_quat(q, scalar_first=True)


def tilt_errors_deg(q, truth):
    ours, true = (rotations(each).inv().apply([0, 0, 1]) for each in (q, truth))
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(ours, true), axis=1), (ours * true).sum(axis=1)))
