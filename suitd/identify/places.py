"""The places on a human where a sensor is looked for, and what is expected of each and of the joints between them.

The figures are round guesses from anatomy. Axes are the scene's while the pose is held: x forward, y left, z up. Tables
hold the trunk and the left side, and the right is its mirror image.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.body.skeleton import Skeleton
from suitd.body.skeleton_file import built_in_skeleton
from suitd.geometry.batch import apply

POSES = ("T", "N")
_ARM = ("shoulder", "upper_arm", "forearm", "hand")
_LEG = ("upper_leg", "lower_leg", "foot")
LIMBS = (_ARM, _LEG)
PLACES = (
    *("pelvis", "l3", "t8", "head"),
    *(f"{side}_{part}" for limb in LIMBS for side in ("left", "right") for part in limb),
)
"""Parents come before their children."""

_USUAL_HEIGHT_M = 1.72
_HUMAN = built_in_skeleton("human")


def is_searchable(skeleton: Skeleton) -> bool:
    return skeleton.is_human and set(PLACES) <= set(skeleton.segments)


def check_searchable(skeleton: Skeleton) -> None:
    if not is_searchable(skeleton):
        raise SuitdError(
            f'sensors can be found only on a human, which the skeleton "{skeleton.name}" is not; assign them by hand'
        )


def part_of(place: str) -> str:
    return place.removeprefix("left_").removeprefix("right_")


def _mirror_image(place: str) -> str:
    side, _, part = place.partition("_")
    return {"left": f"right_{part}", "right": f"left_{part}"}.get(side, place)


def _parent(place: str) -> int:
    segment = _HUMAN.parents[_HUMAN.index(place)]
    while segment >= 0 and _HUMAN.segments[segment] not in PLACES:
        segment = _HUMAN.parents[segment]
    return PLACES.index(_HUMAN.segments[segment]) if segment >= 0 else -1


MIRRORED = tuple(PLACES.index(_mirror_image(place)) for place in PLACES)
PARENTS = tuple(map(_parent, PLACES))
IS_LEG = np.array([part_of(place) in _LEG for place in PLACES])
IS_ARM = np.array([part_of(place) in _ARM[1:] for place in PLACES])
"""The shoulders go with the trunk."""


class Spread(NamedTuple):
    """Of a rotation vector since the pose."""

    mean_deg: tuple[float, float, float]
    deviation_deg: tuple[float, float, float]


_ANY_HEADING = 1e4
_UPRIGHT = Spread((0, 6, 0), (9, 18, _ANY_HEADING))
_TILTS = dict.fromkeys(("pelvis", "l3", "t8", "head", "shoulder"), _UPRIGHT) | {
    "upper_leg": Spread((0, -12, 0), (10, 28, _ANY_HEADING)),
    "lower_leg": Spread((0, 14, 0), (10, 26, _ANY_HEADING)),
    "foot": Spread((0, 8, 0), (11, 24, _ANY_HEADING)),
}
_ARM_TILTS = {"T": Spread((-55, 0, 0), (35, 38, _ANY_HEADING)), "N": Spread((3, -12, 0), (18, 32, _ANY_HEADING))}

# Each is named after the segment below it.
_JOINTS = {
    "l3": Spread((0, 2, 0), (5, 8, 6)),
    "t8": Spread((0, 2, 0), (6, 9, 8)),
    "head": Spread((0, 0, 0), (9, 14, 18)),
    "shoulder": Spread((0, 0, 0), (7, 6, 7)),
    "upper_leg": Spread((0, -14, 0), (9, 28, 12)),
    "lower_leg": Spread((0, 25, 0), (8, 30, 11)),
    "foot": Spread((0, 0, 0), (9, 15, 11)),
}
_ARM_JOINTS = {
    "T": {
        "upper_arm": Spread((-55, 0, -10), (32, 35, 35)),
        "forearm": Spread((0, 0, -30), (22, 35, 35)),
        "hand": Spread((0, 0, 0), (16, 16, 12)),
    },
    "N": {
        "upper_arm": Spread((5, -8, 0), (16, 26, 22)),
        "forearm": Spread((0, -20, 0), (14, 32, 30)),
        "hand": Spread((0, 0, 0), (15, 12, 16)),
    },
}
# The way in which a hinge bends. It does not bend the other way.
_BENDS = {("T", "forearm"): (0, 0, -1), ("N", "forearm"): (0, -1, 0)} | {
    (pose, "lower_leg"): (0, 1, 0) for pose in POSES
}

# How far a segment without a sensor lets its two ends move apart: 0 is not at all, and 1 is as a thigh does.
_SLACK = {"pelvis": 0.5, "l3": 0.0, "t8": 0.35, "shoulder": 0.0}
# Where a sensor sits, as a share of the way to the segment's tip. Halfway is the rule.
_ALONG = {"forearm": 0.6, "hand": 0.3, "head": 0.6, "shoulder": 0.55, "t8": 0.3}
_BEHIND_M = {"pelvis": 0.07, "l3": 0.05}


@dataclass(frozen=True)
class PlaceLink:
    """What is expected of two sensors that have none between them. The first axis of each array is by POSES."""

    levers_m: Floats  # (pose, 6): from the first sensor to the joint, and from the second
    mean_rad: Floats  # (pose, 3), of the second's turn against the first
    deviation_rad: Floats
    bend: Floats  # (pose, 3); zero if it is no hinge
    slack: float  # from 0, if they share a joint, to 1


def _sided(place: int, turn: tuple[float, float, float]) -> Floats:
    return np.multiply(turn, [-1.0, 1.0, -1.0] if PLACES[place].startswith("right_") else 1.0)


@cache
def expected_tilt_rad(place: int) -> tuple[Floats, Floats]:
    """The mean and the deviation, each (pose, 2)."""
    spreads = [_TILTS.get(part_of(PLACES[place]), _ARM_TILTS[pose]) for pose in POSES]
    means_deg = [_sided(place, each.mean_deg) for each in spreads]
    return np.radians(means_deg)[:, :2], np.radians([each.deviation_deg for each in spreads])[:, :2]


def ancestry(place: int) -> list[int]:
    """Itself first, and the pelvis last."""
    return [place, *ancestry(PARENTS[place])] if place >= 0 else []


def between(first: int, second: int) -> set[int]:
    """The places on the way from one to another."""
    ours, theirs = ancestry(first), ancestry(second)
    fork = next(each for each in ours if each in theirs)
    return {*set(ours) ^ set(theirs), fork} - {first, second}


class Anatomy:
    """Of a person of one size."""

    def __init__(self, height_m: float | None = None) -> None:
        shape = _HUMAN.shape(height_m or _USUAL_HEIGHT_M)
        turns = np.stack([_HUMAN.poses[pose].scene_from_segment for pose in POSES])
        origins_m = np.zeros((len(POSES), len(_HUMAN.segments), 3))
        for segment, parent in enumerate(_HUMAN.parents[1:], 1):
            origins_m[:, segment] = origins_m[:, parent] + apply(turns[:, parent], shape.offsets_m[segment])
        self._sensors_m, self._joints_m = np.zeros((2, len(POSES), len(PLACES), 3))
        for place, name in enumerate(PLACES):
            segment = _HUMAN.index(name)
            strap_m = shape.tips_m[segment] * _ALONG.get(part_of(name), 0.5) - [_BEHIND_M.get(name, 0.0), 0, 0]
            self._sensors_m[:, place] = origins_m[:, segment] + apply(turns[:, segment], strap_m)
            # A stretch of spine bends about its middle.
            above = _HUMAN.parents[segment]
            is_spine = above >= 0 and _HUMAN.segments[above] not in PLACES
            self._joints_m[:, place] = origins_m[:, [segment, above if is_spine else segment]].mean(axis=1)
        self._links: dict[tuple[int, int], PlaceLink] = {}

    def link(self, first: int, second: int) -> PlaceLink:
        """Of a place with itself, it is that of two sensors on one segment."""
        if (first, second) not in self._links:
            self._links[first, second] = _SAME_SEGMENT if first == second else self._link(first, second)
        return self._links[first, second]

    def _link(self, first: int, second: int) -> PlaceLink:
        up = [each for each in ancestry(first) if each not in ancestry(second)]
        down = [each for each in ancestry(second) if each not in ancestry(first)]
        bare = [PLACES[each] for each in between(first, second)]
        # A bare collar bone hardly moves, so the joint is the shoulder's.
        pivots = [each for each in up + down if part_of(PLACES[each]) != "shoulder"] or up + down
        if part_of(PLACES[second]) == "shoulder":
            pivots = up + down
        joint_m = self._joints_m[:, pivots].mean(axis=1)
        mean_deg, variance_deg2, bend = np.zeros((3, len(POSES), 3))
        for number, pose in enumerate(POSES):
            for joint in up + down:
                spread = (_JOINTS | _ARM_JOINTS[pose])[part_of(PLACES[joint])]
                mean_deg[number] += _sided(joint, spread.mean_deg) * (1 if joint in down else -1)
                variance_deg2[number] += np.square(spread.deviation_deg)
            if not bare and not up:
                bend[number] = _sided(second, _BENDS.get((pose, part_of(PLACES[second])), (0, 0, 0)))
        return PlaceLink(
            np.hstack([joint_m - self._sensors_m[:, first], joint_m - self._sensors_m[:, second]]),
            np.radians(mean_deg),
            np.radians(np.sqrt(variance_deg2)),
            bend,
            slack=min(sum(_SLACK.get(part_of(each), 1.0) for each in bare), 1.0),
        )


_SAME_SEGMENT = PlaceLink(np.zeros((2, 6)), np.zeros((2, 3)), np.radians([[3.0, 3.0, 6.0]] * 2), np.zeros((2, 3)), 0.0)
