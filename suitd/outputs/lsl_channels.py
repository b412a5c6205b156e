"""The channels of a subject's LSL stream, described as the XDF format recommends for motion capture."""

from functools import cache
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import AnyArray, Floats32
from suitd.base.poses import Lineup, Poses
from suitd.geometry.batch import tree_positions

_QUATERNION_TYPES = {"w": "OrientationA", "x": "OrientationB", "y": "OrientationC", "z": "OrientationD"}


class LslChannel(NamedTuple):
    label: str
    object: str
    type: str
    unit: str


def channels_of(lineup: Lineup, positions: bool, angles: bool) -> tuple[LslChannel, ...]:
    """Equal lists are the same object, so they are quick to compare."""
    soles = tuple(lineup.segments[segment] for segment in np.unique(lineup.sole_segments))
    return _channels(lineup.segments, soles, positions, lineup.angle_names if angles else ())


@cache
def _channels(
    segments: tuple[str, ...], soles: tuple[str, ...], positions: bool, angle_names: tuple[str, ...]
) -> tuple[LslChannel, ...]:
    placed = segments if positions else segments[:1]
    return (
        *(
            LslChannel(f"{name}_pos_{axis}_m", name, f"Position{axis.upper()}", "meters")
            for name in placed
            for axis in "xyz"
        ),
        *(
            LslChannel(f"{name}_q{part}", name, kind, "quaternion")
            for name in segments
            for part, kind in _QUATERNION_TYPES.items()
        ),
        *(LslChannel(f"{name}_deg", name, "Angle", "degrees") for name in angle_names),
        *(LslChannel(f"{name}_state", name, "State", "code") for name in segments),
        *(LslChannel(f"{name}_contact", name, "Contact", "code") for name in soles),
        LslChannel("calibrated", segments[0], "State", "code"),
    )


def rows_of(poses: Poses, positions: bool, angles: bool) -> Floats32:
    """(subject, channel)"""
    lineup, rotations = poses.lineup, poses.scene_from_segment
    placed_m = tree_positions(lineup.parents, lineup.offsets_m, rotations, poses.root_m) if positions else poses.root_m
    parts: list[AnyArray] = [placed_m, rotations]
    if angles:
        parts.append(np.degrees(lineup.joint_angles(rotations)))
    on_segment = lineup.sole_segments[:, None] == np.unique(lineup.sole_segments)
    parts += [poses.state, poses.contacts @ on_segment > 0, poses.calibrated]
    return np.hstack([part.reshape(len(part), part.size // len(part)) for part in parts], dtype=np.float32)
