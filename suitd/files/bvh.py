"""Read a BVH file as it is: its own joints, axes and unit."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.base.errors import SuitdError
from suitd.base.settings import blame
from suitd.base.text_file import read_text
from suitd.geometry.batch import compose, from_rotation_vectors, identities


@dataclass(frozen=True)
class Bvh:
    names: list[str]
    parents: Ints
    offsets: Floats  # (joint, 3)
    period_s: float
    root: Floats  # (frame, 3)
    parent_from_joint: Floats  # (frame, joint, 4)
    moved: dict[int, Floats]  # (frame, 3) in place of its offset, for each other joint with channels of position


@dataclass
class _BvhJoint:
    name: str
    parent: int
    offset: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    channels: list[str] = field(default_factory=list)


def read_bvh(path: Path) -> Bvh:
    text = read_text(path, stray_bytes="replace")
    with blame(path):
        parts = re.search(
            r"^\s*MOTION\s+Frames\s*:\s*(\d+)\s+Frame\s+Time\s*:\s*(\S+)", text, re.IGNORECASE | re.MULTILINE
        )
        if not parts:
            raise SuitdError('this is no BVH file: "MOTION", "Frames:" and "Frame Time:" are missing; export one')
        joints = _read_hierarchy(iter(re.findall(r"[{}]|[^\s{}]+", text[: parts.start()])))
        period_s = _number(parts[2], "Frame Time")
        if not 1e-4 <= period_s <= 1:
            raise SuitdError(f"Frame Time is {period_s:g}; give the seconds between frames")
        first_line = text.count("\n", 0, parts.end()) + 1
        rows = _read_frames(text[parts.end() :], first_line, sum(len(joint.channels) for joint in joints))
        if len(rows) < max(int(parts[1]), 1):
            raise SuitdError(f"it promises {parts[1]} frames and has {len(rows)}; export it again")
    root, rotations = np.tile(joints[0].offset, (len(rows), 1)), identities(len(rows), len(joints))
    columns, places = iter(rows.T), {0: root}
    for index, joint in enumerate(joints):
        for channel, values in zip(joint.channels, columns, strict=False):
            axis = "xyz".index(channel[0])
            if channel.endswith("rotation"):
                turn = from_rotation_vectors(np.outer(np.radians(values), np.eye(3)[axis]))
                rotations[:, index] = compose(rotations[:, index], turn)
            elif channel.endswith("position"):
                places.setdefault(index, np.tile(joint.offset, (len(rows), 1)))[:, axis] = values
    parents, offsets = np.array([joint.parent for joint in joints]), np.array([joint.offset for joint in joints])
    return Bvh([joint.name for joint in joints], parents, offsets, period_s, root, rotations, _moved(places, offsets))


def _moved(places: dict[int, Floats], offsets: Floats) -> dict[int, Floats]:
    """Most writers put a joint's whole place in its channels. Some put what is added to its offset, mostly zeros."""
    others = {joint: values for joint, values in places.items() if joint}
    near_zero = [
        np.linalg.norm(values[0]) < np.linalg.norm(values[0] - offsets[joint])
        for joint, values in others.items()
        if offsets[joint].any()
    ]
    are_added = sum(near_zero) > len(near_zero) / 2
    return {joint: values + offsets[joint] * are_added for joint, values in others.items()}


def _number(word: str, place: str) -> float:
    try:
        if math.isfinite(value := float(word.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise SuitdError(f'{place}: "{word[:40]}" is not a number; export the file again')


def _read_hierarchy(words: Iterator[str]) -> list[_BvhJoint]:
    joints: list[_BvhJoint] = []
    open_joints: list[int] = []  # -1 stands for an end site
    for word in map(str.upper, words):
        if word in ("ROOT", "JOINT", "END"):
            name = " ".join(iter(lambda: next(words, "{"), "{"))
            if word != "END":
                joints.append(_BvhJoint(name, open_joints[-1] if open_joints else -1))
            open_joints.append(-1 if word == "END" else len(joints) - 1)
        elif word == "}" and open_joints:
            open_joints.pop()
        elif word == "OFFSET" and open_joints and open_joints[-1] >= 0:
            joints[-1].offset = [_number(next(words, ""), f"OFFSET of {joints[-1].name}") for _ in range(3)]
        elif word == "CHANNELS" and joints:
            count = int(_number(next(words, ""), f"CHANNELS of {joints[-1].name}"))
            joints[-1].channels = [next(words, "").lower() for _ in range(min(count, 9))]
            if not all(re.fullmatch("[xyz](position|rotation|scale)", channel) for channel in joints[-1].channels):
                raise SuitdError(f"CHANNELS of {joints[-1].name} does not list {count} channels; export the file again")
    if open_joints or sum(joint.parent < 0 for joint in joints) != 1:
        raise SuitdError("its HIERARCHY is not one whole tree; export a single skeleton")
    return joints


def _read_frames(text: str, first_line: int, width: int) -> Floats:
    rows = []
    for number, line in enumerate(text.split("\n"), first_line):
        if words := line.split():
            if len(words) != width:
                raise SuitdError(f"line {number} has {len(words)} values for {width} channels; export the file again")
            rows.append([_number(word, f"line {number}") for word in words])
    return np.array(rows, float).reshape(len(rows), width)
