"""Xsens MVN's network stream, types 02, 12, 13, 20 and 25. docs/engines/streams.md has the choices made."""

import struct
import time
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.base.poses import Lineup, Poses
from suitd.geometry.batch import compose, from_rotation_vectors, identities, invert, tree_positions
from suitd.geometry.quaternion import Quaternion, inverse, multiply, normalised, quaternion_of, zxy_angles
from suitd.geometry.vector import Vector, times, vector_of
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import Record, Records
from suitd.protocols.humanoid import (
    HUMAN_SEGMENTS,
    Cast,
    HumanoidEncoder,
    Instant,
    continued,
    place_subject,
    put_f32,
    put_u32,
    put_vector,
)

DEFAULT_PORT = 9763
# Unity's plug-in ignores higher ids, and Unreal's uses the id as an index without checking it.
CHARACTERS_PER_PORT = 4

_HEADER = struct.Struct(">4s2sIBBIBBBB2xH")
_HEADER_BYTES, _COUNTER_AT, _ELAPSED_AT = _HEADER.size, 6, 12
_ONLY_FRAGMENT = 0x80
_SEGMENT_BYTES, _JOINT_BYTES, _TIME_CODE_BYTES = 32, 20, 12
_POSE, _ANGLES, _TIME_CODE = range(3)  # a frame's datagrams

_IDS = {segment: index + 1 for index, segment in enumerate(HUMAN_SEGMENTS)}  # the human has MVN's order
_LABELS = [segment.title().replace("_", "").replace("Forearm", "ForeArm") for segment in HUMAN_SEGMENTS]
# A segment hangs from point 2 of the one before it, but for these.
_BRANCHES = {
    "right_shoulder": ("t8", 3),
    "left_shoulder": ("t8", 4),
    "right_upper_leg": ("pelvis", 3),
    "left_upper_leg": ("pelvis", 4),
}
_JOINTS = [
    (*_BRANCHES.get(child, (HUMAN_SEGMENTS[index], 2)), child) for index, child in enumerate(HUMAN_SEGMENTS[1:])
]  # parent, its point, child


class _MxtpJoint(Record):
    parent: int
    child: int
    parent_from_isb: Annotated[Floats, 4]
    child_from_isb: Annotated[Floats, 4]
    degrees_per_rad: Annotated[Floats, 3]


class _MxtpLayout(NamedTuple):
    segments: Ints  # the lineup's, in MVN's order
    joints: Records[_MxtpJoint]
    starts: Ints  # of a subject's datagrams


def _segment_from_isb(segment: str) -> Floats:
    """The ISB's axes are X forward, Y up and Z right, while the arms hang with the palms forward."""
    side, _, part = segment.partition("_")
    lowered = (np.pi / 2 if side == "right" else -np.pi / 2) if part in ("upper_arm", "forearm", "hand") else 0.0
    supinated = -np.pi / 2 if part in ("forearm", "hand") else 0.0
    scene_from_segment = compose(from_rotation_vectors([lowered, 0, 0]), from_rotation_vectors([0, supinated, 0]))
    return compose(invert(scene_from_segment), from_rotation_vectors([np.pi / 2, 0, 0]))


def _signs(child: str) -> tuple[int, int, int]:
    """As Xsens' ROS driver reads them: a limb's abduction, internal rotation and flexion are positive on both sides."""
    side, _, part = child.partition("_")
    if not part:
        return 1, 1, -1
    mirror = 1 if side == "right" else -1
    return -mirror, mirror, -1 if part == "lower_leg" else 1


_JOINT_AXES = [
    (_segment_from_isb(parent), _segment_from_isb(child), np.degrees(_signs(child))) for parent, _, child in _JOINTS
]


def _string(text: str) -> bytes:
    encoded = text.encode(errors="replace")
    return struct.pack(">i", len(encoded)) + encoded


def _datagram(message_type: bytes, character: int, items: int, payload: bytes) -> bytes:
    header = _HEADER.pack(b"MXTP", message_type, 0, _ONLY_FRAGMENT, items, 0, character, len(_IDS), 0, 0, len(payload))
    return header + payload


_BLANK_POSE = b"".join(struct.pack(">i28x", each) for each in _IDS.values())
_BLANK_ANGLES = b"".join(
    struct.pack(">ii12x", 256 * _IDS[parent] + point, 256 * _IDS[child] + 1) for parent, point, child in _JOINTS
)


def _datagrams(name: str, character: int, t_pose_m: Floats) -> list[bytes]:
    """The scale precedes the name, which is what makes Unreal show the subject."""
    if not 0 <= character < CHARACTERS_PER_PORT:
        raise ValueError(f"character id {character} is beyond what the engines' plug-ins can take")
    origins = b"".join(
        _string(label) + struct.pack(">3f", *origin) for label, origin in zip(_LABELS, t_pose_m.tolist(), strict=True)
    )
    return [
        _datagram(b"02", character, len(_IDS), _BLANK_POSE),
        _datagram(b"20", character, len(_JOINTS), _BLANK_ANGLES),
        _datagram(b"25", character, 1, _string("0" * _TIME_CODE_BYTES)),
        _datagram(b"13", character, len(_IDS), struct.pack(">I", len(_IDS)) + origins + struct.pack(">I", 0)),
        # A line break would begin another tag, and a NUL would end the name.
        _datagram(b"12", character, 1, _string(f"name:{name.translate(dict.fromkeys(range(32), ' '))}\n")),
    ]


def _t_poses_m(lineup: Lineup) -> Floats:
    """(subject, segment, 3), standing on the floor at the origin."""
    origins_m = tree_positions(lineup.parents, lineup.offsets_m, identities(*lineup.offsets_m.shape[:2]), 0.0)
    points_m = np.concatenate([origins_m, origins_m[:, lineup.sole_segments] + lineup.soles_m], axis=1)
    origins_m[..., 2] -= points_m[..., 2].min(axis=1, keepdims=True)
    return origins_m


class MxtpEncoder(HumanoidEncoder):
    def __init__(self, lineup: Lineup, characters: Sequence[int]) -> None:
        index = lineup.segments.index
        self._segments = np.array([index(each) for each in HUMAN_SEGMENTS])
        t_poses_m = _t_poses_m(lineup)[:, self._segments]
        datagrams = [_datagrams(*each) for each in zip(lineup.subjects, characters, t_poses_m, strict=True)]
        super().__init__(lineup, datagrams, _TIME_CODE + 1, len(_IDS))
        # Only the last datagram's length differs from subject to subject.
        self._starts = np.cumsum([0, *map(len, datagrams[0][:-1])])
        self._joints = _MxtpJoint.array(
            [(index(joint[0]), index(joint[2]), *axes) for joint, axes in zip(_JOINTS, _JOINT_AXES, strict=True)]
        )

    def fill(self, poses: Poses, instant: Instant) -> None:
        unix_s, milliseconds = divmod(instant.unix_ns // 1_000_000, 1000)
        time_code = b"%02d:%02d:%02d.%03d" % (*time.gmtime(unix_s)[3:6], milliseconds)
        layout = _MxtpLayout(self._segments, self._joints, self._starts)
        _fill(layout, self._cast(poses), instant.number, instant.elapsed_ns // 1_000_000, time_code)


@helper
def _xyz_of_zxy(q: Quaternion) -> Vector:
    """The angles of the sequence ZXY, in the order of their axes."""
    about_z, about_x, about_y = zxy_angles(normalised(q))
    return about_x, about_y, about_z


@kernel
def _fill(layout: _MxtpLayout, cast: Cast, counter: int, elapsed_ms: int, time_code: bytes) -> None:
    segments, joints, starts = layout
    for subject in range(len(cast.rows)):
        row, shown = cast.rows[subject], cast.scene_from_segment[subject]
        for datagram in range(len(starts)):
            put_u32(row, starts[datagram] + _COUNTER_AT, counter)
            put_u32(row, starts[datagram] + _ELAPSED_AT, elapsed_ms)

        place_subject(cast, subject)
        for index in range(len(segments)):
            at = starts[_POSE] + _HEADER_BYTES + index * _SEGMENT_BYTES
            q = continued(cast.last_rotations[subject, index], quaternion_of(shown[segments[index]]))
            put_vector(row, at + 4, vector_of(cast.positions_m[segments[index]]))
            put_f32(row, at + 16, q[0])
            put_vector(row, at + 20, (q[1], q[2], q[3]))

        for index in range(len(joints)):
            joint, at = joints[index], starts[_ANGLES] + _HEADER_BYTES + index * _JOINT_BYTES
            proximal = multiply(quaternion_of(shown[joint.parent]), quaternion_of(joint.parent_from_isb))
            distal = multiply(quaternion_of(shown[joint.child]), quaternion_of(joint.child_from_isb))
            angles_rad = _xyz_of_zxy(multiply(inverse(proximal), distal))
            put_vector(row, at + 8, times(angles_rad, vector_of(joint.degrees_per_rad)))

        for index in range(_TIME_CODE_BYTES):
            row[starts[_TIME_CODE] + _HEADER_BYTES + 4 + index] = time_code[index]
