"""One subject's way through the room. Planted feet carry the root; between footfalls, its own accelerometer does."""

import numpy as np

from suitd.base.arrays import Record, record_dtype
from suitd.base.jit import helper
from suitd.engine.chain.footing import Footing
from suitd.engine.chain.inertia import INERTIA, observe_velocity
from suitd.engine.chain.strides import STRIDE_GAIN
from suitd.geometry.quaternion import about_z, multiply, quaternion_of, rotate
from suitd.geometry.vector import ZERO, Vector, add, mix, scale, store_vector, subtract, times, vector_of

_LONGEST_FLIGHT_S = 1.0
_LANDING_S = 0.04
_RESTING_NOISE_M2_S = 0.05

WALKER = record_dtype(
    placement=np.int64,
    running=np.bool_,
    was_inertial=np.bool_,
    airborne_s=np.float64,
    position_m=(np.float64, 3),  # of the root's sensor
    lever_m=(np.float64, 3),  # from that sensor to the root
    sensor_velocity=(np.float64, 3),
    inertia=INERTIA,
    stride_gain=STRIDE_GAIN,
)


@helper
def velocity_step(walker: Record, sensor: Record) -> Vector:
    """The root sensor's change of velocity since the last tick, in the scene."""
    step = subtract(vector_of(sensor.velocity), vector_of(walker.sensor_velocity))
    store_vector(walker.sensor_velocity, vector_of(sensor.velocity))
    return rotate(multiply(about_z(sensor.heading_correction + 0.0), quaternion_of(sensor.scene_from_earth)), step)


@helper
def move(walker: Record, footing: Footing, inertial: bool, dt_s: float) -> None:
    support, carried_m, variance, lowest_m = footing
    walker.airborne_s = 0.0 if support > 0.0 else walker.airborne_s + dt_s
    gain = 1.0 + walker.stride_gain.excess
    moved_m = carried_m = times(carried_m, (gain, gain, 1.0))
    if inertial:
        if support > 0.0:
            observe_velocity(walker.inertia, scale(carried_m, 1.0 / dt_s), variance / dt_s)
        elif walker.airborne_s > _LONGEST_FLIGHT_S:  # seated with the feet up, then, or lying down
            observe_velocity(walker.inertia, ZERO, _RESTING_NOISE_M2_S / dt_s)
        moved_m = mix(scale(vector_of(walker.inertia.velocity), dt_s), carried_m, support)
    x, y, z = add(vector_of(walker.position_m), moved_m)
    grounding = 1.0 if walker.airborne_s > _LONGEST_FLIGHT_S else support
    z += (grounding * dt_s / (_LANDING_S + dt_s) if inertial else 1.0) * (-lowest_m - z)
    store_vector(walker.position_m, (x, y, max(z, -lowest_m)))
