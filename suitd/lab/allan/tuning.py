"""Measured noise as the filters' settings."""

import math
from collections.abc import Mapping

import numpy as np

from suitd.files.imu.units import STANDARD_GRAVITY_M_S2
from suitd.filters.papers.references import PAPER_PERIOD_S
from suitd.lab.allan.result import AllanCurve, curves_of

SETTINGS_BY_FILTER = {
    "default": ("gyr_noise_rad_sqrt_s", "gyr_bias_walk_rad_s"),
    "eqkf": ("gyr_variance",),
    "aeqkf": ("gyr_variance", "acc_variance", "mag_variance"),
    "mbeqkf": ("gyr_variance", "acc_variance", "mag_variance"),
    "uncertainty-ekf": ("gyr_variance", "gyr_bias_walk_rad_s", "acc_variance", "mag_variance"),
    "r-adaptive": ("gyr_variance", "gyr_bias_walk_rad_s", "acc_variance_g2"),
}
_LARGEST = 1.0  # no working sensor comes near, and the default filter refuses more


def filter_settings(columns: Mapping[str, AllanCurve]) -> dict[str, dict[str, float]]:
    """By filter, from each instrument's worst axis. What was not measured is left out."""
    gyr, acc, mag = (curves_of(quantity, columns) for quantity in ("gyr", "acc", "mag"))
    gyr_noise, acc_noise, mag_noise = (
        max((curve.random_walk or 0.0 for curve in curves), default=0.0) for curves in (gyr, acc, mag)
    )
    field = math.hypot(*(curve.mean for curve in mag)) if len(mag) == 3 else 0.0
    values = {
        "gyr_noise_rad_sqrt_s": gyr_noise,
        "gyr_bias_walk_rad_s": max(map(_bias_walk, gyr), default=0.0),
        "gyr_variance": gyr_noise**2 / PAPER_PERIOD_S,
        "acc_variance": acc_noise**2 / PAPER_PERIOD_S,
        "acc_variance_g2": (acc_noise / STANDARD_GRAVITY_M_S2) ** 2 / PAPER_PERIOD_S,
        "mag_variance": (mag_noise / field) ** 2 / PAPER_PERIOD_S if field else 0.0,
    }
    tables = {
        name: {key: float(f"{values[key]:.3g}") for key in keys if 0 < values[key] <= _LARGEST}
        for name, keys in SETTINGS_BY_FILTER.items()
    }
    return {name: table for name, table in tables.items() if table}


def _bias_walk(curve: AllanCurve) -> float:
    """The filters know no flicker noise. In its place goes the random walk that meets the curve amid its floor."""
    if curve.rate_random_walk or not curve.bias_instability:
        return curve.rate_random_walk or 0.0
    floor = curve.terms["bias_instability"]
    tau_s = math.sqrt(floor.from_tau_s * floor.to_tau_s)
    return float(np.interp(tau_s, curve.tau_s, curve.adev_fit)) * math.sqrt(3 / tau_s)
