"""A character at rest, measured in the scene's axes: x forward, y left, z up."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .algebra import ZERO, Quaternion, Transform, Vector, about_z, arc, inverse, mix, multiply, rotate, subtract, unit
from .naming import PARENTS, RetargetError, find_bones

LIMB_ENDS = {
    f"{side}_{limb}": f"{side}_{end}"
    for side in ("right", "left")
    for limb, end in {"upper_arm": "forearm", "forearm": "hand", "upper_leg": "lower_leg", "lower_leg": "foot"}.items()
}
"""The segments that are aimed, each with the one at its far end."""


class Bone(NamedTuple):
    """At rest, in its parent's frame."""

    name: str
    parent: int  # an earlier bone, or -1
    position: Vector
    rotation: Quaternion
    scale: Vector = (1.0, 1.0, 1.0)


class Rig:
    """Lengths are in the model's own unit. Raises RetargetError."""

    def __init__(self, bones: Sequence[Bone], bone_map: Mapping[str, str] | None = None) -> None:
        self.bones = bones
        self.bone_of = find_bones([bone.name for bone in bones], bone_map or {})
        self.segment_of = {bone: segment for segment, bone in self.bone_of.items()}
        self.carrier_of = {segment: self._carrier(segment) for segment in self.bone_of}
        self.local_rest = {bone: self._local_rest(bones[bone]) for bone in self._driven_and_above()}

        self.rest = self._chained(Transform())
        self.scene_from_model = Transform(ZERO, inverse(self._model_from_scene()))
        self.rest = self._chained(self.scene_from_model)
        for limb, end in LIMB_ENDS.items():
            if not math.dist(self.joint(limb), self.joint(end)) > 1e-6:
                raise RetargetError(f"the bones for {limb} and {end} begin at one point; name others in a bone map")

    def joint(self, segment: str) -> Vector:
        return self.rest[self.bone_of[segment]].position

    def between(self, part: str) -> Vector:
        """The middle of the left and the right joint."""
        return mix(self.joint(f"left_{part}"), self.joint(f"right_{part}"), 0.5)

    def is_carried(self, segment: str) -> bool:
        """Whether the rig's own tree keeps this bone in its place, so that only its rotation changes."""
        bone = self.bones[self.bone_of[segment]].parent
        while bone >= 0 and bone not in self.segment_of:
            bone = self.bones[bone].parent
        return self.segment_of.get(bone) == self.carrier_of[segment]

    def _carrier(self, segment: str) -> str:
        above = PARENTS[segment]
        while above and above not in self.bone_of:
            above = PARENTS[above]
        return above

    def _driven_and_above(self) -> list[int]:
        found = set()
        for bone in self.segment_of:
            while bone >= 0:
                found.add(bone)
                bone = self.bones[bone].parent
        return sorted(found)

    @staticmethod
    def _local_rest(bone: Bone) -> Transform:
        if not 0 < max(bone.scale) <= 1.01 * min(bone.scale):
            raise RetargetError(f'"{bone.name}" is mirrored or scaled unevenly; apply its scale in a 3D editor')
        return Transform(bone.position, unit(bone.rotation), bone.scale[0])

    def _chained(self, outermost: Transform) -> dict[int, Transform]:
        placed = {-1: outermost}
        for bone, local in self.local_rest.items():
            placed[bone] = placed[self.bones[bone].parent].carry(local)
        return placed

    def _model_from_scene(self) -> Quaternion:
        rise = subtract(self.between("upper_arm"), self.between("foot"))
        axis = max(range(3), key=lambda each: abs(rise[each]))
        tilt = arc((0, 0, 1), [math.copysign(1, rise[axis]) if each == axis else 0 for each in range(3)])
        left = rotate(inverse(tilt), subtract(self.joint("left_upper_leg"), self.joint("right_upper_leg")))
        if not math.hypot(left[0], left[1]) > 1e-6:
            raise RetargetError("the thighs begin at one point, so the model faces no way; name others in a bone map")
        return multiply(tilt, about_z(math.atan2(-left[0], left[1])))
