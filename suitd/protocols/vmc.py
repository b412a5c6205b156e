"""The Virtual Motion Capture protocol: a pose as two OSC bundles. docs/engines/README.md has the choices made."""

import struct
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Bools, Bytes, Floats, Ints, Records, record_dtype
from suitd.base.poses import MEASURED, Lineup, Poses
from suitd.geometry.kinematics import place_joints
from suitd.geometry.quaternion import (
    IDENTITY,
    Quaternion,
    blend,
    inverse,
    multiply,
    quaternion_of,
    rotate,
    store_quaternion,
)
from suitd.geometry.vector import ZERO, Vector, subtract, vector_of
from suitd.jit.compiler import helper, kernel
from suitd.protocols.humanoid import HumanoidEncoder, Instant, continued, put_f32, put_u32, put_vector

DEFAULT_PORT = 39539


class _Bone(NamedTuple):
    name: str
    parent: str | None
    origin: str  # the segment at whose joint it lies
    turns_with: tuple[str, str] | None = None  # halfway between two segments, if not with that one


def _limbs(root: str, parts: dict[str, str]) -> list[_Bone]:
    bones = []
    for side in ("Left", "Right"):
        parent = root
        for bone, segment in parts.items():
            bones.append(_Bone(side + bone, parent, f"{side.lower()}_{segment}"))
            parent = side + bone
    return bones


# Three bones stand for four spine segments. Many models lack UpperChest, so Chest has all of the thorax's rotation;
# the offsets of these two give a little as the spine bends, which keeps every joint in its true place.
_UPPER_BODY = [
    _Bone("Hips", None, "pelvis"),
    _Bone("Spine", "Hips", "l5", ("l5", "l3")),
    _Bone("Chest", "Spine", "t12", ("t8", "t8")),
    _Bone("UpperChest", "Chest", "t8"),
    _Bone("Neck", "UpperChest", "neck"),
    _Bone("Head", "Neck", "head"),
    *_limbs("UpperChest", {"Shoulder": "shoulder", "UpperArm": "upper_arm", "LowerArm": "forearm", "Hand": "hand"}),
]
_LEGS = _limbs("Hips", {"UpperLeg": "upper_leg", "LowerLeg": "lower_leg", "Foot": "foot", "Toes": "toe"})
_BONES = _UPPER_BODY + _LEGS

_BONE = record_dtype(parent=np.int64, origin=np.int64, turns_with=(np.int64, 2), at=np.int64)
_BUNDLE_NOW = b"#bundle\0" + struct.pack(">Q", 1)
_TRANSFORM_BYTES = 28
_UNCALIBRATED, _CALIBRATED = 0, 3


def _string(text: str) -> bytes:
    return text.encode() + bytes(4 - len(text.encode()) % 4)


def _element(address: str, tags: str, arguments: bytes) -> bytes:
    message = _string(f"/VMC/Ext/{address}") + _string(f",{tags}") + arguments
    return struct.pack(">i", len(message)) + message


def _transform(address: str, name: str) -> bytes:
    return _element(address, "sfffffff", _string(name) + struct.pack(">7f", 0, 0, 0, 0, 0, 0, 1))


_STATUS = _BUNDLE_NOW + _element("OK", "iiii", struct.pack(">4i", 1, _UNCALIBRATED, 0, 0))
_TIME = _element("T", "f", bytes(4))
_CALIBRATION_AT, _TRACKING_AT, _TIME_AT = len(_STATUS) - 12, len(_STATUS) - 4, len(_STATUS + _TIME) - 4


def _bundles() -> tuple[list[bytes], list[int]]:
    """Also where each bone's numbers lie, with the bundles end to end."""
    bundles: list[bytes] = []
    places = []
    for head, bones in ((_STATUS + _TIME + _transform("Root/Pos", "root"), _UPPER_BODY), (_BUNDLE_NOW, _LEGS)):
        bundles.append(head)
        for bone in bones:
            bundles[-1] += _transform("Bone/Pos", bone.name)
            places.append(sum(map(len, bundles)) - _TRANSFORM_BYTES)
    return bundles, places


class VmcEncoder(HumanoidEncoder):
    def __init__(self, lineup: Lineup) -> None:
        bundles, places = _bundles()
        super().__init__(lineup, [bundles] * len(lineup.subjects), len(bundles), len(_BONES))
        names, index = [bone.name for bone in _BONES], lineup.segments.index
        self._bones = np.zeros(len(_BONES), _BONE)
        self._bones["parent"] = [names.index(bone.parent) if bone.parent else -1 for bone in _BONES]
        self._bones["origin"] = [index(bone.origin) for bone in _BONES]
        self._bones["turns_with"] = [[index(each) for each in bone.turns_with or [bone.origin] * 2] for bone in _BONES]
        self._bones["at"] = places
        self._scene_from_bone = np.zeros((len(_BONES), 4))

    def fill(self, poses: Poses, instant: Instant) -> None:
        _fill(
            self._bones,
            self._parents,
            self._offsets_m,
            np.ascontiguousarray(poses.scene_from_segment),
            np.ascontiguousarray(poses.root_m),
            np.ascontiguousarray(poses.calibrated),
            np.ascontiguousarray(poses.state),
            instant.elapsed_ns * 1e-9,
            self._positions_m,
            self._scene_from_bone,
            self.last_rotations,
            self._rows,
        )


@helper
def _put_in_unity_axes(row: Bytes, at: int, offset_m: Vector, q: Quaternion) -> None:
    """Left-handed: x right, y up, z forward, and w last. A mirror reverses the sense of every turn."""
    put_vector(row, at, (-offset_m[1], offset_m[2], offset_m[0]))
    put_vector(row, at + 12, (q[2], -q[3], -q[1]))
    put_f32(row, at + 24, q[0])


@kernel
def _fill(
    bones: Records,
    parents: Ints,
    offsets_m: Floats,
    scene_from_segment: Floats,
    root_m: Floats,
    calibrated: Bools,
    state: Bytes,
    elapsed_s: float,
    positions_m: Floats,
    scene_from_bone: Floats,
    last_rotations: Floats,
    rows: Bytes,
) -> None:
    for subject in range(len(rows)):
        row, shown, tracked = rows[subject], scene_from_segment[subject], 0
        for segment in range(len(parents)):
            if state[subject, segment] == MEASURED:
                tracked = 1
        put_u32(row, _CALIBRATION_AT, _CALIBRATED if calibrated[subject] else _UNCALIBRATED)
        put_u32(row, _TRACKING_AT, tracked)
        put_f32(row, _TIME_AT, elapsed_s)
        place_joints(parents, offsets_m[subject], shown, vector_of(root_m[subject]), positions_m)
        for index in range(len(bones)):
            bone = bones[index]
            q = blend(quaternion_of(shown[bone.turns_with[0]]), quaternion_of(shown[bone.turns_with[1]]), 0.5)
            store_quaternion(scene_from_bone[index], q)
            parent_from_scene, parent_m = IDENTITY, ZERO
            if bone.parent >= 0:
                parent_from_scene = inverse(quaternion_of(scene_from_bone[bone.parent]))
                parent_m = vector_of(positions_m[bones[bone.parent].origin])
            offset_m = rotate(parent_from_scene, subtract(vector_of(positions_m[bone.origin]), parent_m))
            parent_from_bone = continued(last_rotations[subject, index], multiply(parent_from_scene, q))
            _put_in_unity_axes(row, bone.at, offset_m, parent_from_bone)
