"""A tree of rigid segments, and its measurements for one subject."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from suitd.base.arrays import Bools, Floats, Ints
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.body.anthropometry import human_lengths_m

Term = tuple[float, str | None]
"""A factor times a named length; with no name, metres."""
Point = tuple[Term, Term, Term]


@dataclass(frozen=True)
class Lean:
    """A movement that shows which way is forward."""

    instruction: str
    segments: tuple[int, ...]
    direction: int  # 1 if the segments' tops move forward, -1 if backward


@dataclass(frozen=True)
class NamedPose:
    instruction: str
    scene_from_segment: Floats  # (segment, 4)


@dataclass(frozen=True)
class Joint:
    """Three anatomical angles of one segment relative to another."""

    name: str
    proximal: int
    distal: int
    sequence: str  # ZXY or YXY, about the ISB's axes: X forward, Y up, Z right
    angles: tuple[str, ...]
    signs: tuple[int, ...]


@dataclass(frozen=True)
class Shape:
    """A skeleton's points for one subject, each in its segment's frame."""

    lengths_m: dict[str, float]
    offsets_m: Floats  # (segment, 3), from the parent
    tips_m: Floats  # (segment, 3), the far end
    soles_m: Floats  # (sole, 3), see Skeleton.sole_segments


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Parents come before their children, and the root first."""

    name: str
    segments: tuple[str, ...]
    parents: Ints
    flexibility: Floats  # of each segment's joint with its parent, relative to the other joints
    upright: Bools  # with no sensor on or below it, the segment stays vertical
    hinge_axes: Floats  # (segment, 3), of its joint, in the parent's frame; zero if the joint is no hinge
    twists: Bools  # whether a hinged segment also turns about its own length, as a forearm does
    swings: Bools  # whether it swings about y in a walk
    limits_rad: Floats  # (segment, 3, 2): the least and the most turn of its joint about x, y and z
    joints: tuple[Joint, ...]
    neutral: Floats  # (segment, 4), the pose in which all anatomical angles are zero
    sole_segments: Ints  # the segment of each point that can touch the floor
    root_m: Floats  # where the root is if there are no soles
    poses: Mapping[str, NamedPose]
    leans: tuple[Lean, ...]  # best first
    full_suit: tuple[str, ...]  # the segments that usually carry a sensor
    is_human: bool  # whether lengths follow from height and shoe length
    lengths: Mapping[str, Term]
    offsets: tuple[Point, ...]
    tips: tuple[Point, ...]
    soles: tuple[Point, ...]
    source: Mapping[str, Any]  # its file's tables, for takes to carry

    def index(self, segment: str) -> int:
        if segment not in self.segments:
            raise SuitdError(f'skeleton "{self.name}" has no segment "{segment}"; {suggest(segment, self.segments)}')
        return self.segments.index(segment)

    def shape(
        self,
        height_m: float | None = None,
        shoe_length_m: float | None = None,
        overrides_m: Mapping[str, float] | None = None,
    ) -> Shape:
        lengths_m = self._measure(height_m, shoe_length_m, overrides_m or {})

        def located(points: tuple[Point, ...]) -> Floats:
            values = [[factor * lengths_m[name] if name else factor for factor, name in point] for point in points]
            return np.array(values, float).reshape(-1, 3)

        return Shape(lengths_m, located(self.offsets), located(self.tips), located(self.soles))

    def _measure(
        self, height_m: float | None, shoe_length_m: float | None, overrides_m: Mapping[str, float]
    ) -> dict[str, float]:
        lengths_m: dict[str, float] = {}
        if self.is_human:
            if height_m is None:
                raise SuitdError("height_m is missing; add the person's height in metres, such as height_m = 1.75")
            fitted = human_lengths_m(height_m, shoe_length_m)
            lengths_m = {name: overrides_m.get(name, length) for name, length in fitted.items()}
        for name, (factor, base) in self.lengths.items():
            lengths_m[name] = overrides_m.get(name, factor * lengths_m[base] if base else factor)
        for name in overrides_m.keys() - lengths_m.keys():
            raise SuitdError(f'lengths_m: skeleton "{self.name}" has no length "{name}"; {suggest(name, lengths_m)}')
        return lengths_m
