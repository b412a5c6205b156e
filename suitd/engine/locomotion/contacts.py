"""Which parts of the body are at rest in the room. Each of them tells the odometer its carrier's velocity."""

import math

from suitd.base.arrays import Floats
from suitd.engine.locomotion.odometer import (
    CARRIER_ROWS,
    HEIGHT,
    LEVEL,
    NO_ROW,
    POSITION,
    VELOCITY,
    Odometer,
    add_common_doubt,
    add_doubt,
    estimate_of,
    observe,
)
from suitd.engine.locomotion.state import Body, ContactPoint, Foot, Footing, Walker
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.quaternion import quaternion_of, rotate
from suitd.geometry.vector import ZERO, Vector, add, cross, dot, mix, norm, scale, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Records

STILL = 0.15
"""A point whose stillness is above this counts as at rest."""

_SMOOTHING_S = 0.02
_SLIDING_M_S = 0.45  # a planted sole seems to move this fast at most, through errors of the pose and the proportions
_OWN_SLIDING_M_S = 0.2  # by its own sensor, less
_SLIDING_PER_RATE_M = 0.1
_STILL_DEVIATIONS = 3.0
_CALM_RAD_S = 1.2
_CALM_M_S2 = 4.0
_VERY_CALM = 0.92
_SURELY_RESTS_S = 0.4
_SEATED_DROP_SHARE = 0.5  # of the thigh, from hip to knee
_ABOVE_OWN_LOWEST_M = 0.05
_ABOVE_LOWEST_M = 0.03  # while the velocity is unknown, the lowest foot is taken for the planted one
_ABOVE_LOWEST_IF_SURE_M = 1.5
_SURE_SPEED_M_S = 0.3
_FALLING_SHARE = 0.6  # of gravity: the top of a jump is slow, but no rest
# Standard deviations.
_PLANTED_M_SQRT_S = 0.003
_PLANTED_PER_RATE = 0.012
_BY_CHAIN_M_SQRT_S = 0.03
_SLIDE_LASTS_S = 0.1
_SLIDE_DEVIATIONS = 2.0
_JUST_LANDED_S = 0.3
_BLAMED_WITHIN_S = 0.2
_COMMON_BLAME = 0.3
_LOST_WALK_M_S_SQRT_S = 2.0
_OTHERS_SLIDING_M_S = 0.25
_OTHERS_M_SQRT_S = 0.03
_OTHERS_AFTER_S = 0.1
_LONGEST_FLIGHT_S = 1.0
_ADRIFT_M_SQRT_S = 0.2


@helper
def falling_off(value: float, end: float) -> float:
    """1 at zero, and smoothly down to 0 at `end`."""
    return max(1.0 - (max(value, 0.0) / end) ** 2, 0.0) ** 2


@helper
def carrier_of(walker: Walker, foot: int) -> int:
    return foot + 1 if foot >= 0 and walker.carriers[foot + 1].segment >= 0 else 0


@helper
def place_points(points: Records[ContactPoint], footing: Footing, body: Body, soles_m: Floats) -> None:
    for index, segment in enumerate(footing.point_segments):
        point, at_m = points[index], vector_of(body.joints_m[segment])
        if index < footing.sole_count:
            at_m = add(at_m, rotate(quaternion_of(body.shown[segment]), vector_of(soles_m[index])))
        store_vector(point.step_m, subtract(at_m, vector_of(point.at_m)))
        store_vector(point.at_m, at_m)


@helper
def time_points(walker: Walker, points: Records[ContactPoint], footing: Footing, dt_s: float) -> None:
    for index in range(len(points)):
        point, number = points[index], carrier_of(walker, footing.point_feet[index])
        carrier = walker.carriers[number]
        from_carrier_m = subtract(vector_of(point.at_m), vector_of(carrier.at_m))
        if carrier.segment == footing.point_segments[index]:
            own_velocity = cross(vector_of(carrier.scene_rate), from_carrier_m)
        else:  # a mean over the tick, while the odometer's velocity is the one at its end
            own_velocity = scale(subtract(vector_of(point.step_m), vector_of(carrier.step_m)), 1.0 / dt_s)
            own_velocity = subtract(own_velocity, scale(vector_of(carrier.velocity_step), 0.5))
        store_vector(point.own_velocity, own_velocity)
        velocity = add(estimate_of(walker.odometer, CARRIER_ROWS * number + VELOCITY), own_velocity)
        store_vector(point.velocity, mix(vector_of(point.velocity), velocity, dt_s / (_SMOOTHING_S + dt_s)))


@helper
def _speed_doubt(walker: Walker, number: int) -> float:
    row = CARRIER_ROWS * number + VELOCITY
    return math.sqrt(max(walker.odometer.covariance[LEVEL, row, row], 0.0))


@helper
def _upheld(walker: Walker, dt_s: float) -> float:
    """0 while the root falls freely."""
    return falling_off(-walker.carriers[0].velocity_step[2] / (GRAVITY_M_S2 * dt_s) - _FALLING_SHARE, 0.3)


@helper
def _is_seated(points: Records[ContactPoint], footing: Footing, body: Body) -> bool:
    """The root rests, and both thighs are raised."""
    for foot in footing.feet:
        knee = max(footing.parents[foot], 0)
        drop_m = body.joints_m[max(footing.parents[knee], 0), 2] - body.joints_m[knee, 2]
        if drop_m >= _SEATED_DROP_SHARE * norm(vector_of(body.offsets_m[knee])):
            return False
    return bool(points[footing.sole_count].still_for_s > _SURELY_RESTS_S)


@helper
def feel_feet(walker: Walker, points: Records[ContactPoint], footing: Footing, body: Body, dt_s: float) -> None:
    lowest_m, seated = math.inf, _is_seated(points, footing, body)
    for index in range(len(footing.feet)):
        foot = walker.feet[index]
        foot.lowest_m = math.inf
        for sole in range(footing.sole_count):
            if footing.point_feet[sole] == index and points[sole].at_m[2] < foot.lowest_m:
                foot.lowest, foot.lowest_m = sole, points[sole].at_m[2]
        lowest_m = min(lowest_m, foot.lowest_m)
    for index in range(len(footing.feet)):
        _feel_foot(walker, points, footing, index, lowest_m, seated, dt_s)
    still = calm = 0.0
    for index in range(len(footing.feet)):
        still, calm = max(still, walker.feet[index].still), max(calm, walker.feet[index].calm)
    if still <= STILL and not seated and _speed_doubt(walker, 0) < _SURE_SPEED_M_S:
        # A foot is calm, and yet none seems to rest. The floor has moved, as a treadmill does, or else the odometer.
        for plane in (LEVEL, HEIGHT):
            add_common_doubt(walker.odometer, plane, VELOCITY, _LOST_WALK_M_S_SQRT_S**2 * calm**2 * dt_s)


@subroutine
def _feel_foot(
    walker: Walker,
    points: Records[ContactPoint],
    footing: Footing,
    index: int,
    lowest_m: float,
    seated: bool,
    dt_s: float,
) -> None:
    foot, number = walker.feet[index], carrier_of(walker, index)
    carrier, first = walker.carriers[number], CARRIER_ROWS * number
    has_sensor, doubt = carrier.segment == footing.feet[index], _speed_doubt(walker, number)
    foot.calm = has_sensor * falling_off(carrier.rate, _CALM_RAD_S) * falling_off(carrier.acceleration, _CALM_M_S2)
    foot.very_calm_for_s = foot.very_calm_for_s + dt_s if foot.calm > _VERY_CALM else 0.0
    if foot.very_calm_for_s > _SURELY_RESTS_S:  # whatever the odometer says
        velocity = estimate_of(walker.odometer, first + VELOCITY)
        variance = max(dot(velocity, velocity) - (_SLIDE_DEVIATIONS * doubt) ** 2, 0.0)
        add_doubt(walker.odometer, first + VELOCITY, variance, variance)
        doubt = _speed_doubt(walker, number)
    above_m = _ABOVE_LOWEST_M + _ABOVE_LOWEST_IF_SURE_M * max(falling_off(doubt, _SURE_SPEED_M_S), foot.calm)
    likely = falling_off(foot.lowest_m - lowest_m, above_m) * max(_upheld(walker, dt_s), foot.calm)
    sliding_m_s = (_OWN_SLIDING_M_S + _SLIDING_PER_RATE_M * carrier.rate) if has_sensor else _SLIDING_M_S
    sliding_m_s = min(sliding_m_s, _SLIDING_M_S) + _STILL_DEVIATIONS * doubt

    foot.still, own_velocity, total = 0.0, ZERO, 1e-30
    for sole in range(footing.sole_count):
        if footing.point_feet[sole] == index:
            point = points[sole]
            point.still = likely * falling_off(norm(vector_of(point.velocity)), sliding_m_s)
            point.still *= falling_off(point.at_m[2] - foot.lowest_m, _ABOVE_OWN_LOWEST_M)
            own_velocity = add(own_velocity, scale(vector_of(point.own_velocity), point.still**2))
            foot.still, total = max(foot.still, point.still), total + point.still**2
    foot.still_for_s = foot.still_for_s + dt_s if foot.still > STILL else 0.0
    if seated and foot.still_for_s < _SURELY_RESTS_S:  # a foot that dangles stops at each end of its swing
        foot.still = 0.0
        for sole in range(footing.sole_count):
            points[sole].still *= footing.point_feet[sole] != index
    if foot.still > 0.01:
        density = _PLANTED_M_SQRT_S**2 + (_PLANTED_PER_RATE * carrier.rate) ** 2
        density += 0.0 if has_sensor else _BY_CHAIN_M_SQRT_S**2
        _heed_rest(walker.odometer, foot, first + VELOCITY, scale(own_velocity, -1.0 / total), density, dt_s)
    foot.height_m = walker.odometer.estimate[2, first + POSITION] - carrier.at_m[2] + foot.lowest_m


@subroutine
def _heed_rest(odometer: Odometer, foot: Foot, row: int, measured: Vector, density: float, dt_s: float) -> None:
    """A speed beyond the odometer's doubt is either its error, as after the blow of a landing, or the foot slides."""
    x, y, z = subtract(estimate_of(odometer, row), measured)
    for plane in (LEVEL, HEIGHT):
        square = 0.5 * (x * x + y * y) if plane == LEVEL else z * z
        excess = max(square - _SLIDE_DEVIATIONS**2 * odometer.covariance[plane, row, row], 0.0)
        blame = foot.calm if plane == HEIGHT or foot.still_for_s < _JUST_LANDED_S else 0.0
        odometer.covariance[plane, row, row] += blame * excess * dt_s / _BLAMED_WITHIN_S
        add_common_doubt(odometer, plane, VELOCITY, _COMMON_BLAME * blame * excess * dt_s / _BLAMED_WITHIN_S)
        noise = density / foot.still + _SLIDE_LASTS_S * (1.0 - blame) * excess
        observe(odometer, plane, row, NO_ROW, measured, noise / dt_s)


@helper
def feel_others(walker: Walker, points: Records[ContactPoint], footing: Footing, body: Body, dt_s: float) -> None:
    """While no foot rests: the seat, knees, elbows and hands. They know their speed only by way of the root."""
    support = 0.0
    for index in range(len(footing.feet)):
        support = max(support, walker.feet[index].still)
    needed, held = (1.0 - support) ** 2 * _upheld(walker, dt_s), support > STILL
    sliding_m_s = _OTHERS_SLIDING_M_S + 2.0 * _speed_doubt(walker, 0)
    for index in range(len(points)):
        point, segment = points[index], footing.point_segments[index]
        if footing.point_feet[index] >= 0:
            continue
        velocity = vector_of(point.velocity)
        still = falling_off(norm(velocity), sliding_m_s) if body.sensors[segment].mounted else 0.0
        point.still_for_s = point.still_for_s + dt_s if still > STILL else 0.0
        point.still = still * needed if point.still_for_s > _OTHERS_AFTER_S else 0.0
        if point.still > 0.01:
            held = True
            density = _OTHERS_M_SQRT_S**2 / point.still + _SLIDE_LASTS_S * dot(velocity, velocity)
            for plane in (LEVEL, HEIGHT):
                measured = scale(vector_of(point.own_velocity), -1.0)
                observe(walker.odometer, plane, VELOCITY, NO_ROW, measured, density / dt_s)
    walker.unsupported_s = 0.0 if held else walker.unsupported_s + dt_s
    if walker.unsupported_s > _LONGEST_FLIGHT_S:  # nobody flies that long, so it is the velocity that is wrong
        for plane in (LEVEL, HEIGHT):
            observe(walker.odometer, plane, VELOCITY, NO_ROW, ZERO, _ADRIFT_M_SQRT_S**2 / dt_s)
