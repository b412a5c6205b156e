"""Calibration from a stance and any movement, with or without compasses.

The stance gives each sensor's up, which leaves one angle for each sensor: its twist. All that is known about the twists
becomes beliefs, which are settled together: what anatomy says of each (`forward_signs`), how shared joints tie them
(`neighbours`), any stated axes, and last the compasses, as far as the rest agrees with them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.beliefs import AngleEstimate, Tie, around, estimate, jointly, settle, wrapped
from suitd.body.calibration import Calibration, CalibrationError, Mounting, Origin
from suitd.body.calibration_steps import BY_COMPASS_RAD, BY_STATED_AXIS_RAD, Snapshot, Suit
from suitd.body.compasses import by_compasses, is_field_clean
from suitd.body.forward_signs import ForwardSigns
from suitd.body.functional_axes import leg_turns, with_elbow_hinges
from suitd.body.gait import is_walking, mean_stance, straightened
from suitd.body.headings import headings_at
from suitd.body.legs import legs_of
from suitd.body.neighbours import Neighbours, drift_rad, is_arm
from suitd.body.skeleton import Shape
from suitd.body.stance import Stance
from suitd.body.stretch import UP, Stretch
from suitd.geometry.batch import apply, from_headings, invert

SURE = 0.9
"""The probability that a twist must have, or its sensor is left out."""

ASKEW_RAD = np.radians(35)
"""A bow that is further than this from what the movement shows was not forward."""

_SURE_OF_AN_ARM = 0.6  # nothing but a pose says exactly how an arm is turned, and a rough arm is better than none
_SAME_MOMENT_RAD = np.radians(3)  # with less drift than this, the pose's headings still hold
# The doubts of a mounting that no pose gave, about the axes of the upright body.
_WALKED_RAD = np.radians([6.0, 7.0, 10.0])
_WALKED_ARM_RAD = np.radians([15.0, 25.0, 35.0])


class Twist(NamedTuple):
    angle_rad: float
    doubt_rad: float  # as the movement alone has it


class MovementFit:
    """With no stance, a walk among the stretches must give one. Raises CalibrationError."""

    def __init__(
        self,
        suit: Suit,
        shape: Shape,
        stance: Stance | None,
        stretches: Sequence[Stretch],
        *,
        chosen: Sequence[Stretch] | None = None,
        bowed: Calibration | None = None,
    ) -> None:
        """Only the `chosen` stretches, if there is a choice, may say which way is forward.

        `bowed` is what a bow gave for the same pose. It counts for much, unless the movement shows that it was askew.
        """
        self._suit, self._shape, self._stretches, self._posed = suit, shape, stretches, stance is not None
        self.used = stretches if chosen is None else chosen
        if stance is None:
            if all(leg.liveliest == leg.thigh for leg in legs_of(suit)):
                raise CalibrationError("without a pose, a sensor must be on a shank or a foot; stand still first")
            self.used = [each for each in self.used if is_walking(suit, each)]
            if not self.used:
                raise CalibrationError(
                    "there is neither a pose nor a walk; stand still for a second, or take ten steps"
                )
            stance = mean_stance(suit, self.used)
        self.signs = ForwardSigns(suit, stance, self.used, posed=self._posed)
        self._neighbours = Neighbours(suit, shape, stance, stretches)
        ties = self._neighbours.twist_ties(self.used)
        own = self._own_beliefs(stance, ties)
        self.twists = self._settle(stance, own, ties)
        self.bow_askew_rad, self._as_bowed = 0.0, False
        if bowed:
            self._hear_bow(stance, own, ties, bowed)
        decided = bowed or suit.forward_axes or self.signs.legs_decide() or self.signs.trunk_decides()
        if not (self.twists and decided):
            raise CalibrationError("the movement does not show which way is forward; walk, squat, sit down or bow")
        if not self._posed:
            stance = straightened(suit, stance, self.used, {i: each.angle_rad for i, each in self.twists.items()})
        self.stance = stance

    def _own_beliefs(self, stance: Stance, ties: Mapping[int, Tie]) -> dict[int, Floats]:
        suit = self._suit
        own = {i: self.signs.belief(i) for i in np.flatnonzero(suit.worn()).tolist()}
        for leg in legs_of(suit):
            if leg.thigh is None or leg.shank is None or leg.shank not in ties:
                continue
            if (apart := estimate(ties[leg.shank].difference)).sureness > SURE:
                own[leg.thigh] = jointly([own[leg.thigh], self.signs.by_knee(leg.thigh, leg.shank, apart.angle_rad)])
        for name, axis in suit.forward_axes.items():
            i = suit.skeleton.index(name)
            own[i] = jointly([own[i], _by_stated_axis(suit, stance, i, np.array(axis))])
        return own

    def _settle(self, stance: Stance, own: Mapping[int, Floats], ties: Mapping[int, Tie]) -> dict[int, Twist]:
        by_movement = {i: estimate(each) for i, each in settle(own, ties).items()}
        compasses = by_compasses(by_movement, stance.twist_by_compass_rad, stance.has_north)
        settled = settle({i: jointly([own[i], compasses[i]]) for i in own}, ties)
        return {
            i: Twist(found.angle_rad, _doubt_rad(by_movement[i]))
            for i, belief in settled.items()
            if (found := estimate(belief)).sureness > (_SURE_OF_AN_ARM if is_arm(self._suit.skeleton, i) else SURE)
        }

    def _hear_bow(self, stance: Stance, own: Mapping[int, Floats], ties: Mapping[int, Tie], bowed: Calibration) -> None:
        by_bow = {
            self._suit.skeleton.index(name): Twist(each.heading_rad + origin.steered_rad, origin.heading_doubt_rad)
            for name, each in bowed.items()
            if (origin := each.origin)
        }
        guides = [i for i in self._suit.lean().segments if i in by_bow and by_bow[i].doubt_rad < BY_COMPASS_RAD]
        off_rad = {
            i: float(wrapped(self.twists[i].angle_rad - by_bow[i].angle_rad)) for i in by_bow if i in self.twists
        }
        if askew_rad := [off_rad[i] for i in guides if abs(off_rad.get(i, 0.0)) > ASKEW_RAD]:
            self.bow_askew_rad = askew_rad[0]
        elif (
            stance.moment is not None
            and is_field_clean(stance.moment, self._suit.worn())
            and all(abs(each) < ASKEW_RAD for each in off_rad.values())
        ):
            self.twists, self._as_bowed = self.twists | by_bow, True
        else:
            heard = {i: jointly([own[i], around(by_bow[i].angle_rad, by_bow[i].doubt_rad)]) for i in guides}
            self.twists = self._settle(stance, dict(own) | heard, ties)

    def calibration(self, moment: Snapshot) -> Calibration:
        """With the headings that hold at this moment."""
        suit, stance = self._suit, self.stance
        turns = {} if self._as_bowed else leg_turns(suit, self.signs, self.twists)
        twists_rad = {i: turns[i].twist_rad if i in turns else each.angle_rad for i, each in self.twists.items()}
        held = stance.moment
        in_pose = held is not None and drift_rad(moment, held, list(twists_rad)) < _SAME_MOMENT_RAD
        headings = {i: AngleEstimate(twists_rad[i], each.doubt_rad, 1.0) for i, each in self.twists.items()}
        if held is not None and in_pose:
            moment = held
        else:
            headings = headings_at(suit, stance, headings, self._neighbours, self._stretches, moment)

        calibration = {}
        for i, heading in headings.items():
            name, steered_rad = suit.skeleton.segments[i], float(moment.compass_turns_rad()[i])
            pose_up = apply(invert(stance.pose[i]), UP) * in_pose
            calibration[name] = Mounting(
                suit.sensor_ids[name],
                tuple(stance.mounting(i, twists_rad[i]).tolist()),
                float(wrapped(heading.angle_rad - steered_rad)),
                bool(moment.has_north[i]),
                origin=Origin(steered_rad, _doubt_rad(heading), tuple(pose_up.tolist())),
                doubt_rad=None if self._posed else self._walked_doubt_rad(i),
            )
            if i in turns:
                functional = tuple(from_headings(-turns[i].in_pose_rad).tolist())
                calibration[name] = replace(calibration[name], segment_from_functional=functional)
        walk = [] if self._as_bowed else [each for each in self.used if is_walking(suit, each)]
        walk.sort(key=lambda each: abs(each.middle_s - moment.time_s))
        return with_elbow_hinges(suit, self._shape, calibration, walk[:2], moment)

    def _walked_doubt_rad(self, segment: int) -> tuple[float, float, float]:
        pose = self.stance.pose[segment]
        upright_rad = _WALKED_ARM_RAD if is_arm(self._suit.skeleton, segment) else _WALKED_RAD
        x_rad, y_rad, z_rad = np.abs(apply(invert(pose), upright_rad)).tolist()
        return x_rad, y_rad, z_rad


def _doubt_rad(found: AngleEstimate) -> float:
    return min(found.doubt_rad, BY_COMPASS_RAD) if found.sureness > SURE else BY_COMPASS_RAD


def _by_stated_axis(suit: Suit, stance: Stance, segment: int, axis: Floats) -> Floats:
    pointing = stance.level(axis)[segment]
    if abs(pointing) < 0.5:
        at_fault = np.arange(len(stance.pose)) == segment
        raise suit.fault(at_fault, "the stated forward axis of {} points up or down; correct it")
    wanted = apply(stance.pose[segment], [1, 0, 0]) @ [1, 1j, 0]
    return around(float(np.angle(wanted / pointing)), BY_STATED_AXIS_RAD, 0.01)
