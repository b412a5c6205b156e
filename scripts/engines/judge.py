"""A character's joints, as an engine shows them, against the person's."""

from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Bools, Floats

from .characters import HUMAN, SOLE_MARKERS, Design

_CHAINS = [
    [f"{side}_{part}" for part in chain]
    for side in ("right", "left")
    for chain in (("upper_arm", "forearm", "hand"), ("upper_leg", "lower_leg", "foot"))
]
WATCHED = [segment for chain in _CHAINS for segment in chain]
ALLOWED_DEG, ALLOWED_CM = 2.0, 2.0


class Errors(NamedTuple):
    """The largest of any limb, and of any planted foot, in any frame."""

    limb_deg: float
    foot_cm: float

    @property
    def are_allowed(self) -> bool:
        return self.limb_deg < ALLOWED_DEG and self.foot_cm < ALLOWED_CM


def watched_bones(design: Design) -> list[str]:
    return [design.names[segment] for segment in WATCHED] + list(SOLE_MARKERS)


def errors(points_m: Floats, person_joints_m: Floats, planted: Bools) -> Errors:
    """By frame: the watched bones in the scene's axes, the person's 23 joints, and the four contacts.

    A foot is planted if either of its soles is, and its height is that of the lower.
    """

    def limbs(joints_m: Floats) -> Floats:
        reaches_m = np.diff(joints_m.reshape(-1, len(_CHAINS), 3, 3), axis=2)
        return np.asarray(reaches_m / np.linalg.norm(reaches_m, axis=-1, keepdims=True))

    true_m = person_joints_m[:, [HUMAN.index(segment) for segment in WATCHED]]
    cosines = (limbs(points_m[:, : len(WATCHED)]) * limbs(true_m)).sum(axis=-1)
    heights_m = points_m[:, len(WATCHED) :, 2].reshape(-1, 2, 2).min(axis=-1)
    foot_m = np.abs(heights_m[planted.reshape(-1, 2, 2).any(axis=-1)]).max()
    return Errors(float(np.degrees(np.arccos(min(cosines.min(), 1)))), float(foot_m * 100))
