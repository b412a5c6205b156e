"""What the game engines' formats share: a fixed human skeleton, and datagrams that a kernel fills in place."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Bytes, Floats, Ints
from suitd.base.poses import Lineup, Poses
from suitd.geometry.batch import identities
from suitd.geometry.kinematics import place_joints
from suitd.geometry.quaternion import Quaternion, nearest_sign, quaternion_of, store_quaternion
from suitd.geometry.vector import Vector, vector_of
from suitd.jit.compiler import helper
from suitd.protocols.bytes_out import bits_of, put_big_endian

HUMAN_SEGMENTS = (
    *("pelvis", "l5", "l3", "t12", "t8", "neck", "head"),
    *(f"{side}_{part}" for side in ("right", "left") for part in ("shoulder", "upper_arm", "forearm", "hand")),
    *(f"{side}_{part}" for side in ("right", "left") for part in ("upper_leg", "lower_leg", "foot", "toe")),
)


def missing_segment(segments: Sequence[str]) -> str | None:
    """The first of the human's that a skeleton lacks. It may have more, and in any order."""
    return next((name for name in HUMAN_SEGMENTS if name not in segments), None)


class Instant(NamedTuple):
    """A frame's place in one output's stream."""

    number: int
    elapsed_ns: int
    unix_ns: int


class Cast(NamedTuple):
    """A lineup at one instant, and where its datagrams go. For kernels."""

    parents: Ints
    offsets_m: Floats
    scene_from_segment: Floats
    root_m: Floats
    positions_m: Floats  # scratch: one subject's joints
    last_rotations: Floats
    rows: Bytes  # each subject's datagrams, end to end


class HumanoidEncoder(ABC):
    """One lineup's datagrams. They stay where they are in memory, and `fill` overwrites their numbers."""

    def __init__(self, lineup: Lineup, datagrams: list[list[bytes]], per_frame: int, rotation_count: int) -> None:
        """Of each subject's `datagrams`, the first `per_frame` are a pose, and the rest describe the subject."""
        self._rows = np.zeros((len(datagrams), max(sum(map(len, each)) for each in datagrams)), np.uint8)
        self.poses: list[list[memoryview]] = []
        self.descriptions: list[list[memoryview]] = []
        for row, own in zip(self._rows, datagrams, strict=True):
            ends = np.cumsum([len(each) for each in own])
            row[: ends[-1]] = np.frombuffer(b"".join(own), np.uint8)
            views = [row[end - len(each) : end].data for each, end in zip(own, ends, strict=True)]
            self.poses.append(views[:per_frame])
            self.descriptions.append(views[per_frame:])
        self.last_rotations = identities(len(datagrams), rotation_count)  # whose signs the next ones follow
        # Copies, so that the kernels meet one kind of array whatever the lineup was cut from.
        self._parents: Ints = np.array(lineup.parents, np.int64)
        self._offsets_m: Floats = np.array(lineup.offsets_m, float, order="C")
        self._positions_m: Floats = np.zeros((len(lineup.segments), 3))

    def _cast(self, poses: Poses) -> Cast:
        return Cast(
            self._parents,
            self._offsets_m,
            np.ascontiguousarray(poses.scene_from_segment),
            np.ascontiguousarray(poses.root_m),
            self._positions_m,
            self.last_rotations,
            self._rows,
        )

    @abstractmethod
    def fill(self, poses: Poses, instant: Instant) -> None: ...


def stand_in_poses() -> Poses:
    """A human of no size, with which an encoder can load its kernel."""
    count = len(HUMAN_SEGMENTS)
    parents, no_soles = np.arange(count) - 1, np.zeros(0, np.int64)
    lineup = Lineup(
        ("stand-in",), HUMAN_SEGMENTS, parents, np.zeros((1, count, 3)), no_soles, np.zeros((1, 0, 3)), (), np.asarray
    )
    state, contacts = np.zeros((1, count), np.uint8), np.zeros((1, 0), np.uint8)
    return Poses(lineup, np.zeros(1, bool), np.zeros((1, 3)), identities(1, count), state, contacts)


@helper
def place_subject(cast: Cast, subject: int) -> None:
    """Put its joints in `cast.positions_m`."""
    root_m = vector_of(cast.root_m[subject])
    place_joints(cast.parents, cast.offsets_m[subject], cast.scene_from_segment[subject], root_m, cast.positions_m)


@helper
def continued(last: Floats, q: Quaternion) -> Quaternion:
    """`q` with the sign that is nearer to `last`, which it then replaces."""
    q = nearest_sign(q, quaternion_of(last))
    store_quaternion(last, q)
    return q


@helper
def put_u32(row: Bytes, at: int, value: int) -> None:
    """Big-endian, as is everything in both formats."""
    put_big_endian(row, at, value, 4)


@helper
def put_f32(row: Bytes, at: int, value: float) -> None:
    put_u32(row, at, bits_of(value))


@helper
def put_vector(row: Bytes, at: int, v: Vector) -> None:
    put_f32(row, at, v[0])
    put_f32(row, at + 4, v[1])
    put_f32(row, at + 8, v[2])
