"""Follow a bare thigh or upper arm by the sensors at its two ends, within what a knee or an elbow can do."""

import math
from typing import NamedTuple

from suitd.engine.bare.bone_filter import (
    SPAN,
    BareBone,
    Ends,
    bone_m,
    observe_along,
    observe_square,
    observe_velocity,
    predict,
    variance_along,
)
from suitd.engine.chain.motion import unseen_speed_variance, velocity_step
from suitd.engine.chain.state import SegmentCorrection
from suitd.engine.sensor import Sensor
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.vector import ZERO, Vector, add, cross, dot, norm, scale, store_vector, subtract, unit, vector_of
from suitd.jit.compiler import helper, subroutine

# Standard deviations, and how long each error lasts.
_WALK_M_S_SQRT_S = 0.02
_WALK_PER_ACCELERATION = 0.012
_WALK_PER_SHOCK = 0.0002
_FOREIGN_WALK_M_S_SQRT_S = 0.05
_LENGTH_M = 0.02
_KNEE_PLAY_M = 0.04
_ELBOW_PLAY_M = 0.07  # the forearm turns about its length, so its sensor knows the axis only roughly
_BEYOND_RANGE_M = 0.02
_BEYOND_ELBOW_RANGE_M = 0.05
_BUILD_LASTS_S = 0.1
_NATURAL_LEG_M = 0.25
_NATURAL_ARM_M = 0.16
_UNKNOWN_M = 0.25
_NATURAL_LASTS_S = 2.0  # of movement
_RESTING_M_S = 0.003
_RESTING_PER_ACTIVITY_M = 0.6
_RESTING_LASTS_S = 0.3
_SEATED_M_S = 0.05
_SEATED_ABOVE = -0.5  # the upward part of a thigh's direction
_LIVELY_RAD_S = 0.4
_ACTIVITY_PER_ACCELERATION = 0.3
_ACTIVITY_FADES_S = 0.3
_LEAST_BEND_RAD = 0.0
_MOST_BEND_RAD = 2.6
_STATED_SHARE = 4.0  # of the filter's variance, which takes the build for more exact than it is
_LEAST_RAD = 0.06


class Hinge(NamedTuple):
    """The joint at the bone's lower end. Directions are in the scene."""

    length_m: float  # of the bone
    straight: Vector  # where the bone would point if the joint were straight
    axis: Vector  # about which the segment below turns as the joint bends
    twists: bool
    natural: Vector  # where the bone mostly points


@helper
def bend_rad(hinge: Hinge, direction: Vector) -> float:
    return math.atan2(dot(cross(direction, hinge.straight), hinge.axis), dot(direction, hinge.straight))


@helper
def bent(hinge: Hinge, angle_rad: float) -> Vector:
    """Where the bone points at this bend."""
    return add(
        scale(hinge.straight, math.cos(angle_rad)), scale(cross(hinge.straight, hinge.axis), math.sin(angle_rad))
    )


@helper
def within_range_rad(angle_rad: float) -> float:
    return _MOST_BEND_RAD if angle_rad < -0.6 * math.pi else min(max(angle_rad, _LEAST_BEND_RAD), _MOST_BEND_RAD)


@subroutine
def note_sensors(bone: BareBone, upper: Sensor, lower: Sensor) -> None:
    store_vector(bone.sensor_velocities[0], vector_of(upper.velocity))
    store_vector(bone.sensor_velocities[1], vector_of(lower.velocity))
    bone.unseen_s6[0], bone.unseen_s6[1] = upper.unseen_s6, lower.unseen_s6
    bone.tilt_variance = upper.tilt_variance + lower.tilt_variance


@subroutine
def carry_bone(
    bone: BareBone,
    upper: Sensor,
    lower: Sensor,
    upper_correction: SegmentCorrection,
    lower_correction: SegmentCorrection,
    dt_s: float,
) -> None:
    upper_step = velocity_step(upper, upper_correction, bone.sensor_velocities[0], dt_s)
    lower_step = velocity_step(lower, lower_correction, bone.sensor_velocities[1], dt_s)
    acceleration = (norm(upper_step) + norm(lower_step)) / dt_s
    activity = norm(vector_of(upper.rate)) + norm(vector_of(lower.rate)) + _ACTIVITY_PER_ACCELERATION * acceleration
    upper_activity = norm(vector_of(upper.rate)) + _ACTIVITY_PER_ACCELERATION * norm(upper_step) / dt_s
    kept = _ACTIVITY_FADES_S / (_ACTIVITY_FADES_S + dt_s)
    bone.activity = max(activity, kept * bone.activity)
    bone.upper_activity = max(upper_activity, kept * bone.upper_activity)

    walk = _WALK_M_S_SQRT_S**2 + (_WALK_PER_ACCELERATION * acceleration) ** 2 + (_WALK_PER_SHOCK * acceleration**2) ** 2
    walk += _FOREIGN_WALK_M_S_SQRT_S**2 if upper.tilt_variance * lower.tilt_variance == 0.0 else 0.0
    unseen = unseen_speed_variance(upper, bone.unseen_s6[0], dt_s) + unseen_speed_variance(
        lower, bone.unseen_s6[1], dt_s
    )
    tilting = 0.5 * GRAVITY_M_S2**2 * abs(upper.tilt_variance + lower.tilt_variance - bone.tilt_variance)
    predict(bone, subtract(lower_step, upper_step), walk * dt_s + unseen, tilting, _moved_s(bone, dt_s), dt_s)
    note_sensors(bone, upper, lower)


@helper
def _moved_s(bone: BareBone, dt_s: float) -> float:
    return dt_s * min(float(bone.activity) / _LIVELY_RAD_S, 1.0) ** 4


@helper
def _levers_m(bone: BareBone, ends: Ends) -> Vector:
    return subtract(bone_m(bone, ends), vector_of(bone.estimate[SPAN:]))


@subroutine
def _heed_rest(bone: BareBone, ends: Ends, hinge: Hinge, dt_s: float) -> None:
    """The bone rests if both sensors do. A thigh on a seat mostly rests too, however its shank swings."""
    if bone.activity < _LIVELY_RAD_S:
        speed_m_s = _RESTING_M_S + _RESTING_PER_ACTIVITY_M * bone.activity
        observe_velocity(bone, ZERO, speed_m_s**2 * _RESTING_LASTS_S / dt_s)
    elif not hinge.twists and bone.upper_activity < _LIVELY_RAD_S and unit(bone_m(bone, ends))[2] > _SEATED_ABOVE:
        swing = scale(subtract(vector_of(bone.levers_m), _levers_m(bone, ends)), 1.0 / dt_s)
        speed_m_s = _SEATED_M_S + _RESTING_PER_ACTIVITY_M * bone.upper_activity
        observe_velocity(bone, swing, speed_m_s**2 * _RESTING_LASTS_S / dt_s)


@subroutine
def constrain_bone(bone: BareBone, ends: Ends, hinge: Hinge, dt_s: float) -> float:
    """Returns the variance of its direction, in rad²."""
    _heed_rest(bone, ends, hinge, dt_s)
    weight = _BUILD_LASTS_S / dt_s
    observe_along(bone, ends, unit(bone_m(bone, ends)), hinge.length_m, _LENGTH_M**2 * weight)
    by_twist = hinge.twists * dot(cross(hinge.straight, hinge.axis), bone_m(bone, ends))
    observe_square(bone, ends, hinge.axis, by_twist, (_ELBOW_PLAY_M if hinge.twists else _KNEE_PLAY_M) ** 2 * weight)
    angle_rad = bend_rad(hinge, bone_m(bone, ends))
    if within_range_rad(angle_rad) != angle_rad:
        across = cross(bent(hinge, within_range_rad(angle_rad)), hinge.axis)
        observe_along(
            bone, ends, across, 0.0, (_BEYOND_ELBOW_RANGE_M if hinge.twists else _BEYOND_RANGE_M) ** 2 * weight
        )

    direction, variance = unit(bone_m(bone, ends)), 0.0
    across, stray_m = unit(cross(direction, hinge.axis)), _NATURAL_ARM_M if hinge.twists else _NATURAL_LEG_M
    for way in (across, cross(direction, across)):
        own_variance = variance_along(bone, ends, way)
        # An arm that is held still stays as it is, whether that is natural or not. A leg mostly stands or sits.
        least_s = dt_s * (1e-6 if hinge.twists and own_variance < _UNKNOWN_M**2 else 1.0)
        moved_s = max(_moved_s(bone, dt_s), least_s)
        natural_m = hinge.length_m * dot(hinge.natural, way)
        observe_along(bone, ends, way, natural_m, stray_m**2 * _NATURAL_LASTS_S / moved_s)
        variance += own_variance
    store_vector(bone.levers_m, _levers_m(bone, ends))
    return _LEAST_RAD**2 + _STATED_SHARE * variance / hinge.length_m**2
