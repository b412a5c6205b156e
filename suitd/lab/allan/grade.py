"""A sensor's application grade, after Table 1 of Szczęsna and others (2017)."""

import math
from collections.abc import Sequence

from suitd.files.imu.units import STANDARD_GRAVITY_M_S2
from suitd.lab.allan.result import AllanCurve, SensorGrade

GRADES = ("strategic", "navigation", "tactical", "commercial")

_DEG_H = math.radians(1) / 3600
_MICRO_G = STANDARD_GRAVITY_M_S2 * 1e-6
_TABLE = {"gyr": (0.001 * _DEG_H, 0.01 * _DEG_H, _DEG_H), "acc": (_MICRO_G, 25 * _MICRO_G, 1000 * _MICRO_G)}
_ABOUT = 2.0  # the table's figures are rough


def grade_of(quantity: str, curves: Sequence[AllanCurve]) -> SensorGrade | None:
    """By the worst axis's bias instability, or its limit where the curve has no floor."""
    figures = [(curve.bias_instability or curve.bias_instability_limit, not curve.bias_instability) for curve in curves]
    worst, is_limit = max(figures)
    if quantity not in _TABLE or not worst > 0:
        return None
    missed = sum(worst > _ABOUT * figure for figure in _TABLE[quantity])
    return SensorGrade(GRADES[missed], worst, is_limit)
