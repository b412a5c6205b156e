"""What the engine hands to every output."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from suitd.base.arrays import Bools, Bytes, Floats, Ints


class SegmentState(IntEnum):
    """Where a segment's rotation came from."""

    MEASURED = 0
    INFERRED = 1
    STALE = 2


# Kernels take plain integers.
MEASURED, INFERRED, STALE = (int(state) for state in SegmentState)

DOUBTFUL_RAD = math.radians(15)
"""A measured segment whose confidence is worse than this is reported."""


@dataclass(frozen=True, eq=False)
class Lineup:
    """The part of a group's poses that does not change: who they are, and how they are built."""

    subjects: tuple[str, ...]
    segments: tuple[str, ...]
    parents: Ints  # (segment,), -1 for the root
    offsets_m: Floats  # (subject, segment, 3), from the parent in the T-pose
    sole_segments: Ints
    soles_m: Floats  # (subject, sole, 3), each in its segment's frame
    angle_names: tuple[str, ...]
    joint_angles: Callable[[Floats], Floats]  # from scene_from_segment to (subject, angle), in rad
    tips_m: Floats | None = None  # (subject, segment, 3), each segment's far end in its own frame


@dataclass(slots=True)  # not frozen, which would make it slow to build
class Poses:
    """One instant of a group of subjects who share a skeleton. The arrays are the receiver's to keep."""

    lineup: Lineup
    calibrated: Bools  # (subject,)
    root_m: Floats  # (subject, 3)
    scene_from_segment: Floats  # (subject, segment, 4)
    state: Bytes  # (subject, segment), SegmentState
    contacts: Bytes  # (subject, sole)
    # Takes from before these were recorded lack them.
    confidence_rad: Floats | None = None  # (subject, segment): the error to expect, up to π; 95% lie within twice it
    jumps: Ints | None = None  # (subject,), counts the changes of pose or place that were deliberate, and no motion
    belt_m: Floats | None = None  # (subject, 2): travel that `root_m` leaves out, since the subject is kept in place


@dataclass(frozen=True)
class Frame:
    """One instant of the whole room."""

    unix_ns: int
    groups: list[Poses]

    def subjects(self) -> list[str]:
        return [subject for group in self.groups for subject in group.lineup.subjects]
