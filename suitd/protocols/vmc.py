"""The Virtual Motion Capture protocol: a pose as two OSC bundles. docs/engines/streams.md has the choices made."""

import struct
from typing import Annotated, NamedTuple

import numpy as np

from suitd.base.arrays import Bools, Bytes, Floats, Ints
from suitd.base.poses import MEASURED, Lineup, Poses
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
from suitd.jit.records import Record, Records
from suitd.protocols.humanoid import (
    Cast,
    HumanoidEncoder,
    Instant,
    continued,
    place_subject,
    put_f32,
    put_u32,
    put_vector,
)

DEFAULT_PORT = 39539


class _HumanoidBone(NamedTuple):
    name: str
    parent: str | None
    origin: str  # the segment at whose joint it lies
    turns_with: tuple[str, str] | None = None  # halfway between two segments, if not with that one


def _limbs(root: str, parts: dict[str, str]) -> list[_HumanoidBone]:
    bones = []
    for side in ("Left", "Right"):
        parent = root
        for bone, segment in parts.items():
            bones.append(_HumanoidBone(side + bone, parent, f"{side.lower()}_{segment}"))
            parent = side + bone
    return bones


# Three bones stand for four spine segments. Many models lack UpperChest, so Chest has all of the thorax's rotation;
# the offsets of these two give a little as the spine bends, which keeps every joint in its true place.
_UPPER_BODY = [
    _HumanoidBone("Hips", None, "pelvis"),
    _HumanoidBone("Spine", "Hips", "l5", ("l5", "l3")),
    _HumanoidBone("Chest", "Spine", "t12", ("t8", "t8")),
    _HumanoidBone("UpperChest", "Chest", "t8"),
    _HumanoidBone("Neck", "UpperChest", "neck"),
    _HumanoidBone("Head", "Neck", "head"),
    *_limbs("UpperChest", {"Shoulder": "shoulder", "UpperArm": "upper_arm", "LowerArm": "forearm", "Hand": "hand"}),
]
_LEGS = _limbs("Hips", {"UpperLeg": "upper_leg", "LowerLeg": "lower_leg", "Foot": "foot", "Toes": "toe"})
# A receiver that lacks UpperChest drops its offset too, so for that one its children's offsets begin at Chest.
_WITHOUT_UPPER_CHEST = [
    bone._replace(parent="Chest") if bone.parent == "UpperChest" else bone
    for bone in _UPPER_BODY
    if bone.name != "UpperChest"
]


class _VmcBone(Record):
    parent: int
    origin: int
    turns_with: Annotated[Ints, 2]
    at: int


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


def _bundles(upper_body: list[_HumanoidBone]) -> tuple[list[bytes], list[int]]:
    """Also where each bone's numbers lie, with the bundles end to end."""
    bundles: list[bytes] = []
    places = []
    for head, bones in ((_STATUS + _TIME + _transform("Root/Pos", "root"), upper_body), (_BUNDLE_NOW, _LEGS)):
        bundles.append(head)
        for bone in bones:
            bundles[-1] += _transform("Bone/Pos", bone.name)
            places.append(sum(map(len, bundles)) - _TRANSFORM_BYTES)
    return bundles, places


class VmcEncoder(HumanoidEncoder):
    def __init__(self, lineup: Lineup, upper_chest: bool = True) -> None:
        upper_body = _UPPER_BODY if upper_chest else _WITHOUT_UPPER_CHEST
        sent = upper_body + _LEGS
        bundles, places = _bundles(upper_body)
        super().__init__(lineup, [bundles] * len(lineup.subjects), len(bundles), len(sent))
        names, index = [bone.name for bone in sent], lineup.segments.index
        self._bones = _VmcBone.zeros(len(sent))
        self._bones["parent"] = [names.index(bone.parent) if bone.parent else -1 for bone in sent]
        self._bones["origin"] = [index(bone.origin) for bone in sent]
        self._bones["turns_with"] = [[index(each) for each in bone.turns_with or [bone.origin] * 2] for bone in sent]
        self._bones["at"] = places
        self._scene_from_bone = np.zeros((len(sent), 4))

    def fill(self, poses: Poses, instant: Instant) -> None:
        calibrated, state = np.ascontiguousarray(poses.calibrated), np.ascontiguousarray(poses.state)
        _fill(self._bones, self._cast(poses), calibrated, state, instant.elapsed_ns * 1e-9, self._scene_from_bone)


@helper
def _put_in_unity_axes(row: Bytes, at: int, offset_m: Vector, q: Quaternion) -> None:
    """Left-handed: x right, y up, z forward, and w last. A mirror reverses the sense of every turn."""
    put_vector(row, at, (-offset_m[1], offset_m[2], offset_m[0]))
    put_vector(row, at + 12, (q[2], -q[3], -q[1]))
    put_f32(row, at + 24, q[0])


@kernel
def _fill(
    bones: Records[_VmcBone], cast: Cast, calibrated: Bools, state: Bytes, elapsed_s: float, scene_from_bone: Floats
) -> None:
    for subject in range(len(cast.rows)):
        row, shown, tracked = cast.rows[subject], cast.scene_from_segment[subject], 0
        for segment in range(len(cast.parents)):
            if state[subject, segment] == MEASURED:
                tracked = 1
        put_u32(row, _CALIBRATION_AT, _CALIBRATED if calibrated[subject] else _UNCALIBRATED)
        put_u32(row, _TRACKING_AT, tracked)
        put_f32(row, _TIME_AT, elapsed_s)
        place_subject(cast, subject)
        for index in range(len(bones)):
            bone = bones[index]
            q = blend(quaternion_of(shown[bone.turns_with[0]]), quaternion_of(shown[bone.turns_with[1]]), 0.5)
            store_quaternion(scene_from_bone[index], q)
            parent_from_scene, parent_m = IDENTITY, ZERO
            if bone.parent >= 0:
                parent_from_scene = inverse(quaternion_of(scene_from_bone[bone.parent]))
                parent_m = vector_of(cast.positions_m[bones[bone.parent].origin])
            offset_m = rotate(parent_from_scene, subtract(vector_of(cast.positions_m[bone.origin]), parent_m))
            parent_from_bone = continued(cast.last_rotations[subject, index], multiply(parent_from_scene, q))
            _put_in_unity_axes(row, bone.at, offset_m, parent_from_bone)
