"""The mountings and lengths that best explain a limb's levers and hinge, with the pose as the prior.

A bone runs from one joint to the next, and the joints' filters have measured both from the sensor between them. That
gives its direction and its length, except along the hinge's axis, any point of which serves as the hinge's centre.
There the axis itself tells: it is square to both bones.

The evidence is the same from one fit to the next, only better, so each fit starts from the prior again. It is one
Gauss-Newton step about the last solution, done as a series of Kalman updates. Flesh errs alike in every stride, so no
piece of evidence is ever believed beyond a floor, which rises with the misfit of the joints.
"""

import math
from typing import NamedTuple

from suitd.engine.chain.joint_filter import lever_at
from suitd.engine.chain.state import PARENT_LEVER, Node
from suitd.engine.limbs.state import AXIS_TURN, BINS, HINGE_SHIFT, LOWER, PLACE, SIZE, STRETCH, TURN, UPPER, Limb
from suitd.filters.covariance import apply_measurement
from suitd.geometry.eigen import diagonalise
from suitd.geometry.quaternion import Quaternion, from_rotation_vector, inverse, rotate, transform, turned
from suitd.geometry.vector import ZERO, Vector, accumulate, add, cross, dot, norm, scale, subtract, unit, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.lanes import add_row, set_row
from suitd.jit.records import Records

_LEVER_DOUBT_SHARE = 0.15  # of the variance that a joint's filter states, which allows for flesh already
_UNMEASURED_LEVER_M = 0.03  # a lever that is less sure than this leans on guesses about other levers
_LEAST_NEWS = 0.2  # the share of a lever's variance that movement must have taken away
_LEAST_LEVER_M = 0.003
_LEVER_PER_MISFIT_S = 0.2
_LEG_LEVER_PER_MISFIT_S = 0.5  # real thighs and shanks come out up to 7 cm askew, and 12 cm too long
_INDIRECT_LEVER_M = 0.04
_HINGE_RAD = 0.03
_TWISTING_HINGE_RAD = 0.05
_HINGE_PER_MISFIT_S_M = 0.9
_BIN_FILLS_S = 1.0
_OUTLIER_DEVIATIONS = 2.5


class FittedBone(NamedTuple):
    """As the last solution has it. Vectors are in the segment's frame."""

    first_row: int  # UPPER or LOWER
    first_from_segment: Quaternion
    expected_m: Vector  # from joint to joint, by the skeleton
    axis: Vector  # of the hinge


@helper
def first_from_segment(limb: Limb, node: Node, first_row: int) -> Quaternion:
    untwisted = from_rotation_vector(scale(vector_of(node.pose_up), -node.twist_rad))
    return turned(untwisted, vector_of(limb.solution[first_row + TURN :]))


@helper
def hinge_axis(limb: Limb, hinge: Node) -> Vector:
    """In the upper segment."""
    turn = from_rotation_vector(scale(unit(vector_of(limb.bones_m[0])), limb.solution[AXIS_TURN]))
    return rotate(turn, vector_of(hinge.calibrated_hinge_axis))


@subroutine
def seen_from_upper(limb: Limb, index: int, upper: Quaternion, lower: Quaternion, direction: Vector) -> Vector:
    """A direction of the lower segment, in one of the hinge's bins. The turns are those of `first_from_segment`."""
    mean = limb.upper_from_lower[index]
    rows = vector_of(mean[0]), vector_of(mean[1]), vector_of(mean[2])
    return rotate(inverse(upper), transform(rows, rotate(lower, direction)))


@subroutine
def _seen_from_lower(limb: Limb, index: int, upper: Quaternion, lower: Quaternion, direction: Vector) -> Vector:
    mean = limb.upper_from_lower[index]
    columns = vector_of(mean[:, 0]), vector_of(mean[:, 1]), vector_of(mean[:, 2])
    return rotate(inverse(lower), transform(columns, rotate(upper, direction)))


@subroutine
def _demand_zero(limb: Limb, value: float, noise: float) -> None:
    """Something should be zero. It has this value at the last solution, and `limb.slopes` says how it changes."""
    set_row(limb.spread, limb.slopes, 0.0, SIZE)
    for row in range(SIZE):
        add_row(limb.spread, limb.covariance[row], limb.slopes[row], SIZE)
        value += limb.slopes[row] * (limb.estimate[row] - limb.solution[row])
    variance = noise
    for row in range(SIZE):
        variance += limb.slopes[row] * limb.spread[row]
    apply_measurement(limb, limb.estimate, -value, max(variance, (value / _OUTLIER_DEVIATIONS) ** 2), SIZE, SIZE)
    set_row(limb.slopes, limb.slopes, 0.0, SIZE)


@subroutine
def _add_lever(limb: Limb, bone: FittedBone, weights: Vector, to_far_end: bool, to_hinge: bool) -> float:
    """The model's lever from a bone's sensor to one of its ends, times weights in the first frame. Adds its slopes."""
    first, solution = bone.first_row, limb.solution
    own_weights = rotate(inverse(bone.first_from_segment), weights)
    end_m = scale(bone.expected_m, 1.0 + solution[first + STRETCH]) if to_far_end else ZERO
    limb.slopes[first + STRETCH] += to_far_end * dot(own_weights, bone.expected_m)
    if to_hinge:
        end_m = add(end_m, scale(bone.axis, solution[HINGE_SHIFT]))
        limb.slopes[HINGE_SHIFT] += dot(own_weights, bone.axis)
    lever_m = subtract(end_m, vector_of(solution[first + PLACE :]))
    accumulate(limb.slopes[first + PLACE :], own_weights, -1.0)
    accumulate(limb.slopes[first + TURN :], cross(lever_m, own_weights), 1.0)
    return dot(own_weights, lever_m)


@subroutine
def _heed_joint(
    limb: Limb, joint: Node, above: FittedBone, below: FittedBone, first: int, count: int, floor: float
) -> None:
    """Those `count` of a joint's six levers, from `first` on, that begin on this limb.

    The joint's filter has a guess of its own in them. Along each principal direction, that is taken out again.
    """
    matrix, directions = limb.lever_covariance, limb.lever_directions
    for row in range(count):
        for column in range(count):
            guessed = joint.lever_variances[(first + row) // 3] * joint.lever_variances[(first + column) // 3]
            own = joint.covariance[PARENT_LEVER + first + row, PARENT_LEVER + first + column]
            matrix[row, column] = own / math.sqrt(guessed)
    diagonalise(matrix, directions, count)
    for index in range(count):
        news = 1.0 - matrix[index, index]
        if news < _LEAST_NEWS:
            continue
        value, length_squared = 0.0, 0.0
        for lever in range(first, first + count, 3):
            weights = scale(vector_of(directions[index, lever - first :]), joint.lever_variances[lever // 3] ** -0.5)
            guess_m = vector_of(joint.expected_levers_m[lever:])
            measured_m = add(guess_m, scale(subtract(lever_at(joint, PARENT_LEVER + lever), guess_m), 1.0 / news))
            value += _add_lever(limb, above if lever == 0 else below, weights, lever == 0, count == 6)
            value -= dot(weights, measured_m)
            length_squared += dot(weights, weights)
        variance_m2 = max(1.0 - news, 0.0) / news / length_squared
        variance_m2 *= _LEVER_DOUBT_SHARE + variance_m2 / _UNMEASURED_LEVER_M**2
        variance_m2 += floor + (_INDIRECT_LEVER_M**2 if joint.looseness > 1.0 else 0.0)
        _demand_zero(limb, value, variance_m2 * length_squared)


@subroutine
def _heed_levers(limb: Limb, upper: FittedBone, lower: FittedBone, nodes: Records[Node]) -> None:
    top, hinge, end = nodes[limb.upper], nodes[limb.lower], nodes[max(limb.end, 0)]
    floor = _LEAST_LEVER_M**2 + (_LEG_LEVER_PER_MISFIT_S if limb.is_leg else _LEVER_PER_MISFIT_S) ** 2 * limb.misfit
    _heed_joint(limb, hinge, upper, lower, 0, 6, floor)
    if top.joined:
        _heed_joint(limb, top, upper, upper, 3, 3, floor)
    if limb.end >= 0:
        _heed_joint(limb, end, lower, lower, 0, 3, floor)


@subroutine
def _demand_square(
    limb: Limb, index: int, upper: FittedBone, lower: FittedBone, own: Vector, theirs: Vector, noise: float
) -> None:
    """A direction of the lower segment stays square to one of the upper."""
    seen = seen_from_upper(limb, index, upper.first_from_segment, lower.first_from_segment, own)
    seen_back = _seen_from_lower(limb, index, upper.first_from_segment, lower.first_from_segment, theirs)
    accumulate(limb.slopes[UPPER + TURN :], cross(theirs, seen), 1.0)
    accumulate(limb.slopes[LOWER + TURN :], cross(own, seen_back), 1.0)
    limb.slopes[AXIS_TURN] = dot(cross(unit(upper.expected_m), theirs), seen)
    _demand_zero(limb, dot(theirs, seen), noise)


@subroutine
def _heed_hinge(limb: Limb, upper: FittedBone, lower: FittedBone, twists: bool) -> None:
    floor = (_TWISTING_HINGE_RAD if twists else _HINGE_RAD) ** 2 + _HINGE_PER_MISFIT_S_M**2 * limb.misfit
    along = unit(upper.expected_m)
    for index in range(BINS):
        if limb.seen_s[index] > 0.0:
            noise = floor * (1.0 + _BIN_FILLS_S / limb.seen_s[index])
            if twists:
                _demand_square(limb, index, upper, lower, unit(lower.expected_m), upper.axis, noise)
            else:
                _demand_square(limb, index, upper, lower, lower.axis, along, noise)
                _demand_square(limb, index, upper, lower, lower.axis, cross(along, upper.axis), noise)


@subroutine
def _start_from_prior(limb: Limb, nodes: Records[Node]) -> None:
    set_row(limb.estimate, limb.prior, 1.0, SIZE)
    for row in range(SIZE):
        set_row(limb.covariance[row], limb.prior_covariance[row], 1.0, SIZE)
    for first, segment in ((UPPER + TURN, limb.upper), (LOWER + TURN, limb.lower)):
        node = nodes[segment]  # what the body does not know of its heading in the pose is in the mounting too
        for row in range(3):
            accumulate(
                limb.covariance[first + row, first:], vector_of(node.pose_up), node.twist_variance * node.pose_up[row]
            )


@subroutine
def fit_limb(limb: Limb, nodes: Records[Node]) -> None:
    hinge = nodes[limb.lower]
    first_from_upper = first_from_segment(limb, nodes[limb.upper], UPPER)
    first_from_lower = first_from_segment(limb, hinge, LOWER)
    upper = FittedBone(UPPER, first_from_upper, vector_of(limb.bones_m[0]), hinge_axis(limb, hinge))
    twists, lower_axis = norm(vector_of(hinge.twist_axis)) > 0.0, vector_of(hinge.own_hinge_axis)
    if twists:  # in a segment that turns about its length, the axis lies wherever it mostly did
        lower_axis = scale(lower_axis, 1e-3)
        for index in range(BINS):
            seen = _seen_from_lower(limb, index, first_from_upper, first_from_lower, upper.axis)
            lower_axis = add(lower_axis, scale(seen, limb.seen_s[index]))
    lower = FittedBone(LOWER, first_from_lower, vector_of(limb.bones_m[1]), unit(lower_axis))

    _start_from_prior(limb, nodes)
    _heed_hinge(limb, upper, lower, twists)
    _heed_levers(limb, upper, lower, nodes)
    set_row(limb.solution, limb.estimate, 1.0, SIZE)
