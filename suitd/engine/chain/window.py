"""What one sensor did in the tenth of a second since the body's last step."""

import math

from suitd.engine.chain.state import Node
from suitd.engine.sensor import Sensor
from suitd.filters.interface import CLIPPED, REST
from suitd.geometry.quaternion import about_z, inverse, multiply, quaternion_of, rotate, store_quaternion
from suitd.geometry.vector import dot, scale, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, subroutine

_SHAKING_MEMORY_S = 5.0
_TURNING_MEMORY_S = 1.0
_LIVELINESS_MEMORY_S = 0.3
_LEAK_MEMORY_S = 1.5
_MOVING_RAD_S = 0.25
_MOVING_M_S2 = 0.6
# How far the true rate strays from a straight line across a gap, as an angular jerk.
_JERK_PER_RATE = 90.0
_LEAST_JERK_RAD_S3 = 5.0
_CLIPPED_WALK_RAD_SQRT_S = 0.1
_SUDDEN_STEER_RAD = 0.05  # more than this in a window spoils its change of velocity


@helper
def jerk_squared(node: Node) -> float:
    return float(_LEAST_JERK_RAD_S3**2 + _JERK_PER_RATE**2 * node.turning)


@helper
def heading_now_rad(sensor: Sensor) -> float:
    """With the corrections that have yet to be shown."""
    calibrated_rad = 2.0 * math.atan2(sensor.scene_from_earth[3], sensor.scene_from_earth[0])
    return float(calibrated_rad + sensor.heading_correction + sensor.heading_owed + sensor.steered_seen_rad)


@subroutine
def close_window(node: Node, sensor: Sensor, dt_s: float) -> None:
    gyro_from_earth = about_z(-sensor.steered_rad)
    earth_from_first = multiply(quaternion_of(sensor.earth_from_sensor), quaternion_of(node.sensor_from_first))
    store_quaternion(node.gyro_from_first_before, quaternion_of(node.gyro_from_first))
    store_quaternion(node.gyro_from_first, multiply(gyro_from_earth, earth_from_first))

    mean_velocity = scale(subtract(vector_of(sensor.position), vector_of(node.position)), 1.0 / dt_s)
    store_vector(node.velocity_step, rotate(gyro_from_earth, subtract(mean_velocity, vector_of(node.mean_velocity))))
    store_vector(node.mean_velocity, mean_velocity)
    store_vector(node.position, vector_of(sensor.position))

    if abs(sensor.steered_rad - node.steered_rad) > _SUDDEN_STEER_RAD:
        node.ready = min(node.ready, 1)
    node.steered_rad = sensor.steered_rad
    node.ready = min(node.ready + 1, 3)
    node.heading_rad = heading_now_rad(sensor)
    node.tilt_variance = sensor.tilt_variance
    node.resting = sensor.health & REST > 0
    _measure_motion(node, sensor, dt_s)

    node.lost_variance = (
        (sensor.unseen_s6 - node.unseen_s6) * jerk_squared(node) if sensor.unseen_s6 > node.unseen_s6 else 0.0
    )
    node.unseen_s6 = max(sensor.unseen_s6, node.unseen_s6)
    if sensor.health & CLIPPED:
        node.lost_variance += _CLIPPED_WALK_RAD_SQRT_S**2 * dt_s


@helper
def _measure_motion(node: Node, sensor: Sensor, dt_s: float) -> None:
    rate = vector_of(sensor.rate)
    rate_squared = dot(rate, rate)
    node.turned_rad = 0.0
    if node.ready > 1:  # the window's own turn has less noise, and does not miss a swing between two looks
        turn = multiply(quaternion_of(node.gyro_from_first), inverse(quaternion_of(node.gyro_from_first_before)))
        node.turned_rad = 2.0 * turn[3] * math.copysign(1.0, turn[0])
        rate_squared = 4.0 * (turn[1] ** 2 + turn[2] ** 2 + turn[3] ** 2) / dt_s**2
    node.turning += dt_s / (_TURNING_MEMORY_S + dt_s) * (rate_squared - node.turning)
    if node.ready == 3 and sensor.inertial:
        step = vector_of(node.velocity_step)
        node.shaking += dt_s / (_SHAKING_MEMORY_S + dt_s) * (dot(step, step) / dt_s**2 - node.shaking)
        level_squared = 0.0
        for axis in range(2):
            node.usual_step[axis] += dt_s / (_LEAK_MEMORY_S + dt_s) * (step[axis] - node.usual_step[axis])
            level_squared += ((step[axis] - node.usual_step[axis]) / dt_s) ** 2
        kept = _LIVELINESS_MEMORY_S / (_LIVELINESS_MEMORY_S + dt_s)
        node.liveliness = max(level_squared, kept * node.liveliness)
    pace = rate_squared / _MOVING_RAD_S**2 + node.liveliness / _MOVING_M_S2**2
    node.pace = 0.0 if node.resting else min(pace, 1.0)
