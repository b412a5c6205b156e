"""The pose stream: `pose`, `skeleton` and `status` messages as MessagePack or JSON. docs/protocols.md has the keys."""

import json
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Literal

import msgpack
import numpy as np
from numpy.typing import NDArray

from suitd.base.arrays import AnyArray, Floats, Floats32, Ints, Message
from suitd.base.names import escape_name
from suitd.base.poses import Frame, Lineup, Poses
from suitd.geometry.kinematics import joint_positions
from suitd.geometry.quaternion import inverse, multiply, nearest_sign, quaternion_of, store_quaternion
from suitd.jit.compiler import brief_kernel
from suitd.protocols.msgpack_template import MapTemplate

VERSION = 1
SKELETON_PERIOD_S = 1.0
DEFAULT_UDP_PORT = 9751
DEFAULT_MQTT_PORT = 1883
DEFAULT_PREFIX = "suitd"
_ARRAY_KEYS = {"state": "u1", "contacts": "u1", "confidence": "<f4", "positions": "<f4", "angles": "<f4"}

Format = Literal["msgpack", "json"]
Rotations = Literal["global", "local"]


@lru_cache(maxsize=4096)
def subject_topic(prefix: str, subject: str, kind: str) -> str:
    return f"{prefix}/{escape_name(subject)}/{kind}"


def status_topic(prefix: str, node: str | None = None) -> str:
    """No subject's level begins with `$`."""
    return f"{prefix}/status" if node is None else f"{prefix}/$nodes/{escape_name(node)}/status"


def all_nodes_topic(prefix: str) -> str:
    return f"{prefix}/$nodes/+/status"


class PoseEncoder:
    """One output's messages. It remembers what it last sent, so that signs stay continuous at any rate."""

    def __init__(
        self,
        message_format: Format = "msgpack",
        rotations: Rotations = "global",
        *,
        positions: bool = False,
        angles: bool = False,
    ) -> None:
        self._binary = message_format == "msgpack"
        self._pack: Callable[[dict[str, Any]], bytes] = msgpack.packb if self._binary else _pack_json
        self._rotations, self._positions, self._angles = rotations, positions, angles
        self._last_sent: dict[Lineup, AnyArray] = {}
        self._templates: dict[tuple[Lineup, int], MapTemplate] = {}
        self._skeletons: dict[Lineup, list[Message]] = {}
        self.seq = 0
        """Of the next frame."""
        self.templates: list[MapTemplate] = []
        """Of the last frame's MessagePack. While they stay the same, so does each message's memory."""

    def poses(self, frame: Frame) -> list[Message]:
        """A message for each of `frame.subjects()`, good until the next call."""
        messages: list[Message] = []
        if any(poses.lineup not in self._last_sent for poses in frame.groups):
            self._regroup([poses.lineup for poses in frame.groups])
        self.templates = []
        encode = self._as_msgpack if self._binary else self._as_json
        for poses in frame.groups:
            messages += encode(poses.lineup, frame.unix_ns, self._columns(poses))
        self.seq += 1
        return messages

    def renumbered(self, poses: list[bytes], old_seq: int, new_seq: int) -> list[bytes]:
        """For a receiver that has had another number of frames. No subject's name can hold the bytes looked for."""
        old, new = (
            b"\xa3seq\xcf" + seq.to_bytes(8) if self._binary else b',"seq":%d,' % seq for seq in (old_seq, new_seq)
        )
        return poses if old == new else [message.replace(old, new, 1) for message in poses]

    def skeletons(self, frame: Frame) -> list[Message]:
        """A message for each of `frame.subjects()`."""
        lineups = [group.lineup for group in frame.groups]
        self._skeletons = {each: self._skeletons.get(each) or self._describe(each) for each in lineups}
        return [message for messages in self._skeletons.values() for message in messages]

    def status(self, node: str | None, subjects: list[str], *, online: bool) -> bytes:
        return self._pack({"type": "status", "v": VERSION, "online": online, "node": node, "subjects": subjects})

    def _regroup(self, lineups: list[Lineup]) -> None:
        """Subjects have come or gone; those who stay keep their signs."""
        before = {
            (name, old.segments): q
            for old, sent in self._last_sent.items()
            for name, q in zip(old.subjects, sent, strict=True)
        }
        self._templates, self._last_sent = {}, {}
        for each in lineups:
            unsent = np.zeros((len(each.segments), 4))
            self._last_sent[each] = np.array(
                [before.get((name, each.segments), unsent) for name in each.subjects], "<f4"
            )

    def _describe(self, lineup: Lineup) -> list[Message]:
        shared = {
            "segments": lineup.segments,
            "parents": lineup.parents.tolist(),
            "rotations": self._rotations,
            "sole_segments": lineup.sole_segments.tolist(),
        } | ({"angles": lineup.angle_names} if self._angles else {})
        points = {"offsets": lineup.offsets_m, "soles": lineup.soles_m, "tips": lineup.tips_m}
        own = {key: each.round(6).tolist() for key, each in points.items() if each is not None}
        return [
            self._pack(
                {"type": "skeleton", "v": VERSION, "subject": subject} | {k: v[row] for k, v in own.items()} | shared
            )
            for row, subject in enumerate(lineup.subjects)
        ]

    def _columns(self, poses: Poses) -> dict[str, AnyArray]:
        """The keys that differ from subject to subject."""
        rotations = self._last_sent[poses.lineup]
        _follow(poses.scene_from_segment, poses.lineup.parents, self._rotations == "local", rotations)
        columns = {
            "calibrated": poses.calibrated,
            "root": poses.root_m,
            "q": rotations,
            "state": poses.state,
            "contacts": poses.contacts,
        }
        if poses.confidence_rad is not None and poses.jumps is not None:
            columns["confidence"], columns["jumps"] = poses.confidence_rad, poses.jumps
        if self._positions:
            columns["positions"] = joint_positions(
                poses.lineup.parents, poses.lineup.offsets_m, poses.scene_from_segment, poses.root_m
            ).astype("<f4")
        if self._angles:
            columns["angles"] = poses.lineup.joint_angles(poses.scene_from_segment).astype("<f4")
        return columns

    def _as_msgpack(self, lineup: Lineup, unix_ns: int, columns: dict[str, AnyArray]) -> Sequence[Message]:
        values = {"seq": self.seq, "t_ns": unix_ns, **columns}
        shape = lineup, len(values)  # poses come with a confidence or without
        if shape not in self._templates:
            self._templates[shape] = MapTemplate([_head(subject) for subject in lineup.subjects], values, ["root"])
        self.templates.append(self._templates[shape])
        return self._templates[shape].fill(values)

    def _as_json(self, lineup: Lineup, unix_ns: int, columns: dict[str, AnyArray]) -> Sequence[Message]:
        lists = [
            (each.astype(float).round(6) if each.dtype.kind == "f" else each).tolist() for each in columns.values()
        ]
        return [
            _pack_json(_head(subject) | {"seq": self.seq, "t_ns": unix_ns} | dict(zip(columns, row, strict=True)))
            for subject, *row in zip(lineup.subjects, *lists, strict=True)
        ]


def _head(subject: str) -> dict[str, Any]:
    return {"type": "pose", "v": VERSION, "subject": subject}


def decode_message(data: bytes) -> dict[str, Any]:
    """A message of either format, with a pose's per-segment values as arrays. Raises ValueError for anything else."""
    try:
        message: dict[str, Any] = json.loads(data) if data[:1] == b"{" else msgpack.unpackb(data)
        if message["v"] != VERSION:
            raise ValueError(f"version {message['v']!r}")
        if message["type"] == "pose":
            message["q"] = _as_array(message["q"], "<f4").astype(float).reshape(-1, 4)
            for key, dtype in _ARRAY_KEYS.items():
                if key in message:
                    message[key] = _as_array(message[key], dtype)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise ValueError(f"not a version {VERSION} pose stream message: {error!r}") from None
    return message


def _as_array(value: Any, dtype: str) -> NDArray[Any]:
    return np.frombuffer(value, dtype) if isinstance(value, bytes) else np.array(value, dtype)


def _pack_json(message: dict[str, Any]) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode()


@brief_kernel
def _follow(scene_from_segment: Floats, parents: Ints, local: bool, sent: Floats32) -> None:
    """Replace `sent` with the new rotations, each with the sign that is nearer to the old one."""
    for subject in range(sent.shape[0]):
        for segment in range(sent.shape[1]):
            q = quaternion_of(scene_from_segment[subject, segment])
            if local and parents[segment] >= 0:
                q = multiply(inverse(quaternion_of(scene_from_segment[subject, parents[segment]])), q)
            store_quaternion(sent[subject, segment], nearest_sign(q, quaternion_of(sent[subject, segment])))
