"""Which soles are planted, and how far they carry the body."""

import math
from typing import TypeAlias

import numpy as np

from suitd.base.arrays import Bytes, Record, Records, record_dtype
from suitd.base.jit import helper
from suitd.geometry.vector import ZERO, Vector, add, dot, mix, scale, store_vector, subtract, vector_of

_SMOOTHING_S = 0.03
_SLIDING_M_S = 0.45  # a planted sole seems to move this fast at most, through errors of the pose and the proportions
_ABOVE_LOWEST_M = 0.05
_ABOVE_FLOOR_M = 0.12
_PLANTED_NOISE_M_SQRT_S = 0.03
_SLIDE_LASTS_S = 0.1

SOLE = record_dtype(
    at_m=(np.float64, 3),  # from the root's sensor
    before_m=(np.float64, 3),
    velocity=(np.float64, 3),  # over the floor, smoothed
)

Footing: TypeAlias = tuple[float, Vector, float, float]
"""How firmly the body stands, from 0 to 1; the step that keeps its soles still; that velocity's noise density; and
the lowest point's height from the root's sensor."""


@helper
def _falling_off(value: float, end: float) -> float:
    """1 at zero, and smoothly down to 0 at `end`."""
    return max(1.0 - (max(value, 0.0) / end) ** 2, 0.0) ** 2


@helper
def feel_floor(
    soles: Records, inertia: Record, height_m: float, lowest_m: float, inertial: bool, dt_s: float, contacts: Bytes
) -> Footing:
    """Without an inertial velocity there is no telling which sole moves, and the lowest counts as planted."""
    doubt = math.sqrt(inertia.velocity_variance)
    carried_m, total, support, sliding = ZERO, 1e-30, 0.0, 0.0
    for index in range(len(contacts)):
        sole = soles[index]
        step_m = subtract(vector_of(sole.at_m), vector_of(sole.before_m))
        velocity = mix(
            vector_of(sole.velocity),
            add(vector_of(inertia.velocity), scale(step_m, 1.0 / dt_s)),
            dt_s / (_SMOOTHING_S + dt_s),
        )
        store_vector(sole.velocity, velocity)
        planted = _falling_off(sole.at_m[2] - lowest_m, _ABOVE_LOWEST_M if inertial else 0.4 * _ABOVE_LOWEST_M)
        if inertial:
            planted *= _falling_off(math.sqrt(dot(velocity, velocity)), _SLIDING_M_S + 3.0 * doubt)
            planted *= _falling_off(height_m + sole.at_m[2], _ABOVE_FLOOR_M + doubt)
        contacts[index] = planted > (0.15 if contacts[index] else 0.4)
        weight = planted * planted
        carried_m, total = subtract(carried_m, scale(step_m, weight)), total + weight
        support, sliding = max(support, planted), sliding + weight * dot(velocity, velocity)
    variance = _PLANTED_NOISE_M_SQRT_S**2 / max(support, 1e-3) + _SLIDE_LASTS_S * sliding / total
    return min(2.0 * support, 1.0), scale(carried_m, 1.0 / total), variance, lowest_m
