"""Bend bare legs and toes to fit where the feet are."""

import math

from suitd.base.arrays import Floats
from suitd.base.poses import INFERRED
from suitd.engine.locomotion.carriers import is_bare_leg
from suitd.engine.locomotion.odometer import CARRIER_ROWS, POSITION, estimate_of
from suitd.engine.locomotion.state import Body, Footing, Walker
from suitd.geometry.quaternion import Quaternion, between, multiply, quaternion_of, rotate, store_quaternion, turned
from suitd.geometry.vector import UP, Vector, add, cross, dot, norm, subtract, unit, vector_of
from suitd.jit.compiler import helper, subroutine

_LEFT = (0.0, 1.0, 0.0)
_STRAIGHTEST = 0.999
_MOST_CROUCH_M = 0.15


@helper
def _must_reach(walker: Walker, footing: Footing, body: Body, index: int) -> bool:
    """A foot with a sensor, on a leg of two bare segments."""
    foot = footing.feet[index]
    shank = footing.parents[foot]
    has_two = shank > 0 and footing.parents[shank] > 0
    return bool(has_two and walker.carriers[index + 1].segment == foot and is_bare_leg(footing, body, foot))


@helper
def _hip_to_ankle_m(walker: Walker, footing: Footing, body: Body, index: int) -> Vector:
    foot = footing.feet[index]
    sensor_m = estimate_of(walker.odometer, CARRIER_ROWS * (index + 1) + POSITION)
    ankle_m = add(sensor_m, rotate(quaternion_of(body.shown[foot]), vector_of(walker.carriers[index + 1].lever_m)))
    hip_m = add(vector_of(walker.root_m), vector_of(body.joints_m[footing.parents[footing.parents[foot]]]))
    return subtract(ankle_m, hip_m)


@helper
def reach_feet(walker: Walker, footing: Footing, body: Body) -> float:
    """Returns by how much the root must come down for it."""
    crouch_m = 0.0
    for index in range(len(footing.feet)):
        if _must_reach(walker, footing, body, index):
            foot, (x, y, z) = footing.feet[index], _hip_to_ankle_m(walker, footing, body, index)
            leg_m = _STRAIGHTEST * (norm(vector_of(body.offsets_m[foot])) + _thigh_m(footing, body, foot))
            crouch_m = max(crouch_m, -z - math.sqrt(max(leg_m**2 - x * x - y * y, 0.0)))
    crouch_m = min(crouch_m, _MOST_CROUCH_M)
    for index in range(len(footing.feet)):
        if _must_reach(walker, footing, body, index):
            _bend_leg(
                footing,
                body,
                footing.feet[index],
                add(_hip_to_ankle_m(walker, footing, body, index), (0.0, 0.0, crouch_m)),
            )
    return crouch_m


@helper
def _thigh_m(footing: Footing, body: Body, foot: int) -> float:
    return norm(vector_of(body.offsets_m[footing.parents[foot]]))


@helper
def _angle_beside(own_m: float, span_m: float, opposite_m: float) -> float:
    return math.acos(min(max((own_m**2 + span_m**2 - opposite_m**2) / (2.0 * own_m * span_m), -1.0), 1.0))


@subroutine
def _bend_leg(footing: Footing, body: Body, foot: int, span_m: Vector) -> None:
    """The knee points where the foot does."""
    shank = footing.parents[foot]
    thigh_m, shank_m, length_m = (
        _thigh_m(footing, body, foot),
        norm(vector_of(body.offsets_m[foot])),
        norm(span_m) + 1e-6,
    )
    own: Quaternion = quaternion_of(body.shown[foot])
    leg = multiply(between(rotate(own, unit(vector_of(body.offsets_m[foot]))), unit(span_m)), own)
    forward_rad, back_rad = _angle_beside(thigh_m, length_m, shank_m), _angle_beside(shank_m, length_m, thigh_m)
    store_quaternion(body.shown[footing.parents[shank]], turned(leg, (0.0, -forward_rad, 0.0)))
    store_quaternion(body.shown[shank], turned(leg, (0.0, back_rad, 0.0)))


@helper
def lift_toes(walker: Walker, footing: Footing, body: Body, tips_m: Floats, floor_m: float) -> None:
    """A bare segment on a foot bends up rather than go through what the foot stands on."""
    for index, foot in enumerate(footing.feet):
        toe = foot + 1
        if toe < len(footing.parents) and footing.parents[toe] == foot and body.state[toe] == INFERRED:
            own = walker.feet[index]
            under_m = floor_m - walker.root_m[2]
            if walker.inertial and own.bears:
                under_m = max(under_m, own.lowest_m)
            q = quaternion_of(body.shown[toe])
            reach_m, room_m = rotate(q, vector_of(tips_m[toe])), body.joints_m[toe, 2] - under_m
            if room_m > -_MOST_CROUCH_M / 3.0 and reach_m[2] < -max(room_m, 0.0):
                ahead = cross(rotate(q, _LEFT), UP)
                pitch_rad = math.atan2(-reach_m[2], dot(unit(ahead), reach_m))
                lift_rad = math.asin(max(room_m, 0.0) / norm(reach_m)) - pitch_rad
                store_quaternion(body.shown[toe], turned(q, (0.0, lift_rad, 0.0)))
