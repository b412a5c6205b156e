"""Find the calibration pose in a recording: where the user says, or else among its still spells."""

from collections.abc import Sequence

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.body.calibration import CalibrationError
from suitd.body.calibration_steps import HeldPose, PoseStep, Suit
from suitd.body.gait import is_walking, mean_stance
from suitd.body.legs import legs_of
from suitd.body.plausibility import Plausibility
from suitd.body.skeleton import Shape
from suitd.body.stance import Stance
from suitd.body.stretch import Stretch
from suitd.geometry.batch import compose, from_rotation_vectors
from suitd.lab.still_spells import SHORTEST_S, StillSpell, still_spells

_POSE_WITHIN_S = 3.0
_AMPLE_S = (2.0, 1.0, 0.0)  # the first spell that is so long is preferred
_SAME_POSTURE_RAD = np.radians(12)
_POSTURES_TRIED = 12
_MARGIN = 2.5  # of surprise: on real recordings, ways of standing differ by less than 2, and sitting by 4 or more


def pose_at(suit: Suit, pose: str, stretches: Sequence[Stretch], from_s: float) -> HeldPose | None:
    """None if the recordings end first. Raises CalibrationError, which names the sensors that moved."""
    step = PoseStep(suit, pose, _POSE_WITHIN_S)
    brief = still_spells(suit, stretches, from_s, from_s + _POSE_WITHIN_S + SHORTEST_S)
    try:
        for snapshot in (each for stretch in stretches for each in stretch.snapshots if each.time_s >= from_s):
            if held := step.observe(snapshot):
                return held
    except CalibrationError:
        if not brief:
            raise
    return _held(suit, pose, brief[0]) if brief else None


def best_pose(suit: Suit, shape: Shape, pose: str, stretches: Sequence[Stretch]) -> HeldPose | None:
    """The first ample spell in which the subject stands, in this pose if there is a choice. None if there is none."""
    plausibility = Plausibility(suit, shape, stretches)

    def surprise(spell: StillSpell, scene_from_segment: Floats) -> float:
        return plausibility.of_stance(Stance.held_in(HeldPose(scene_from_segment, spell.sensors)))

    poses = {name: each.scene_from_segment for name, each in suit.skeleton.poses.items()}
    spells = _different_postures(suit, pose, still_spells(suit, stretches))
    surprises = [{name: surprise(spell, each) for name, each in poses.items()} for spell in spells]
    rivals = [min(each.values()) for each in surprises]
    rivals += [surprise(spell, _seated(suit, poses[pose])) for spell in spells[:3]]
    if walk := [each for each in stretches if is_walking(suit, each)]:
        rivals.append(plausibility.of_stance(mean_stance(suit, walk)))
    standing = [n for n, each in enumerate(surprises) if min(each.values()) < min(rivals) + _MARGIN]
    as_asked = [n for n in standing if surprises[n][pose] <= min(surprises[n].values()) + 1e-6]
    return _held(suit, pose, spells[(as_asked or standing)[0]]) if standing else None


def static_pose(suit: Suit, pose: str, stretches: Sequence[Stretch]) -> HeldPose:
    """From a trial that was recorded for the pose alone: its longest spell."""
    if not (spells := still_spells(suit, stretches)):
        raise SuitdError("the sensors are never all still for 0.6 s; record the pose again, or leave out --static")
    return _held(suit, pose, max(spells, key=lambda each: each.to_s - each.from_s))


def _held(suit: Suit, pose: str, spell: StillSpell) -> HeldPose:
    return HeldPose(suit.skeleton.poses[pose].scene_from_segment, spell.sensors)


def _different_postures(suit: Suit, pose: str, spells: Sequence[StillSpell]) -> list[StillSpell]:
    """In the order of preference."""
    kept: list[StillSpell] = []
    ups: list[Floats] = []
    for spell in sorted(spells, key=lambda each: sum(each.to_s - each.from_s < ample_s for ample_s in _AMPLE_S)):
        up = Stance.held_in(_held(suit, pose, spell)).up[suit.worn()]
        if all((up * other).sum(axis=1).min() < np.cos(_SAME_POSTURE_RAD) for other in ups):
            kept.append(spell)
            ups.append(up)
    if len(kept) <= _POSTURES_TRIED:
        return kept
    # Someone who sits for long shifts often. Of the later postures, those least like the first are worth a try.
    half = _POSTURES_TRIED // 2
    unlike = sorted(range(half, len(kept)), key=lambda n: float((ups[n] * ups[0]).sum()))[:half]
    return kept[:half] + [kept[n] for n in sorted(unlike)]


def _seated(suit: Suit, standing: Floats) -> Floats:
    seated = standing.copy()
    for thigh in (leg.thigh for leg in legs_of(suit) if leg.thigh is not None):
        seated[thigh] = compose(from_rotation_vectors([0.0, np.radians(-75), 0.0]), standing[thigh])
    return seated
