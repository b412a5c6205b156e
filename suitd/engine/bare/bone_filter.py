"""A Kalman filter for a bare bone between two sensors, such as a thigh between the pelvis and the shank.

The two accelerometers carry on the span from the upper sensor to the lower, in the scene:

    span += velocity · dt        velocity += the lower's change of velocity - the upper's - leak · dt

    bone = span + scene_from_lower · lower lever - scene_from_upper · upper lever

That alone drifts away within seconds. But the bone keeps its length, and stays square to the hinge below it, and as
the limb moves those two hold every direction in turn. The levers are rows too, since straps sit anywhere.
"""

from typing import Annotated, NamedTuple

from suitd.base.arrays import Floats
from suitd.filters.covariance import apply_measurement, forget, mirror_first_rows, transpose_first_rows
from suitd.geometry.quaternion import Quaternion, inverse, rotate
from suitd.geometry.vector import ZERO, Vector, accumulate, add, dot, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.lanes import add_row, set_row
from suitd.jit.records import Int32, Record

SPAN = 0
VELOCITY = 3
LEAK = 6
UPPER_LEVER = 9  # what each lever lacks, in its sensor's segment
LOWER_LEVER = 12
AXIS_TWIST = 15  # rad by which an elbow's axis has lately been turned about the forearm
SIZE = 16

# Standard deviations.
_FIRST_SPAN_M = 0.15
_FIRST_SPEED_M_S = 0.5
_LEAK_M_S2 = 0.06
_LEAK_LASTS_S = 10.0
_UPPER_LEVER_M = 0.1
_LOWER_LEVER_M = 0.05
_AXIS_TWIST_RAD = 0.4
_AXIS_TWIST_LASTS_S = 30.0  # of movement
_LEVERS_LAST_S = 600.0  # of movement


class BareBone(Record):
    running: bool
    was_shown: bool  # since the calibration
    calibration: int  # the one that its levers belong to
    upper: Int32  # the segment of the sensor above
    sensor_velocities: Annotated[Floats, 2, 3]  # upper and lower, at the tick before
    unseen_s6: Annotated[Floats, 2]
    tilt_variance: float
    activity: float  # rad/s: how lively the two sensors are; it rises at once, and fades
    upper_activity: float  # the same of the upper alone
    levers_m: Annotated[Floats, 3]  # the bone less the span, at the tick before
    estimate: Annotated[Floats, SIZE]
    spread: Annotated[Floats, SIZE]  # scratch: the covariance times a measurement's row, P H'
    covariance: Annotated[Floats, SIZE, SIZE]


class Ends(NamedTuple):
    """The two segments with the sensors, at this instant."""

    scene_from_upper: Quaternion
    scene_from_lower: Quaternion
    levers_m: Vector  # in the scene: the lower's to the hinge, less the upper's to the bone's top, both as expected


@helper
def bone_m(bone: BareBone, ends: Ends) -> Vector:
    x = bone.estimate
    lacking_m = subtract(
        rotate(ends.scene_from_lower, vector_of(x[LOWER_LEVER:])),
        rotate(ends.scene_from_upper, vector_of(x[UPPER_LEVER:])),
    )
    return add(vector_of(x[SPAN:]), add(ends.levers_m, lacking_m))


@subroutine
def forget_levers(bone: BareBone) -> None:
    bone.estimate[AXIS_TWIST] = 0.0
    forget(bone, AXIS_TWIST, _AXIS_TWIST_RAD**2)
    for axis in range(3):
        bone.estimate[UPPER_LEVER + axis] = bone.estimate[LOWER_LEVER + axis] = 0.0
        forget(bone, UPPER_LEVER + axis, _UPPER_LEVER_M**2)
        forget(bone, LOWER_LEVER + axis, _LOWER_LEVER_M**2)


@subroutine
def start_bone(bone: BareBone, ends: Ends, guess_m: Vector) -> None:
    accumulate(bone.estimate[SPAN:], subtract(guess_m, bone_m(bone, ends)), 1.0)
    store_vector(bone.levers_m, subtract(guess_m, vector_of(bone.estimate[SPAN:])))
    store_vector(bone.estimate[VELOCITY:], ZERO)
    store_vector(bone.estimate[LEAK:], ZERO)
    for axis in range(3):
        forget(bone, SPAN + axis, _FIRST_SPAN_M**2)
        forget(bone, VELOCITY + axis, _FIRST_SPEED_M_S**2)
        forget(bone, LEAK + axis, _LEAK_M_S2**2)


@helper
def _integrate(matrix: Floats, dt_s: float) -> None:
    for axis in range(3):
        add_row(matrix[SPAN + axis], matrix[VELOCITY + axis], dt_s, SIZE)
        add_row(matrix[VELOCITY + axis], matrix[LEAK + axis], -dt_s, SIZE)


@subroutine
def predict(
    bone: BareBone, step: Vector, speed_variance: float, leak_variance: float, moved_s: float, dt_s: float
) -> None:
    x, covariance = bone.estimate, bone.covariance
    for axis in range(3):
        change = step[axis] - x[LEAK + axis] * dt_s
        x[SPAN + axis] += (x[VELOCITY + axis] + 0.5 * change) * dt_s
        x[VELOCITY + axis] += change
    _integrate(covariance, dt_s)
    transpose_first_rows(covariance, LEAK)
    _integrate(covariance, dt_s)
    mirror_first_rows(covariance, LEAK)
    for axis in range(3):
        covariance[VELOCITY + axis, VELOCITY + axis] += speed_variance
        if covariance[LEAK + axis, LEAK + axis] < 1.0:
            covariance[LEAK + axis, LEAK + axis] += leak_variance + 2.0 * _LEAK_M_S2**2 * dt_s / _LEAK_LASTS_S
        _fade(bone, UPPER_LEVER + axis, _UPPER_LEVER_M, moved_s / _LEVERS_LAST_S)
        _fade(bone, LOWER_LEVER + axis, _LOWER_LEVER_M, moved_s / _LEVERS_LAST_S)
    _fade(bone, AXIS_TWIST, _AXIS_TWIST_RAD, moved_s / _AXIS_TWIST_LASTS_S)


@helper
def _fade(bone: BareBone, row: int, usual: float, share: float) -> None:
    bone.estimate[row] = min(max(bone.estimate[row] * (1.0 - share), -3.0 * usual), 3.0 * usual)
    bone.covariance[row, row] += 2.0 * max(usual**2 - bone.covariance[row, row], 0.0) * share


@subroutine
def variance_along(bone: BareBone, ends: Ends, direction: Vector) -> float:
    """Of the bone's part along a unit vector. It leaves P H' in `bone.spread`."""
    by_upper = rotate(inverse(ends.scene_from_upper), direction)
    by_lower = rotate(inverse(ends.scene_from_lower), direction)
    spread, covariance = bone.spread, bone.covariance
    set_row(spread, covariance[SIZE - 1], 0.0, SIZE)
    for axis in range(3):
        add_row(spread, covariance[SPAN + axis], direction[axis], SIZE)
        add_row(spread, covariance[UPPER_LEVER + axis], -by_upper[axis], SIZE)
        add_row(spread, covariance[LOWER_LEVER + axis], by_lower[axis], SIZE)
    variance = dot(direction, vector_of(spread[SPAN:])) - dot(by_upper, vector_of(spread[UPPER_LEVER:]))
    return max(variance + dot(by_lower, vector_of(spread[LOWER_LEVER:])), 0.0)


@subroutine
def observe_along(bone: BareBone, ends: Ends, direction: Vector, measured_m: float, noise: float) -> None:
    innovation = measured_m - dot(direction, bone_m(bone, ends))
    apply_measurement(bone, bone.estimate, innovation, variance_along(bone, ends, direction) + noise, SIZE, SIZE)


@subroutine
def observe_square(bone: BareBone, ends: Ends, axis: Vector, by_twist: float, noise: float) -> None:
    """The bone is square to the hinge's axis. `by_twist` is how their dot product changes with AXIS_TWIST."""
    covariance, spread = bone.covariance, bone.spread
    variance = variance_along(bone, ends, axis)
    variance += by_twist * (2.0 * spread[AXIS_TWIST] + by_twist * covariance[AXIS_TWIST, AXIS_TWIST])
    add_row(spread, covariance[AXIS_TWIST], by_twist, SIZE)
    apply_measurement(bone, bone.estimate, -dot(axis, bone_m(bone, ends)), max(variance, 0.0) + noise, SIZE, SIZE)


@subroutine
def observe_velocity(bone: BareBone, measured: Vector, noise: float) -> None:
    for axis in range(3):
        row = VELOCITY + axis
        set_row(bone.spread, bone.covariance[row], 1.0, SIZE)
        innovation = measured[axis] - bone.estimate[row]
        apply_measurement(bone, bone.estimate, innovation, bone.spread[row] + noise, SIZE, SIZE)
