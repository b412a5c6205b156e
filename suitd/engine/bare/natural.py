"""How a limb mostly lies, for where nothing better is known. Legs swing about y, and hang along -z."""

import math

from suitd.geometry.quaternion import Quaternion, between, blend, heading_part, inverse, multiply, rotate, turned
from suitd.geometry.vector import UP, Vector, add, cross, dot, scale, unit
from suitd.jit.compiler import helper, subroutine

_SOFT_KNEE_RAD = 0.1
_KNEE_PER_PITCH = 0.75
_KNEE_PER_SQUAT = 2.0
_SITS_FROM_RAD = 0.8  # of the thigh, forward from upright
_SITS_WITHIN_RAD = 0.45
_SITTING_RAD = 1.4
_FLAT_FROM_RAD = -0.15  # a bare foot lies flat while its shank is pitched within these
_FLAT_UNTIL_RAD = 0.3
_ARM_ALONG_FOREARM = 0.6
_PLANE_SHARE = 0.5
_STRAIGHT_ELBOW = 0.25  # the sine of a bend that says as much about the elbow's axis as the forearm's twist does


@helper
def pitch_rad(scene_from_segment: Quaternion) -> float:
    """Of a part of a leg: positive if its lower end is behind the upper."""
    x, _, z = rotate(inverse(scene_from_segment), UP)
    return math.atan2(-x, z)


@helper
def knee_rad(shank_pitch_rad: float, other_pitch_rad: float) -> float:
    """A shank that trails is in a stride, unless the other leans alike, as in a squat."""
    squat_rad = max(min(shank_pitch_rad, other_pitch_rad), 0.0)
    return min(_SOFT_KNEE_RAD + _KNEE_PER_PITCH * max(shank_pitch_rad, 0.0) + _KNEE_PER_SQUAT * squat_rad, 2.4)


@helper
def towards_sitting_rad(knee_now_rad: float, standing_rad: float, shank_pitch_rad: float) -> float:
    """The knee's natural angle, given where it is now. A thigh that is raised far is more likely level than upright."""
    share = min(max((knee_now_rad - shank_pitch_rad - _SITS_FROM_RAD) / _SITS_WITHIN_RAD, 0.0), 1.0)
    return standing_rad + share * (shank_pitch_rad + _SITTING_RAD - standing_rad)


@subroutine
def shank_below(scene_from_thigh: Quaternion) -> Quaternion:
    """It hangs from a thigh that is raised, and otherwise goes on straight."""
    return turned(scene_from_thigh, (0.0, min(max(-pitch_rad(scene_from_thigh), 0.0), 0.5 * math.pi), 0.0))


@subroutine
def foot_below(scene_from_shank: Quaternion) -> Quaternion:
    return turned(scene_from_shank, (0.0, -min(max(pitch_rad(scene_from_shank), _FLAT_FROM_RAD), _FLAT_UNTIL_RAD), 0.0))


@subroutine
def hanging_from(scene_from_parent: Quaternion, parent_from_resting: Quaternion) -> Quaternion:
    """By gravity from a trunk that stands or bows, and along one that lies."""
    lying = min(1.0 - rotate(scene_from_parent, UP)[2], 1.0)
    return multiply(blend(heading_part(scene_from_parent), scene_from_parent, lying), parent_from_resting)


@helper
def upper_arm_direction(hanging: Vector, forearm: Vector) -> Vector:
    """The further the forearm is raised, the more the upper arm goes with it."""
    return unit(add(hanging, scale(forearm, _ARM_ALONG_FOREARM * (1.0 - 0.4 * dot(hanging, forearm)))))


@subroutine
def upper_arm(scene_from_forearm: Quaternion, own_bone: Vector, bending_axis: Vector, direction: Vector) -> Quaternion:
    """It lies along `direction`. The forearm and the plane of the elbow each tell its twist, and about as badly."""
    forearm = rotate(scene_from_forearm, own_bone)
    untwisted = multiply(between(forearm, direction), scene_from_forearm)
    own_axis, bend = rotate(untwisted, bending_axis), cross(direction, forearm)
    axis = add(scale(own_axis, _STRAIGHT_ELBOW**2), scale(bend, max(dot(bend, own_axis), 0.0)))
    twist_rad = math.atan2(dot(cross(own_axis, axis), direction), dot(own_axis, axis))
    return turned(untwisted, scale(own_bone, _PLANE_SHARE * twist_rad))
