"""What the build of a body says about two neighbours' headings. It is weak evidence, for when there is no better."""

import math
from typing import NamedTuple

from suitd.engine.chain.headings import TURN, TWIST, Headings, add_to_sum, begin_sum, observe
from suitd.engine.chain.joint_filter import MEMORY_S
from suitd.engine.chain.state import Node, SegmentCorrection
from suitd.geometry.angles import wrapped
from suitd.geometry.quaternion import Quaternion, inverse, multiply, quaternion_of, rotate
from suitd.geometry.vector import UP, ZERO, Vector, cross, dot, scale, subtract, vector_of
from suitd.jit.compiler import helper, subroutine

_PLAY_LASTS_S = 4.0  # of movement; a knee that is held turned says nothing new
_GAIT_RAD2_S2 = 1.0
_NEEDED_SHARE = 0.3  # of the play; where the heading is known better, the hinge would only add its own error
_LEASH_RAD = 0.35  # neighbours mostly face the same way within this
_LEASH_LASTS_S = 10.0
_LEAST_PACE = 0.01


class Miss(NamedTuple):
    """An angle between two neighbours that should be zero."""

    angle_rad: float
    by_turn: Vector  # how it changes as the child turns about each axis


@helper
def gyro_from_segment(node: Node, correction: SegmentCorrection) -> Quaternion:
    first_from_sensor = inverse(quaternion_of(node.sensor_from_first))
    first_from_segment = multiply(first_from_sensor, quaternion_of(correction.sensor_from_segment))
    return multiply(quaternion_of(node.gyro_from_first), first_from_segment)


@subroutine
def heed_anatomy(
    headings: Headings, node: Node, parent: Node, own: Quaternion, parents: Quaternion, dt_s: float
) -> None:
    """`own` and `parents` are the two segments, both in the parent's gyro frame."""
    moved_s = dt_s * max(node.pace, parent.pace)
    has_hinge = dot(vector_of(node.hinge_axis), vector_of(node.hinge_axis)) > 0.0
    hinge = _off_hinge(node, own, parents, dt_s) if has_hinge else Miss(0.0, ZERO)
    if moved_s < _LEAST_PACE * dt_s:
        return
    if has_hinge and (node.turning > _GAIT_RAD2_S2 or not node.only_in_gait):
        play = node.hinge_play_rad**2
        _lessen(headings, node, parent, own, parents, hinge, _NEEDED_SHARE**2 * play, play * _PLAY_LASTS_S / moved_s)
    elif node.relative_variance > _LEASH_RAD**2:
        w, _, _, z = multiply(own, inverse(parents))
        play = _LEASH_RAD**2 / max(w * w + z * z, 1e-3) ** 2  # upside down, a limb faces no way at all
        askew = Miss(wrapped(2.0 * math.atan2(z, w)), UP)
        _lessen(headings, node, parent, own, parents, askew, _LEASH_RAD**2, play * _LEASH_LASTS_S / moved_s)


@subroutine
def _lessen(
    headings: Headings,
    node: Node,
    parent: Node,
    own: Quaternion,
    parents: Quaternion,
    miss: Miss,
    needed_variance: float,
    noise: float,
) -> None:
    """Measure the miss as zero, if the filter is unsure enough of it. It hangs on both headings and both twists."""
    by_heading = miss.by_turn[2]
    by_twist = -dot(miss.by_turn, rotate(own, vector_of(node.pose_up)))
    by_parents_twist = dot(miss.by_turn, rotate(parents, vector_of(parent.pose_up)))
    if node.relative_variance + node.twist_variance + parent.twist_variance < 0.5 * needed_variance:
        return
    begin_sum(headings, node.row + TURN, by_heading)
    add_to_sum(headings, parent.row + TURN, -by_heading)
    add_to_sum(headings, node.row + TWIST, by_twist)
    add_to_sum(headings, parent.row + TWIST, by_parents_twist)
    x, spread = headings.estimate, headings.spread
    variance = by_heading * (spread[node.row + TURN] - spread[parent.row + TURN])
    variance += by_twist * spread[node.row + TWIST] + by_parents_twist * spread[parent.row + TWIST]
    if variance > needed_variance:
        off_rad = miss.angle_rad + by_twist * (x[node.row + TWIST] - node.twist_rad)
        off_rad += by_parents_twist * (x[parent.row + TWIST] - parent.twist_rad)
        observe(headings, variance, -off_rad, noise)


@helper
def _off_hinge(node: Node, own: Quaternion, parents: Quaternion, dt_s: float) -> Miss:
    """A hinge's axis is the same in both segments, or at least square to a child that twists."""
    axis = rotate(parents, vector_of(node.hinge_axis))
    length = rotate(own, vector_of(node.twist_axis))
    if dot(length, length) > 0.0:
        miss = Miss(dot(axis, length), cross(length, axis))
        misfit = miss.angle_rad**2
    else:  # only the part that a heading could cause
        own_axis = rotate(own, vector_of(node.own_hinge_axis))
        along, across = axis[0] * own_axis[0] + axis[1] * own_axis[1], cross(axis, own_axis)[2]
        miss = Miss(math.hypot(along, across) * math.atan2(across, along), subtract(UP, scale(axis, axis[2])))
        misfit = 2.0 - 2.0 * dot(axis, own_axis)
    node.hinge_misfit += dt_s / (MEMORY_S + dt_s) * (misfit - node.hinge_misfit)
    return miss
