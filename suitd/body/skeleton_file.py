"""The skeleton file, version 1. docs/skeletons.md describes it."""

import re
from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator

from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.base.settings import Name, Settings, blame, read_toml, validate
from suitd.body.anthropometry import human_lengths_m
from suitd.body.skeleton import Joint, Lean, NamedPose, Point, Skeleton, Term
from suitd.geometry.batch import from_rotation_vectors, normalise, to_global

MAX_SEGMENTS = 256
_BUILT_IN = Path(__file__).parent / "skeletons"


def _term(value: object) -> Term:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 50:
        return float(value), None
    if isinstance(value, str) and (parts := re.fullmatch(r"\s*(-?)\s*(?:(\d*\.?\d+)\s*\*\s*)?([^\W\d]\w*)\s*", value)):
        return float(parts[1] + (parts[2] or "1")), parts[3]
    raise ValueError(f'{value!r} is no distance; write metres, a length\'s name, or a multiple such as "-0.5 * width"')


def _range(ends: tuple[float, float]) -> tuple[float, float]:
    if not -180 <= ends[0] <= 0 <= ends[1] <= 180:
        raise ValueError(f"{list(ends)} does not hold the rest pose; write [least, most], from -180 over 0 to 180")
    return ends


_Range = Annotated[tuple[float, float], AfterValidator(_range)]
_Term = Annotated[Term, PlainValidator(_term)]
_Point = tuple[_Term, _Term, _Term]
_ORIGIN: Point = ((0.0, None), (0.0, None), (0.0, None))


class _SegmentTable(Settings):
    name: Name
    parent: str | None = None
    offset_m: _Point | None = None  # default: the parent's tip
    tip_m: _Point = _ORIGIN
    soles_m: list[_Point] = Field(default_factory=list)
    flexibility: float = Field(1.0, gt=0)
    upright: bool = False
    sensor: bool = True
    hinge_axis: tuple[float, float, float] = (0.0, 0.0, 0.0)
    twists: bool = False
    swings: bool = False
    neutral_deg: tuple[float, float, float] = (0.0, 0.0, 0.0)
    limits_deg: dict[Literal["x", "y", "z"], _Range] = Field(default_factory=dict)


class _JointTable(Settings):
    name: Name
    proximal: str
    distal: str
    sequence: Literal["ZXY", "YXY"] = "ZXY"
    angles: tuple[Name, Name, Name]


class _PoseTable(Settings):
    instruction: str = "Hold the pose."
    turns_deg: dict[str, tuple[float, float, float]] = Field(default_factory=dict)


class _LeanTable(Settings):
    instruction: str = "Tilt forward by about 30 degrees, and come back."
    segments: list[str] = Field(min_length=1)
    direction: Literal["forward", "backward"] = "forward"


class _SkeletonFile(Settings):
    version: Literal[1] = 1
    anthropometry: Literal["human"] | None = None
    root_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    lengths_m: dict[str, _Term] = Field(default_factory=dict)
    segment: list[_SegmentTable] = Field(min_length=1, max_length=MAX_SEGMENTS)
    pose: dict[str, _PoseTable] = Field(default_factory=dict)
    lean: list[_LeanTable] = Field(default_factory=list)
    joint: list[_JointTable] = Field(default_factory=list)


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


@cache
def built_in_skeleton(name: str) -> Skeleton:
    return read_skeleton(_BUILT_IN / f"{name}.toml")


def find_skeleton(name_or_path: str, folder: Path) -> Skeleton:
    """A built-in skeleton, or a file; a relative path starts at `folder`."""
    if name_or_path in built_in_names():
        return built_in_skeleton(name_or_path)
    path = folder / Path(name_or_path).expanduser()
    if not path.is_file():
        raise SuitdError(
            f"{path} is no file; give a skeleton file's path, or {suggest(name_or_path, built_in_names())}"
        )
    return read_skeleton(path)


def read_skeleton(path: Path) -> Skeleton:
    table = read_toml(path)
    with blame(path):
        return skeleton_from_table(path.stem, table)


def skeleton_from_table(name: str, table: dict[str, Any]) -> Skeleton:
    file = validate(_SkeletonFile, table)
    segments = _in_tree_order(file.segment)
    names = tuple(segment.name for segment in segments)
    parents = np.array([-1 if s.parent is None else names.index(s.parent) for s in segments])
    offsets = tuple(
        _ORIGIN if parent < 0 else segment.offset_m or segments[parent].tip_m
        for segment, parent in zip(segments, parents, strict=True)
    )
    _check_lengths(file)
    poses = {"T": _PoseTable(instruction="Hold the rest pose.")} | {
        key.upper(): pose for key, pose in file.pose.items()
    }
    for key, pose in poses.items():
        _check_names(f"pose.{key}.turns_deg", pose.turns_deg, names)
    for number, lean in enumerate(file.lean, 1):
        _check_names(f"lean[{number}].segments", lean.segments, names)
    for number, joint in enumerate(file.joint, 1):
        _check_names(f"joint[{number}]", (joint.proximal, joint.distal), names)
    joints = file.joint or [
        _JointTable(name=s.name, proximal=s.parent, distal=s.name, angles=("z", "x", "y")) for s in segments if s.parent
    ]
    return Skeleton(
        name=name,
        segments=names,
        parents=parents,
        flexibility=np.array([segment.flexibility for segment in segments]),
        upright=np.array([segment.upright for segment in segments]),
        hinge_axes=normalise(np.array([segment.hinge_axis for segment in segments])),
        twists=np.array([segment.twists for segment in segments]),
        swings=np.array([segment.swings for segment in segments]),
        limits_rad=np.radians([[s.limits_deg.get(axis, (-180, 180)) for axis in ("x", "y", "z")] for s in segments]),
        joints=tuple(_joint(joint, names) for joint in joints),
        neutral=to_global(parents, from_rotation_vectors(np.radians([segment.neutral_deg for segment in segments]))),
        sole_segments=np.array([i for i, segment in enumerate(segments) for _ in segment.soles_m], np.int64),
        root_m=np.array(file.root_m),
        poses={
            key: NamedPose(
                pose.instruction,
                to_global(
                    parents, from_rotation_vectors(np.radians([pose.turns_deg.get(n, (0, 0, 0)) for n in names]))
                ),
            )
            for key, pose in poses.items()
        },
        leans=tuple(
            Lean(lean.instruction, tuple(map(names.index, lean.segments)), 1 if lean.direction == "forward" else -1)
            for lean in file.lean or [_LeanTable(segments=list(names))]
        ),
        full_suit=tuple(segment.name for segment in segments if segment.sensor),
        is_human=file.anthropometry == "human",
        lengths=file.lengths_m,
        offsets=offsets,
        tips=tuple(segment.tip_m for segment in segments),
        soles=tuple(sole for segment in segments for sole in segment.soles_m),
        source=table,
    )


def _joint(joint: _JointTable, names: tuple[str, ...]) -> Joint:
    """A minus before an angle's name turns its sign."""
    angles, signs = (
        tuple(each) for each in zip(*((a.lstrip("-"), -1 if a[0] == "-" else 1) for a in joint.angles), strict=True)
    )
    return Joint(joint.name, names.index(joint.proximal), names.index(joint.distal), joint.sequence, angles, signs)


def _in_tree_order(segments: list[_SegmentTable]) -> list[_SegmentTable]:
    """The file's order, except that a child listed before its parent moves behind it."""
    names = [segment.name for segment in segments]
    for number, segment in enumerate(segments, 1):
        if names.index(segment.name) != number - 1:
            raise SuitdError(f'segment[{number}].name: "{segment.name}" is taken; give each segment its own name')
        _check_names(f"segment[{number}].parent", filter(None, [segment.parent]), names)
    if (roots := sum(segment.parent is None for segment in segments)) != 1:
        raise SuitdError(f"segment: {roots} segments have no parent; give one to every segment but the root")
    placed: dict[str | None, _SegmentTable] = {}
    while waiting := [segment for segment in segments if segment.name not in placed]:
        ready = next((segment for segment in waiting if segment.parent is None or segment.parent in placed), None)
        if ready is None:
            raise SuitdError(f'segment: the parents of "{waiting[0].name}" go round in a loop; lead them to the root')
        placed[ready.name] = ready
    return list(placed.values())


def _check_lengths(file: _SkeletonFile) -> None:
    known = list(human_lengths_m(1.75)) if file.anthropometry else []
    for name, (_, base) in file.lengths_m.items():
        _check_names(f"lengths_m.{name}", filter(None, [base]), known)
        known.append(name)
    for number, segment in enumerate(file.segment, 1):
        points = [segment.offset_m or _ORIGIN, segment.tip_m, *segment.soles_m]
        _check_names(f"segment[{number}]", (name for point in points for _, name in point if name), known)


def _check_names(key: str, used: Iterable[str], known: Collection[str]) -> None:
    for name in used:
        if name not in known:
            raise SuitdError(f'{key}: "{name}" is not defined; {suggest(name, known)}')
