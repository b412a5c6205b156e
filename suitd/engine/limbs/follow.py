"""Gather a limb's evidence at each step of the body model, notice a strap that slips, and ease to each new fit."""

import math

from suitd.engine.chain.joint_filter import forget_levers
from suitd.engine.chain.state import CHILD_LEVER, PARENT_LEVER, BodyModel, Node
from suitd.engine.limbs.fit import first_from_segment, fit_limb, hinge_axis, seen_from_upper
from suitd.engine.limbs.state import AXIS_TURN, BIN_RAD, BINS, LOWER, SIZE, TURN, UPPER, Limb
from suitd.engine.tick import Tick
from suitd.geometry.quaternion import Quaternion, about_z, inverse, matrix_of, multiply, quaternion_of, rotate
from suitd.geometry.vector import accumulate, dot, mix, norm, store_vector, subtract, unit, vector_of
from suitd.jit.compiler import helper, kernel, subroutine
from suitd.jit.lanes import set_row
from suitd.jit.records import Records, RecordTable

_FIT_EVERY_S = 0.8  # all times here are of movement
_EASE_S = 0.7
_BIN_MEMORY_S = 30.0
_MISFIT_MEMORY_S = 60.0
_SURE_HEADING_RAD = 0.15
_SLIP_RAD = 0.22
_SLIP_PER_MISFIT_S_M = 0.8
_SLIP_AFTER_S = 3.0
_DEPARTURE_MEMORY_S = 1.0
_KNOWN_BIN_S = 1.0
_SLIPPED_TWIST_RAD = 0.6  # straps mostly slip round the limb
_SLIPPED_TILT_RAD = 0.1
_KEPT_AXIS_RAD = 0.03
_FOLLOWER_RAD = 0.05
_REPORTED_SLIP_RAD = 0.2
_BEYOND_A_POSE_RAD = 0.5
_HELD_BACK = 0.5


@kernel
def follow_limbs(
    bodies: Records[BodyModel], limbs: RecordTable[Limb], nodes: RecordTable[Node], keep_pose: bool, _: Tick
) -> None:
    for subject in range(len(bodies)):
        if bodies[subject].waited_s == 0.0 and not bodies[subject].frozen:
            for index in range(limbs.shape[1]):
                if limbs[subject, index].lower > 0:
                    _follow(limbs[subject, index], nodes[subject], bodies[subject].window_s, keep_pose)


@subroutine
def _follow(limb: Limb, nodes: Records[Node], dt_s: float, keep_pose: bool) -> None:
    top, hinge = nodes[limb.upper], nodes[limb.lower]
    moved_s = dt_s * max(top.pace, hinge.pace) ** 2
    if top.ready == 3 and hinge.ready == 3 and max(top.upset_s, hinge.upset_s) == 0.0 and moved_s > 0.01 * dt_s:
        misfit = max(top.roughness, hinge.roughness) if top.looseness == 1.0 else hinge.roughness
        limb.misfit_for_s = min(limb.misfit_for_s + moved_s, _MISFIT_MEMORY_S)
        limb.misfit += moved_s / limb.misfit_for_s * (misfit - limb.misfit)
        if hinge.relative_variance < _SURE_HEADING_RAD**2:
            _watch_hinge(limb, nodes, moved_s)
        limb.moved_s += moved_s
        if limb.moved_s > _FIT_EVERY_S:
            limb.moved_s = 0.0
            fit_limb(limb, nodes)
            slipped_unwatched = limb.slips == 0 and _unexplained_rad(limb, nodes) > _least_slip_rad(limb)
            if slipped_unwatched:
                set_row(limb.solution, limb.prior, 1.0, SIZE)
                _start_over(limb, nodes)
            store_vector(hinge.hinge_axis, hinge_axis(limb, hinge))
        for row in range(SIZE):
            limb.shown[row] += moved_s / (_EASE_S + moved_s) * (_worth_showing(limb, row) - limb.shown[row])
        _report_slip(limb, top, UPPER + TURN)
        _report_slip(limb, hinge, LOWER + TURN)
    if not keep_pose:
        _show(limb, top, UPPER + TURN, 0.0)
        _show(limb, hinge, LOWER + TURN, 0.0)
        if limb.end >= 0 and not limb.is_leg:  # a hand was off as its forearm was; a foot stood flat all the same
            _show(limb, nodes[limb.end], LOWER + TURN, _FOLLOWER_RAD**2)


@helper
def _least_slip_rad(limb: Limb) -> float:
    """Below this, flesh could have done it."""
    return _SLIP_RAD + _SLIP_PER_MISFIT_S_M * math.sqrt(limb.misfit)


@helper
def _worth_showing(limb: Limb, row: int) -> float:
    """A correction that is small beside its own doubt is mostly held back, so that a good pose stays as it is."""
    change = limb.solution[row] - limb.prior[row]
    clearness = change**2 / (_HELD_BACK * limb.covariance[row, row] + 1e-12)
    return float(limb.prior[row] + change * clearness**2 / (1.0 + clearness**2))


@helper
def _report_slip(limb: Limb, node: Node, first: int) -> None:
    """A correction far beyond the errors of a pose is one too, though it was not seen to happen."""
    turn_rad = norm(subtract(vector_of(limb.shown[first:]), vector_of(limb.prior[first:])))
    usual_variance = 0.0
    for row in range(first, first + 3):
        usual_variance += limb.prior_covariance[row, row]
    if turn_rad > (_REPORTED_SLIP_RAD if limb.slips else max(_BEYOND_A_POSE_RAD, 2.5 * math.sqrt(usual_variance))):
        node.slipped_rad = turn_rad


@helper
def _show(limb: Limb, node: Node, first: int, variance: float) -> None:
    for axis in range(3):
        node.refinement_rad[axis] = limb.shown[first + axis]
        unshown = (limb.solution[first + axis] - limb.shown[first + axis]) ** 2
        node.mounting_variances[axis] = limb.covariance[first + axis, first + axis] + unshown + variance


@subroutine
def _watch_hinge(limb: Limb, nodes: Records[Node], moved_s: float) -> None:
    top, hinge = nodes[limb.upper], nodes[limb.lower]
    own = multiply(about_z(hinge.heading_rad - top.heading_rad), quaternion_of(hinge.gyro_from_first))
    turn = multiply(inverse(quaternion_of(top.gyro_from_first)), own)
    first_from_upper, first_from_lower = first_from_segment(limb, top, UPPER), first_from_segment(limb, hinge, LOWER)
    now = multiply(inverse(first_from_upper), multiply(turn, first_from_lower))
    lower_bone = unit(vector_of(limb.bones_m[1]))
    straightness = dot(unit(vector_of(limb.bones_m[0])), rotate(now, lower_bone))
    index = min(int(math.acos(min(max(straightness, -1.0), 1.0)) / BIN_RAD), BINS - 1)

    if limb.seen_s[index] > _KNOWN_BIN_S:
        departure_rad = _departure_rad(limb, hinge, index, first_from_upper, first_from_lower, now)
        limb.departure_rad += moved_s / (_DEPARTURE_MEMORY_S + moved_s) * (departure_rad - limb.departure_rad)
        strange = limb.departure_rad > _least_slip_rad(limb)
        limb.strange_for_s = limb.strange_for_s + moved_s if strange else 0.0
        if limb.strange_for_s > _SLIP_AFTER_S:
            _start_over(limb, nodes)
        if strange:
            return
    limb.seen_s[index] = min(limb.seen_s[index] + moved_s, _BIN_MEMORY_S)
    rows, mean = matrix_of(turn), limb.upper_from_lower[index]
    for row in range(3):
        store_vector(mean[row], mix(vector_of(mean[row]), rows[row], moved_s / limb.seen_s[index]))


@helper
def _departure_rad(
    limb: Limb, hinge: Node, index: int, first_from_upper: Quaternion, first_from_lower: Quaternion, now: Quaternion
) -> float:
    twists = norm(vector_of(hinge.twist_axis)) > 0.0
    own = unit(vector_of(limb.bones_m[1])) if twists else vector_of(hinge.own_hinge_axis)
    change = subtract(rotate(now, own), seen_from_upper(limb, index, first_from_upper, first_from_lower, own))
    return abs(dot(change, vector_of(hinge.hinge_axis))) if twists else norm(change)


@subroutine
def _unexplained_rad(limb: Limb, nodes: Records[Node]) -> float:
    """How far a hinge that does not twist is from its axis even after the fit."""
    hinge = nodes[limb.lower]
    if norm(vector_of(hinge.twist_axis)) > 0.0:
        return 0.0
    upper, lower = first_from_segment(limb, nodes[limb.upper], UPPER), first_from_segment(limb, hinge, LOWER)
    total_rad = seen_s = 0.0
    for index in range(BINS):
        own_axis = seen_from_upper(limb, index, upper, lower, vector_of(hinge.own_hinge_axis))
        total_rad += limb.seen_s[index] * norm(subtract(own_axis, vector_of(hinge.hinge_axis)))
        seen_s += limb.seen_s[index]
    return total_rad / seen_s if seen_s > _SLIP_AFTER_S else 0.0


@subroutine
def _start_over(limb: Limb, nodes: Records[Node]) -> None:
    """One of the two straps has slipped. What was learnt is the first guess now, and new movement will say which."""
    limb.slips += 1
    limb.departure_rad = limb.strange_for_s = 0.0
    for index in range(BINS):
        limb.seen_s[index] = 0.0
    twists = norm(vector_of(nodes[limb.lower].twist_axis)) > 0.0
    _forget_prior(limb, AXIS_TURN, _KEPT_AXIS_RAD**2 if twists else 0.0)
    for which, first in enumerate((UPPER + TURN, LOWER + TURN)):
        bone = unit(vector_of(limb.bones_m[which]))
        twist_variance = 0.0 if twists and which == 1 else _SLIPPED_TWIST_RAD**2  # a forearm's does not show
        for axis in range(3):
            _forget_prior(limb, first + axis, _SLIPPED_TILT_RAD**2)
        for axis in range(3):
            accumulate(limb.prior_covariance[first + axis, first:], bone, twist_variance * bone[axis])
    forget_levers(nodes[limb.upper], CHILD_LEVER, 3)
    forget_levers(nodes[limb.lower], PARENT_LEVER, 6)
    if limb.end >= 0:
        forget_levers(nodes[limb.end], PARENT_LEVER, 3)


@helper
def _forget_prior(limb: Limb, row: int, variance: float) -> None:
    for other in range(SIZE):
        limb.prior_covariance[row, other] = limb.prior_covariance[other, row] = 0.0
    limb.prior[row], limb.prior_covariance[row, row] = limb.solution[row], variance
