"""The velocity of the root's sensor: integrated from its accelerometer, and corrected whenever a foot is planted."""

import numpy as np

from suitd.base.arrays import Record, record_dtype
from suitd.base.jit import helper
from suitd.geometry.vector import ZERO, Vector, accumulate, store_vector, subtract, vector_of

_VELOCITY_WALK_M_S_SQRT_S = 0.04
_LEAK_M_S2 = 0.1  # gravity that a wrong tilt lets in...
_LEAK_LASTS_S = 5.0  # ...and for how long

# A two-state Kalman filter for each axis; all three have one covariance.
INERTIA = record_dtype(
    velocity=(np.float64, 3),
    leak=(np.float64, 3),
    velocity_variance=np.float64,
    cross_variance=np.float64,
    leak_variance=np.float64,
)


@helper
def start_inertia(inertia: Record) -> None:
    store_vector(inertia.velocity, ZERO)
    store_vector(inertia.leak, ZERO)
    inertia.velocity_variance, inertia.cross_variance, inertia.leak_variance = 1.0, 0.0, _LEAK_M_S2**2


@helper
def coast(inertia: Record, step: Vector, dt_s: float) -> None:
    accumulate(inertia.velocity, step, 1.0)
    accumulate(inertia.velocity, vector_of(inertia.leak), -dt_s)
    inertia.velocity_variance += dt_s * (
        dt_s * inertia.leak_variance - 2.0 * inertia.cross_variance + _VELOCITY_WALK_M_S_SQRT_S**2
    )
    inertia.cross_variance -= dt_s * inertia.leak_variance
    inertia.leak_variance += 2.0 * _LEAK_M_S2**2 * dt_s / _LEAK_LASTS_S


@helper
def observe_velocity(inertia: Record, velocity: Vector, variance: float) -> None:
    surprise, weight = subtract(velocity, vector_of(inertia.velocity)), 1.0 / (inertia.velocity_variance + variance)
    accumulate(inertia.velocity, surprise, inertia.velocity_variance * weight)
    accumulate(inertia.leak, surprise, inertia.cross_variance * weight)
    inertia.leak_variance -= inertia.cross_variance**2 * weight
    inertia.cross_variance *= variance * weight
    inertia.velocity_variance *= variance * weight
