"""Which sensors carry the odometer, how far their accelerometers are believed, and the legs that tie them together."""

from suitd.base.arrays import Floats
from suitd.engine.chain.motion import is_inertial, lever_to_origin_m, scene_rate, unseen_speed_variance, velocity_step
from suitd.engine.chain.state import SegmentCorrection
from suitd.engine.locomotion.odometer import (
    CARRIER_ROWS,
    HEIGHT,
    LEAK,
    LEVEL,
    NO_ROW,
    POSITION,
    VELOCITY,
    Odometer,
    add_doubt,
    coast,
    estimate_of,
    observe,
    start_row,
)
from suitd.engine.locomotion.state import Body, Footing, Walker
from suitd.engine.sensor import Sensor
from suitd.filters.interface import CLIPPED, GRAVITY_M_S2
from suitd.geometry.quaternion import quaternion_of, rotate
from suitd.geometry.vector import ZERO, Vector, add, dot, mix, norm, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, subroutine

_LEVER_EASE_S = 1.0
_ACCELERATION_FADES_S = 0.03
# Standard deviations.
_FIRST_SPEED_M_S = 1.0
_FIRST_LEAK_M_S2 = 0.1
_WALK_M_S_SQRT_S = 0.01
_WALK_PER_ACCELERATION = 0.008  # gain errors, and a heading or a tilt that is slightly off
_WALK_PER_SHOCK = 0.0001  # times the acceleration squared: a blow is too short for the sample rate
_FOREIGN_WALK_M_S_SQRT_S = 0.05  # a filter that states no variance, as a tracker's on board
_CLIPPED_WALK_M_S_SQRT_S = 1.0
_BARE_ROOT_WALK_M_S_SQRT_S = 1.0
_LEAK_WALK_M_S2_SQRT_S = 0.03
_LEAK_WALK_PER_ACCELERATION = 0.004
_HEIGHT_LEAK_SHARE = 0.3  # a wrong tilt hardly shows in the vertical
_MOST_LEAK_M_S2 = 1.0
_LEG_M = 0.015
_LEG_SHARE = 0.05  # of its level reach: flesh swings less than the bone, and a height may be wrong
_LEG_HEIGHT_SHARE = 0.03
_LEG_CONFIDENCE_SHARE = 0.3
_BARE_LEG_M = 0.25
_LEG_ERROR_LASTS_S = 0.5
_PARTED_M = 0.15
_PARTED_DEVIATIONS = 3.0
_PARTED_LASTS_S = 0.5


@helper
def _leg_sensor(footing: Footing, body: Body, foot: int) -> int:
    """The foot's, or else the shank's."""
    for segment in (foot, footing.parents[foot]):
        if segment > 0 and is_inertial(body.sensors[segment], body.state[segment]):
            return int(segment)
    return -1


@helper
def follow_carriers(
    walker: Walker, footing: Footing, body: Body, root_lever_m: Floats, use_feet: bool, dt_s: float
) -> bool:
    """Choose them, find where they are on the body, and step the odometer. Returns whether any of them is new."""
    goes_on, changed = walker.running and walker.inertial, False
    walker.inertial = False
    for index in range(len(footing.feet) + 1):
        carrier, segment, lever_m = walker.carriers[index], -1, ZERO
        if index == 0:
            segment = 0 if is_inertial(body.sensors[0], body.state[0]) else -1
            lever_m = vector_of(root_lever_m)
        elif use_feet:
            segment = _leg_sensor(footing, body, footing.feet[index - 1])
            lever_m = lever_to_origin_m(body.sensors[max(segment, 0)], body.nodes[max(segment, 0)])
        is_new = segment != carrier.segment or not goes_on
        changed |= is_new
        walker.inertial |= segment >= 0
        carrier.segment, segment = segment, max(segment, 0)
        share = 1.0 if is_new else dt_s / (_LEVER_EASE_S + dt_s)
        store_vector(carrier.lever_m, mix(vector_of(carrier.lever_m), lever_m, share))
        to_origin_m = rotate(quaternion_of(body.shown[segment]), vector_of(carrier.lever_m))
        at_m = subtract(vector_of(body.joints_m[segment]), to_origin_m)
        store_vector(carrier.step_m, subtract(at_m, vector_of(carrier.at_m)))
        store_vector(carrier.at_m, at_m)
        store_vector(carrier.scene_rate, scene_rate(body.sensors[segment], body.shown[segment]))
        if is_new:
            _start(walker, index, body.sensors[segment], goes_on)
        elif carrier.segment >= 0:
            _integrate(walker, index, body.sensors[segment], body.corrections[segment], dt_s)
        elif index == 0:
            coast(walker.odometer, 0, ZERO, dt_s)
            walk = _BARE_ROOT_WALK_M_S_SQRT_S**2 * dt_s
            add_doubt(walker.odometer, VELOCITY, walk, walk)
    return changed


@subroutine
def _start(walker: Walker, index: int, sensor: Sensor, goes_on: bool) -> None:
    odometer, carrier, first = walker.odometer, walker.carriers[index], CARRIER_ROWS * index
    store_vector(carrier.sensor_velocity, vector_of(sensor.velocity))
    store_vector(carrier.velocity_step, ZERO)
    carrier.unseen_s6, carrier.tilt_variance = sensor.unseen_s6, sensor.tilt_variance
    carrier.acceleration = carrier.rate = 0.0
    if index > 0:
        place_m = add(estimate_of(odometer, POSITION), _from_root_sensor_m(walker, index))
        start_row(odometer, first + POSITION, place_m, POSITION, _LEG_M**2)
    elif not goes_on:
        start_row(odometer, POSITION, add(vector_of(walker.root_m), vector_of(carrier.at_m)), NO_ROW, 0.0)
    start_row(odometer, first + VELOCITY, ZERO, NO_ROW, _FIRST_SPEED_M_S**2)
    start_row(odometer, first + LEAK, ZERO, NO_ROW, _FIRST_LEAK_M_S2**2 if carrier.segment >= 0 else 0.0)


@subroutine
def _integrate(walker: Walker, index: int, sensor: Sensor, correction: SegmentCorrection, dt_s: float) -> None:
    odometer, carrier, first = walker.odometer, walker.carriers[index], CARRIER_ROWS * index
    step = velocity_step(sensor, correction, carrier.sensor_velocity, dt_s)
    store_vector(carrier.velocity_step, step)
    coast(odometer, first, step, dt_s)

    acceleration = norm(step) / dt_s
    fading = carrier.acceleration * _ACCELERATION_FADES_S / (_ACCELERATION_FADES_S + dt_s)
    carrier.acceleration, carrier.rate = max(acceleration, fading), norm(vector_of(sensor.rate))
    walk = _WALK_M_S_SQRT_S**2 + (_WALK_PER_ACCELERATION * acceleration) ** 2 + (_WALK_PER_SHOCK * acceleration**2) ** 2
    if sensor.tilt_variance == 0.0:
        walk += _FOREIGN_WALK_M_S_SQRT_S**2
    if sensor.health & CLIPPED:
        walk += _CLIPPED_WALK_M_S_SQRT_S**2
    variance = walk * dt_s + unseen_speed_variance(sensor, carrier.unseen_s6, dt_s)
    add_doubt(odometer, first + VELOCITY, variance, variance)

    if odometer.covariance[LEVEL, first + LEAK, first + LEAK] < _MOST_LEAK_M_S2**2:
        walk = (_LEAK_WALK_M_S2_SQRT_S**2 + (_LEAK_WALK_PER_ACCELERATION * acceleration) ** 2) * dt_s
        # A filter's variance leaps when it loses its tilt, and falls as it turns to mend that.
        tilting = 0.5 * GRAVITY_M_S2**2 * abs(sensor.tilt_variance - carrier.tilt_variance)
        add_doubt(odometer, first + LEAK, walk + tilting, _HEIGHT_LEAK_SHARE**2 * walk)
    carrier.unseen_s6, carrier.tilt_variance = sensor.unseen_s6, sensor.tilt_variance


@helper
def _from_root_sensor_m(walker: Walker, index: int) -> Vector:
    return subtract(vector_of(walker.carriers[index].at_m), vector_of(walker.carriers[0].at_m))


@helper
def is_bare_leg(footing: Footing, body: Body, foot: int) -> bool:
    """Nothing is known of it between the root and the foot."""
    segment = footing.parents[foot]
    while segment > 0:
        if body.sensors[segment].mounted:
            return False
        segment = footing.parents[segment]
    return True


@helper
def _heed_parting(odometer: Odometer, row: int, span_m: Vector, variance: float, dt_s: float) -> None:
    """A foot that seems to leave its leg has a wrong velocity, or else the root has."""
    miss_m = subtract(subtract(estimate_of(odometer, row), estimate_of(odometer, POSITION)), span_m)
    excess = max(dot(miss_m, miss_m) - _PARTED_M**2 - _PARTED_DEVIATIONS**2 * variance, 0.0) * dt_s / _PARTED_LASTS_S
    for first in (0, row):
        add_doubt(odometer, first + POSITION, excess, excess)
        add_doubt(odometer, first + VELOCITY, excess / _PARTED_LASTS_S**2, excess / _PARTED_LASTS_S**2)


@helper
def span_legs(walker: Walker, footing: Footing, body: Body, dt_s: float) -> None:
    """Measure each leg's carrier from the root's, by the pose."""
    for index in range(1, len(footing.feet) + 1):
        segment = walker.carriers[index].segment + 0
        if segment < 0:
            continue
        variance = _LEG_M**2 + (_BARE_LEG_M**2 if is_bare_leg(footing, body, footing.feet[index - 1]) else 0.0)
        while segment > 0:
            bone_m, segment = vector_of(body.offsets_m[segment]), footing.parents[segment]
            variance += dot(bone_m, bone_m) * (_LEG_CONFIDENCE_SHARE * body.confidence_rad[segment]) ** 2
        span_m = _from_root_sensor_m(walker, index)
        reach_m2, weight = span_m[0] ** 2 + span_m[1] ** 2, _LEG_ERROR_LASTS_S / dt_s
        row = CARRIER_ROWS * index + POSITION
        _heed_parting(walker.odometer, row, span_m, variance, dt_s)
        observe(walker.odometer, LEVEL, row, POSITION, span_m, (variance + _LEG_SHARE**2 * reach_m2) * weight)
        observe(walker.odometer, HEIGHT, row, POSITION, span_m, (variance + _LEG_HEIGHT_SHARE**2 * reach_m2) * weight)
