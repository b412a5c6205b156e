"""Check the legs' stride against the feet's own accelerometers.

Flesh makes a thigh's sensor swing less than the bone, and a height may be wrong, so the chain's strides can be off by
a tenth. Between two moments of lying flat, a foot's sensor measures the stride with no model of the body at all.
"""

import math

import numpy as np

from suitd.base.arrays import Record, record_dtype
from suitd.base.jit import helper
from suitd.geometry.vector import Vector, add, dot, scale, store_vector, subtract, vector_of

_FLAT_RAD_S = 0.5
_FLAT_FOR_S = 0.05
_LONGEST_SWING_S = 1.5
_SHORTEST_STRIDE_M = 0.7  # in shuffles and side steps the foot is seldom truly still
_MAX_MISMATCH = 0.3
_MAX_GAIN_ERROR = 0.2
_PRIOR_M2, _MEMORY_M2 = 2.0, 40.0  # in squared stride lengths: about one stride, and about twenty

_VECTOR = (np.float64, 3)
STRIDE = record_dtype(flat_for_s=np.float64, since_s=np.float64, velocity=_VECTOR, position=_VECTOR, place_m=_VECTOR)
STRIDE_GAIN = record_dtype(excess=np.float64, evidence_m2=np.float64)


@helper
def watch_stride(gain: Record, stride: Record, sensor: Record, planted: bool, place_m: Vector, dt_s: float) -> None:
    """`place_m` is where the chain has the foot, with the present gain in it."""
    rate = vector_of(sensor.rate)
    stride.since_s += dt_s if sensor.live and sensor.inertial else _LONGEST_SWING_S
    stride.flat_for_s = (
        stride.flat_for_s + dt_s if planted and sensor.live and dot(rate, rate) < _FLAT_RAD_S**2 else 0.0
    )
    if stride.flat_for_s < _FLAT_FOR_S:
        return
    if 2.0 * dt_s < stride.since_s < _LONGEST_SWING_S:
        # The true velocity is zero at both ends, so what the integral shows there is its drift.
        drift = scale(add(vector_of(sensor.velocity), vector_of(stride.velocity)), 0.5 * stride.since_s)
        x, y, _ = subtract(subtract(vector_of(sensor.position), vector_of(stride.position)), drift)
        measured_m, modelled_m = (
            math.hypot(x, y),
            math.hypot(place_m[0] - stride.place_m[0], place_m[1] - stride.place_m[1]),
        )
        if modelled_m > _SHORTEST_STRIDE_M and abs(measured_m - modelled_m) < _MAX_MISMATCH * modelled_m:
            gain.evidence_m2 = min(gain.evidence_m2 + modelled_m**2, _MEMORY_M2)
            excess = gain.excess + (measured_m - modelled_m) * modelled_m / (_PRIOR_M2 + gain.evidence_m2)
            gain.excess = min(max(excess, -_MAX_GAIN_ERROR), _MAX_GAIN_ERROR)
    stride.since_s = 0.0
    store_vector(stride.velocity, vector_of(sensor.velocity))
    store_vector(stride.position, vector_of(sensor.position))
    store_vector(stride.place_m, place_m)
