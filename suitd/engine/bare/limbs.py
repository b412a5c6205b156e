"""A bare thigh or upper arm whose shank or forearm has a sensor."""

from functools import cache
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Bools, Bytes, Floats, Ints
from suitd.base.poses import INFERRED
from suitd.body.skeleton import Skeleton
from suitd.engine.bare.bone_filter import AXIS_TWIST, BareBone, Ends, bone_m, forget_levers, start_bone
from suitd.engine.bare.bones import Hinge, bend_rad, bent, carry_bone, constrain_bone, note_sensors, within_range_rad
from suitd.engine.bare.natural import (
    hanging_from,
    knee_rad,
    pitch_rad,
    towards_sitting_rad,
    upper_arm,
    upper_arm_direction,
)
from suitd.engine.chain.joint_filter import lever_at
from suitd.engine.chain.motion import in_segment, is_inertial, lever_to_origin_m
from suitd.engine.chain.state import PARENT_LEVER, Node, SegmentCorrection
from suitd.engine.sensor import Sensor
from suitd.geometry.batch import compose, identities, invert
from suitd.geometry.quaternion import from_rotation_vector, quaternion_of, rotate, store_quaternion, turned
from suitd.geometry.vector import ZERO, Vector, add, norm, scale, subtract, unit, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Records

_LONGEST_STEP_S = 0.25
_ARM_CLEARS_HIP = 0.92  # the share of the way down to the N-pose that a bare arm hangs


class Build(NamedTuple):
    """What all subjects of a skeleton share, by segment."""

    parents: Ints
    flexibility: Floats
    upright: Bools
    swings: Bools
    has_soles: Bools
    twists: Bools
    bending_axes: Floats  # of the hinge at its top, with the sign that bends it; or zero
    hinged_child: Ints  # or -1
    bone_slots: Ints  # its place among the segments that have such a child
    parent_from_resting: Floats  # how it hangs, for a person


class Wearer(NamedTuple):
    """One subject at this instant."""

    sensors: Records[Sensor]
    nodes: Records[Node]
    corrections: Records[SegmentCorrection]
    shown: Floats
    state: Bytes
    offsets_m: Floats
    calibration: int  # counts them
    dt_s: float


@cache
def build_of(skeleton: Skeleton) -> Build:
    count, hinges = len(skeleton.segments), np.flatnonzero(skeleton.hinge_axes.any(axis=1))
    hinged_child, resting = np.full(count, -1), identities(count)
    if skeleton.is_human:
        hinged_child[skeleton.parents[hinges]] = hinges
    if skeleton.is_human and "N" in skeleton.poses:
        hanging = skeleton.poses["N"].scene_from_segment
        resting[1:] = compose(invert(hanging[skeleton.parents[1:]]), hanging[1:])
        resting[:, 1:] *= _ARM_CLEARS_HIP
        resting[:, 0] = np.copysign(np.sqrt(1 - np.square(resting[:, 1:]).sum(axis=1)), resting[:, 0])
    # A hinge bends the way in which its range is the larger.
    signs = np.where((skeleton.limits_rad.sum(axis=2) * skeleton.hinge_axes).sum(axis=1) < 0, -1.0, 1.0)
    return Build(
        skeleton.parents,
        skeleton.flexibility,
        skeleton.upright,
        skeleton.swings & skeleton.is_human,
        np.isin(np.arange(count), skeleton.sole_segments),
        skeleton.twists,
        skeleton.hinge_axes * signs[:, None],
        hinged_child,
        np.cumsum(hinged_child >= 0) - 1,
        resting,
    )


@helper
def _other_shank_pitch_rad(build: Build, wearer: Wearer, shank: int) -> float:
    for other in build.hinged_child:
        if other >= 0 and other != shank and build.swings[other] and wearer.state[other] != INFERRED:
            return pitch_rad(quaternion_of(wearer.shown[other]))
    return 0.0


@helper
def _bending_axis(bone: BareBone, build: Build, wearer: Wearer, child: int) -> Vector:
    twist = from_rotation_vector(scale(unit(vector_of(wearer.offsets_m[child])), bone.estimate[AXIS_TWIST]))
    return rotate(twist, vector_of(build.bending_axes[child]))


@helper
def _hinge(bone: BareBone, build: Build, wearer: Wearer, segment: int, last: Vector) -> Hinge:
    child = build.hinged_child[segment]
    own_m, scene_from_child = vector_of(wearer.offsets_m[child]), quaternion_of(wearer.shown[child])
    straight, axis = (
        rotate(scene_from_child, unit(own_m)),
        rotate(scene_from_child, _bending_axis(bone, build, wearer, child)),
    )
    if build.swings[child]:
        angle_rad = knee_rad(pitch_rad(scene_from_child), _other_shank_pitch_rad(build, wearer, child))
        knee = Hinge(0.0, straight, axis, False, ZERO)
        if bone.running:
            angle_rad = towards_sitting_rad(bend_rad(knee, last), angle_rad, pitch_rad(scene_from_child))
        natural = bent(knee, within_range_rad(angle_rad))
    else:
        scene_from_parent = quaternion_of(wearer.shown[build.parents[segment]])
        hanging = hanging_from(scene_from_parent, quaternion_of(build.parent_from_resting[segment]))
        natural = upper_arm_direction(rotate(hanging, unit(own_m)), straight)
    return Hinge(norm(own_m), straight, axis, bool(build.twists[child]), natural)


@helper
def _lever_to_hinge_m(build: Build, wearer: Wearer, child: int) -> Vector:
    """If the hand or foot has a sensor too, their joint has found where on the segment this one sits."""
    for end in range(child + 1, len(build.parents)):
        if build.parents[end] == child and wearer.sensors[end].mounted:
            to_end_m = in_segment(wearer.sensors[child], wearer.nodes[child], lever_at(wearer.nodes[end], PARENT_LEVER))
            return subtract(to_end_m, vector_of(wearer.offsets_m[end]))
    return lever_to_origin_m(wearer.sensors[child], wearer.nodes[child])


@helper
def _ends(build: Build, wearer: Wearer, segment: int) -> tuple[Ends, int]:
    """With the segment of the nearest sensor above, or the root."""
    child, upper, to_top_m = build.hinged_child[segment], segment, ZERO
    while upper == segment or (upper > 0 and wearer.state[upper] == INFERRED):
        offset_m, upper = vector_of(wearer.offsets_m[upper]), build.parents[upper]
        to_top_m = add(to_top_m, rotate(quaternion_of(wearer.shown[upper]), offset_m))
    scene_from_upper, scene_from_lower = quaternion_of(wearer.shown[upper]), quaternion_of(wearer.shown[child])
    to_top_m = add(to_top_m, rotate(scene_from_upper, lever_to_origin_m(wearer.sensors[upper], wearer.nodes[upper])))
    to_hinge_m = rotate(scene_from_lower, _lever_to_hinge_m(build, wearer, child))
    return Ends(scene_from_upper, scene_from_lower, subtract(to_hinge_m, to_top_m)), upper


@subroutine
def infer_limb(bone: BareBone, build: Build, wearer: Wearer, segment: int) -> None:
    child, sensors = build.hinged_child[segment], wearer.sensors
    ends, upper = _ends(build, wearer, segment)
    followed = is_inertial(sensors[upper], wearer.state[upper]) and is_inertial(sensors[child], wearer.state[child])
    if bone.calibration != wearer.calibration or bone.upper != upper:
        forget_levers(bone)
        bone.calibration, bone.upper, bone.running, bone.was_shown = wearer.calibration, upper, False, False
    own_bone = unit(vector_of(wearer.offsets_m[child]))
    last = rotate(quaternion_of(wearer.shown[segment]), own_bone)
    hinge = _hinge(bone, build, wearer, segment, last)
    direction = hinge.natural
    if followed:
        if bone.running and 0.0 < wearer.dt_s < _LONGEST_STEP_S:
            corrections = wearer.corrections
            carry_bone(bone, sensors[upper], sensors[child], corrections[upper], corrections[child], wearer.dt_s)
            corrections[segment].bare_variance = constrain_bone(bone, ends, hinge, wearer.dt_s)
        else:  # as it was last shown, or straight, as in the calibration's pose
            start_bone(bone, ends, scale(last if bone.was_shown else hinge.straight, hinge.length_m))
            note_sensors(bone, sensors[upper], sensors[child])
        direction = unit(bone_m(bone, ends))
    bone.running, bone.was_shown = followed, True

    axis = _bending_axis(bone, build, wearer, child)
    if hinge.twists:
        store_quaternion(wearer.shown[segment], upper_arm(ends.scene_from_lower, own_bone, axis, direction))
    else:
        angle_rad = within_range_rad(bend_rad(hinge, direction))
        store_quaternion(wearer.shown[segment], turned(ends.scene_from_lower, scale(axis, -angle_rad)))
