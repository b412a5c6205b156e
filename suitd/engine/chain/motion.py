"""A sensor's motion in the scene, as far as the body model knows it. For the stages that integrate acceleration."""

from suitd.base.arrays import Floats
from suitd.base.poses import MEASURED
from suitd.engine.chain.joint_filter import lever_at
from suitd.engine.chain.state import CHILD_LEVER, Node, SegmentCorrection
from suitd.engine.sensor import Sensor
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.quaternion import about_z, inverse, multiply, quaternion_of, rotate
from suitd.geometry.vector import Vector, add, cross, scale, store_vector, subtract, vector_of
from suitd.jit.compiler import helper

_BLIND_AFTER_S = 0.04
_BLIND_WALK_M_S_SQRT_S = 1.5
_UNSEEN_JERK_M_S3 = 300.0
_MOST_UNSEEN_M_S = 2.0


@helper
def is_inertial(sensor: Sensor, state: int) -> bool:
    return bool(state == MEASURED and sensor.mounted and sensor.inertial)


@helper
def velocity_step(sensor: Sensor, correction: SegmentCorrection, velocity_before: Floats, dt_s: float) -> Vector:
    """Since the tick before, whose velocity is then replaced by this one's."""
    step = subtract(vector_of(sensor.velocity), vector_of(velocity_before))
    store_vector(velocity_before, vector_of(sensor.velocity))
    step = rotate(quaternion_of(sensor.scene_from_earth), step)
    force = add(step, (0.0, 0.0, GRAVITY_M_S2 * dt_s))
    step = add(step, cross((correction.tilt[0] + 0.0, correction.tilt[1] + 0.0, 0.0), force))
    return rotate(about_z(sensor.heading_correction + 0.0), step)


@helper
def scene_rate(sensor: Sensor, scene_from_segment: Floats) -> Vector:
    segment_from_sensor = inverse(quaternion_of(sensor.sensor_from_segment))
    return rotate(multiply(quaternion_of(scene_from_segment), segment_from_sensor), vector_of(sensor.rate))


@helper
def unseen_speed_variance(sensor: Sensor, unseen_before_s6: float, dt_s: float) -> float:
    """(m/s)² that this tick's change of velocity is unsure by, because samples are missing."""
    bridged = min(max(sensor.unseen_s6 - unseen_before_s6, 0.0) * _UNSEEN_JERK_M_S3**2, _MOST_UNSEEN_M_S**2)
    return float(bridged + (_BLIND_WALK_M_S_SQRT_S**2 * dt_s if sensor.ahead_s > _BLIND_AFTER_S else 0.0))


@helper
def in_segment(sensor: Sensor, node: Node, in_first: Vector) -> Vector:
    """A vector of the segment's first frame, in the one that the refinement has made of it."""
    segment_from_sensor = inverse(quaternion_of(sensor.sensor_from_segment))
    return rotate(multiply(segment_from_sensor, quaternion_of(node.sensor_from_first)), in_first)


@helper
def lever_to_origin_m(sensor: Sensor, node: Node) -> Vector:
    """From a sensor to the joint at the top of its segment, as that joint has found it, or else as expected."""
    if node.joined and node.looseness == 1.0:
        return in_segment(sensor, node, lever_at(node, CHILD_LEVER))
    return scale(vector_of(node.offset_m), -1.0)
