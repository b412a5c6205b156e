"""The pose stream: `pose`, `skeleton` and `status` messages as MessagePack or JSON. docs/protocols.md has the keys."""

import json
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, Literal

import msgpack
import numpy as np

from suitd.base.arrays import Floats, Ints, Records
from suitd.base.jit import kernel
from suitd.base.names import escape_name
from suitd.base.poses import Frame, Lineup, Poses
from suitd.geometry.quaternion import inverse, multiply, nearest_sign, quaternion_of, store_quaternion

VERSION = 1
SKELETON_PERIOD_S = 1.0
DEFAULT_UDP_PORT = 9751
DEFAULT_MQTT_PORT = 1883
DEFAULT_PREFIX = "suitd"

Format = Literal["msgpack", "json"]
Rotations = Literal["global", "local"]


@lru_cache(maxsize=4096)
def subject_topic(prefix: str, subject: str, kind: str) -> str:
    return f"{prefix}/{escape_name(subject)}/{kind}"


def status_topic(prefix: str) -> str:
    return f"{prefix}/status"


class PoseEncoder:
    """One output's messages. It remembers what it last sent, so that signs stay continuous at any rate."""

    def __init__(self, message_format: Format = "msgpack", rotations: Rotations = "global") -> None:
        self._binary = message_format == "msgpack"
        self._pack: Callable[[dict[str, Any]], bytes] = msgpack.Packer().pack if self._binary else _pack_json
        self._rotations = rotations
        self._last_sent: dict[Lineup, Records] = {}
        self._seq = 0

    def poses(self, frame: Frame) -> list[tuple[str, bytes]]:
        """A subject's name and message, for everybody in the frame."""
        messages = [message for group in frame.groups for message in self._group(group, frame.unix_ns)]
        self._seq += 1
        return messages

    def skeletons(self, frame: Frame) -> list[tuple[str, bytes]]:
        return [
            (subject, self._pack(self._skeleton(group.lineup, subject, offsets_m)))
            for group in frame.groups
            for subject, offsets_m in zip(group.lineup.subjects, group.lineup.offsets_m, strict=True)
        ]

    def status(self, *, online: bool) -> bytes:
        return self._pack({"type": "status", "v": VERSION, "online": online})

    def _skeleton(self, lineup: Lineup, subject: str, offsets_m: Floats) -> dict[str, Any]:
        return {
            "type": "skeleton",
            "v": VERSION,
            "subject": subject,
            "segments": lineup.segments,
            "parents": lineup.parents.tolist(),
            "offsets": offsets_m.round(6).tolist(),
            "rotations": self._rotations,
        }

    def _group(self, poses: Poses, unix_ns: int) -> Iterator[tuple[str, bytes]]:
        lineup = poses.lineup
        rotations = self._last_sent.get(lineup)
        if rotations is None:
            rotations = self._last_sent[lineup] = np.zeros(poses.scene_from_segment.shape, "<f4")
        _follow(poses.scene_from_segment, lineup.parents, self._rotations == "local", rotations)
        if self._binary:
            roots, q, states = poses.root_m.tolist(), _rows_as_bytes(rotations), _rows_as_bytes(poses.state)
        else:
            roots, q, states = poses.root_m.round(5).tolist(), _rounded(rotations), poses.state.tolist()
        message: dict[str, Any] = {"type": "pose", "v": VERSION, "subject": "", "seq": self._seq, "t_ns": unix_ns}
        for row in zip(lineup.subjects, poses.calibrated.tolist(), roots, q, states, strict=True):
            message["subject"], message["calibrated"], message["root"], message["q"], message["state"] = row
            yield row[0], self._pack(message)


def decode_message(data: bytes) -> dict[str, Any]:
    """A message of either format, with a pose's `q` and `state` as arrays. Raises ValueError for anything else."""
    try:
        message: dict[str, Any] = json.loads(data) if data[:1] == b"{" else msgpack.unpackb(data)
        if message["v"] != VERSION:
            raise ValueError(f"version {message['v']!r}")
        if message["type"] == "pose":
            message["q"] = _as_array(message["q"], "<f4").astype(float).reshape(-1, 4)
            message["state"] = _as_array(message["state"], "u1")
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise ValueError(f"not a version {VERSION} pose stream message: {error!r}") from None
    return message


def _as_array(value: Any, dtype: str) -> Records:
    return np.frombuffer(value, dtype) if isinstance(value, bytes) else np.array(value, dtype)


def _pack_json(message: dict[str, Any]) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode()


def _rounded(rotations: Records) -> Any:
    return rotations.astype(float).round(6).tolist()


def _rows_as_bytes(array: Records) -> Any:
    rows = array.reshape(len(array), -1)
    return rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()


@kernel
def _follow(scene_from_segment: Floats, parents: Ints, local: bool, sent: Records) -> None:
    """Replace `sent` with the new rotations, each with the sign that is nearer to the old one."""
    for subject in range(sent.shape[0]):
        for segment in range(sent.shape[1]):
            q = quaternion_of(scene_from_segment[subject, segment])
            if local and parents[segment] >= 0:
                q = multiply(inverse(quaternion_of(scene_from_segment[subject, parents[segment]])), q)
            store_quaternion(sent[subject, segment], nearest_sign(q, quaternion_of(sent[subject, segment])))
