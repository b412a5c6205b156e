"""One person's poses on one rig."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from .algebra import (
    IDENTITY,
    ZERO,
    Quaternion,
    Transform,
    Vector,
    about_z,
    add,
    arc,
    inverse,
    multiply,
    rotate,
    scaled,
    subtract,
)
from .naming import PARENTS, RetargetError
from .playback import ShownPose
from .rig import LIMB_ENDS, Rig

_FEET = ("left_foot", "right_foot")
_LOADING_S, _UNLOADING_S = 0.03, 0.1
_UNLOADED_WEIGHT = 0.05
_WEIGHT_FALLS_OVER_M = 0.03
_FLOOR_WITHIN_M, _STEP_FROM_M = 0.04, 0.08
_ANKLE_SHARES = (0.02, 0.4)  # of a leg's length; an ankle at any other height does not stand on the model's origin


class BonePose(NamedTuple):
    """In its parent's frame."""

    bone: int
    position: Vector
    rotation: Quaternion


class _Sole(NamedTuple):
    number: int  # among the contacts
    foot: str
    of_person_m: Vector
    of_character: Vector


class Retargeter:
    """`skeleton` is the pose stream's message. Raises RetargetError."""

    def __init__(self, rig: Rig, skeleton: Mapping[str, Any]) -> None:
        self._rig, self._skeleton = rig, skeleton
        self._index = {segment: index for index, segment in enumerate(skeleton["segments"])}
        feet = {skeleton["segments"][index] for index in skeleton["sole_segments"]}
        if not (PARENTS.keys() <= self._index.keys() and feet >= set(_FEET)):
            raise RetargetError(f'"{skeleton["subject"]}" has no human skeleton; choose another person')
        legs = [limb for limb in LIMB_ENDS if limb.endswith("leg")]
        leg_length = sum(math.dist(rig.joint(limb), rig.joint(LIMB_ENDS[limb])) for limb in legs) / 2
        self.units_per_m: float = leg_length / (sum(math.hypot(*self._limb_m(limb)) for limb in legs) / 2)
        self._floor = self._find_floor(leg_length)
        self._hips = rig.between("upper_leg")
        self._soles = self._find_soles()
        self._loads = dict.fromkeys(_FEET, 0.0)
        self._jumps: int | None = None

        self._source = {segment: self._index[segment] for segment in rig.bone_of}
        if chest := next((each for each in ("t8", "t12", "l3", "l5") if each in rig.bone_of), None):
            self._source[chest] = self._index["t8"]
        self._t_pose_from_rest: dict[str, Quaternion] = {}
        for segment in rig.bone_of:
            self._t_pose_from_rest[segment] = self._straightening(segment)

    def pose(self, shown: ShownPose, elapsed_s: float, *, in_place: bool = False) -> list[BonePose]:
        """`elapsed_s` is the time since the call before."""
        rig = self._rig
        turns: dict[str, Quaternion] = {}
        from_hips: dict[str, Vector] = {}
        for segment, carrier in rig.carrier_of.items():
            turns[segment] = multiply(shown.q[self._source[segment]], self._t_pose_from_rest[segment])
            if carrier:
                reach = rotate(turns[carrier], subtract(rig.joint(segment), rig.joint(carrier)))
                from_hips[segment] = add(from_hips[carrier], reach)
            else:
                from_hips[segment] = rotate(turns[segment], subtract(rig.joint(segment), self._hips))
        self._follow_contacts(shown, elapsed_s)
        travel = ZERO if in_place else scaled(shown.root, self.units_per_m)
        hips = (self._hips[0] + travel[0], self._hips[1] + travel[1], self._floor + self._height(shown, from_hips))

        placed, poses = {-1: rig.scene_from_model}, []
        for bone, local in rig.local_rest.items():
            parent = placed[rig.bones[bone].parent]
            if (driver := rig.segment_of.get(bone)) is None:
                placed[bone] = parent.carry(local)
                continue
            rest = rig.rest[bone]
            own = Transform(add(hips, from_hips[driver]), multiply(turns[driver], rest.rotation), rest.scale)
            placed[bone] = own
            parent_from_scene = inverse(parent.rotation)
            position = scaled(rotate(parent_from_scene, subtract(own.position, parent.position)), 1 / parent.scale)
            poses.append(BonePose(bone, position, multiply(parent_from_scene, own.rotation)))
        return poses

    def _limb_m(self, limb: str) -> Vector:
        offset_m: Vector = self._skeleton["offsets"][self._index[LIMB_ENDS[limb]]]
        return offset_m

    def _toe_from_ankle(self, foot: str) -> Vector:
        toe = foot.replace("foot", "toe")
        return subtract(self._rig.joint(toe), self._rig.joint(foot)) if toe in self._rig.bone_of else ZERO

    def _straightening(self, segment: str) -> Quaternion:
        inherited = self._t_pose_from_rest.get(self._rig.carrier_of[segment], IDENTITY)
        if segment in LIMB_ENDS:
            at_rest = subtract(self._rig.joint(LIMB_ENDS[segment]), self._rig.joint(segment))
            return multiply(arc(rotate(inherited, at_rest), self._limb_m(segment)), inherited)
        if segment in _FEET:  # it rests flat, however the leg stands
            forward, left, _ = self._toe_from_ankle(segment)
            return about_z(-math.atan2(left, forward)) if forward > 1e-6 else IDENTITY
        return inherited

    def _find_floor(self, leg_length: float) -> float:
        ankle = self._rig.between("foot")[2]
        if _ANKLE_SHARES[0] < ankle / leg_length < _ANKLE_SHARES[1]:
            return 0.0
        return float(ankle + self.units_per_m * min(sole_m[2] for sole_m in self._skeleton["soles"]))

    def _find_soles(self) -> list[_Sole]:
        soles = []
        for number, point_m in enumerate(self._skeleton["soles"]):
            foot = self._skeleton["segments"][self._skeleton["sole_segments"][number]]
            if foot in _FEET:
                forward, left, _ = scaled(point_m, self.units_per_m)
                toe = self._toe_from_ankle(foot)
                toe_m = self._skeleton["offsets"][self._index[foot.replace("foot", "toe")]]
                if min(toe[0], toe_m[0]) > 1e-6:
                    forward = point_m[0] * math.hypot(toe[0], toe[1]) / toe_m[0]
                soles.append(_Sole(number, foot, point_m, (forward, left, self._floor - self._rig.joint(foot)[2])))
        return soles

    def _follow_contacts(self, shown: ShownPose, elapsed_s: float) -> None:
        elapsed_s = max(elapsed_s, 0) if shown.jumps == self._jumps else math.inf
        self._jumps = shown.jumps
        for foot, load in self._loads.items():
            if any(shown.contacts[sole.number] for sole in self._soles if sole.foot == foot):
                self._loads[foot] = min(load + elapsed_s / _LOADING_S, 1)
            else:
                self._loads[foot] = max(load - elapsed_s / _UNLOADING_S, 0)

    def _person_height_m(self, shown: ShownPose, sole: _Sole) -> float:
        segment, reach_m, height_m = self._index[sole.foot], sole.of_person_m, shown.root[2]
        while segment >= 0:
            height_m += rotate(shown.q[segment], reach_m)[2]
            segment, reach_m = self._skeleton["parents"][segment], self._skeleton["offsets"][segment]
        return height_m

    def _height(self, shown: ShownPose, from_hips: Mapping[str, Vector]) -> float:
        """Of the hips over the floor. Each foot asks for one; the planted ones decide, or else the lower."""
        heights_m = dict.fromkeys(_FEET, math.inf)
        over_hips = dict.fromkeys(_FEET, math.inf)
        for sole in self._soles:
            over_ankle = rotate(shown.q[self._index[sole.foot]], sole.of_character)[2]
            over_hips[sole.foot] = min(over_hips[sole.foot], from_hips[sole.foot][2] + over_ankle)
            heights_m[sole.foot] = min(heights_m[sole.foot], self._person_height_m(shown, sole))
        total = weights = 0.0
        for foot, load in self._loads.items():
            height_m = heights_m[foot]
            on_floor = min(max((_STEP_FROM_M - abs(height_m)) / (_STEP_FROM_M - _FLOOR_WITHIN_M), 0), 1)
            weight = load + _UNLOADED_WEIGHT * math.exp((min(heights_m.values()) - height_m) / _WEIGHT_FALLS_OVER_M)
            total += self.units_per_m * height_m * (weight - load * on_floor) - weight * over_hips[foot]
            weights += weight
        return total / weights
