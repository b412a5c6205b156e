"""Anatomical joint angles, about the axes that the International Society of Biomechanics recommends."""

import math
from typing import Annotated

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.skeleton import Skeleton
from suitd.geometry.angles import wrapped
from suitd.geometry.batch import compose, from_rotation_vectors, invert
from suitd.geometry.quaternion import Quaternion, inverse, multiply, nearest_sign, quaternion_of, zxy_angles
from suitd.geometry.vector import Vector, store_vector, times, vector_of
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import Record, Records

_SCENE_FROM_ISB = from_rotation_vectors([np.pi / 2, 0, 0])  # X forward, Y up, Z right


class _AngleJoint(Record):
    proximal: int
    distal: int
    is_yxy: bool
    signs: Annotated[Floats, 3]


def angle_names(skeleton: Skeleton) -> tuple[str, ...]:
    return tuple(f"{joint.name}_{angle}" for joint in skeleton.joints for angle in joint.angles)


class JointAngles:
    """Of a group's subjects at one instant, or of one subject at many."""

    def __init__(self, skeleton: Skeleton, subject_count: int = 1) -> None:
        self._nominal = compose(invert(skeleton.neutral), _SCENE_FROM_ISB)
        self._segment_from_isb = np.tile(self._nominal, (subject_count, 1, 1))
        self._joints = _AngleJoint.array(
            [(j.proximal, j.distal, j.sequence == "YXY", j.signs) for j in skeleton.joints]
        )

    def refine(self, subject: int | slice, segment_from_functional: Floats) -> None:
        self._segment_from_isb[subject] = compose(segment_from_functional, self._nominal)

    def __call__(self, scene_from_segment: Floats) -> Floats:
        """From (pose, segment, 4) to (pose, angle) in rad, in the order of `angle_names`."""
        angles = np.empty((len(scene_from_segment), len(self._joints), 3))
        _measure(self._joints, self._segment_from_isb, scene_from_segment, angles)
        return angles.reshape(len(angles), -1)


@helper
def _yxy(q: Quaternion, middle_sign: float) -> Vector:
    """Of the two solutions, the one whose middle angle has this sign."""
    w, x, y, z = nearest_sign(q, (1.0, 0.0, 0.0, 0.0))
    lift = math.sqrt(x * x + z * z)
    half_sum, half_difference = math.atan2(y, w), math.atan2(-middle_sign * z, middle_sign * x)
    if lift < 1e-6:  # only the sum is defined
        half_difference = -half_sum
    middle = 2.0 * middle_sign * math.atan2(lift, math.sqrt(w * w + y * y))
    return wrapped(half_sum + half_difference), middle, wrapped(half_sum - half_difference)


@kernel
def _measure(
    joints: Records[_AngleJoint], segment_from_isb: Floats, scene_from_segment: Floats, angles: Floats
) -> None:
    for pose in range(len(angles)):
        shown, axes = scene_from_segment[pose], segment_from_isb[pose % len(segment_from_isb)]
        for index in range(len(joints)):
            joint = joints[index]
            proximal = multiply(quaternion_of(shown[joint.proximal]), quaternion_of(axes[joint.proximal]))
            distal = multiply(quaternion_of(shown[joint.distal]), quaternion_of(axes[joint.distal]))
            q = multiply(inverse(proximal), distal)
            store_vector(
                angles[pose, index],
                times(_yxy(q, joint.signs[1]) if joint.is_yxy else zxy_angles(q), vector_of(joint.signs)),
            )
