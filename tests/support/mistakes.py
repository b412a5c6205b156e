"""The mistakes that people make with a sensor, each as what it does to sound readings."""

import numpy as np


def _changed(**changes):
    return lambda readings: readings | {key: change(readings[key]) for key, change in changes.items()}


def _counts(readings):
    return readings | {
        "gyr": np.rint(131.072 * np.degrees(readings["gyr"])),
        "acc": np.rint(16384 * readings["acc"] / 9.80665),
    }


def _without_gravity(readings):
    return readings | {"acc": readings["acc"] - readings["gravity"]}


def _stuck(values):
    return np.tile(values[:1], (len(values), 1))


def _mirrored(values):
    return values * [1, 1, -1]


# The code that each must draw, and what it does to a dict of gyr, acc, mag and gravity.
MISTAKES = {
    "degrees": ("gyr_scale", _changed(gyr=np.degrees)),
    "double range": ("gyr_scale", _changed(gyr=lambda gyr: 2 * gyr)),
    "half range": ("gyr_scale", _changed(gyr=lambda gyr: gyr / 2)),
    "gyroscope swapped": ("gyr_axes", _changed(gyr=lambda gyr: gyr[:, [1, 0, 2]])),
    "gyroscope reversed": ("gyr_axes", _changed(gyr=lambda gyr: gyr * [-1, -1, 1])),
    "accelerometer reversed": ("gyr_axes", _changed(acc=_mirrored)),
    "left-handed": ("gyr_axes", _changed(gyr=_mirrored, acc=_mirrored, mag=_mirrored)),
    "MPU-9250": ("mag_axes", _changed(mag=lambda mag: _mirrored(mag[:, [1, 0, 2]]))),
    "field reversed": ("mag_axes", _changed(mag=lambda mag: mag * [-1, 1, 1])),
    "in g": ("acc_scale", _changed(acc=lambda acc: acc / 9.80665)),
    "badly scaled": ("acc_scale", _changed(acc=lambda acc: 1.4 * acc)),
    "no gravity": ("no_gravity", _without_gravity),
    "counts": ("raw_counts", _counts),
    "hard iron": ("hard_iron", _changed(mag=lambda mag: mag + np.array([200, -150, 120]))),
    "frozen": ("frozen", _changed(gyr=_stuck, acc=_stuck, mag=_stuck)),
    "all zero": ("frozen", _changed(gyr=np.zeros_like, acc=np.zeros_like)),
    "gyroscope asleep": ("frozen", _changed(gyr=np.zeros_like)),
    "magnetometer frozen": ("frozen", _changed(mag=_stuck)),
}
