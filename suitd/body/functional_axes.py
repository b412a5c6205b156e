"""The true axes of knees and elbows, however legs and arms were turned in the pose."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.beliefs import wrapped
from suitd.body.calibration import Calibration, Mounting
from suitd.body.calibration_steps import Snapshot, Suit
from suitd.body.forward_signs import TURNED_IN_POSE_RAD, ForwardSigns
from suitd.body.legs import legs_of
from suitd.body.linkage import linkages
from suitd.body.skeleton import Shape
from suitd.body.stretch import Stretch
from suitd.geometry.batch import apply, compose, from_headings, from_rotation_vectors, invert, normalise

_MOST_TURN_RAD = np.radians(45)
_CLEAR_SWING_RAD = np.radians(14)
_UNCLEAR_TURN_RAD = np.radians(5)  # a smaller turn is more likely an error, which the limb's refinement will mend
_CLEAR_BENDING = 2.5  # variance about the main axis over that about the other
_LEAST_BENDING_RAD_S = 0.4


class LegTurn(NamedTuple):
    twist_rad: float
    in_pose_rad: float  # how far the segment's hinge was turned from straight ahead


def leg_turns(suit: Suit, signs: ForwardSigns, twists: Mapping[int, tuple[float, float]]) -> dict[int, LegTurn]:
    """For thighs and shanks that swung clearly. A foot's axis is its length, wherever that points.

    A leg that swings askew was turned in the pose, or its twist is off: each as is likely.
    """
    turns = {}
    for leg in legs_of(suit):
        askew_rad, in_pose_rad = {}, []
        for i in (leg.thigh, leg.shank):
            if i is not None and i in twists and (swing := signs.swing(i)).weight > 0.5:
                twist_rad, doubt_rad = twists[i]
                angle_rad = float(wrapped(2 * (swing.twist_rad - twist_rad))) / 2
                if swing.doubt_rad < _CLEAR_SWING_RAD and abs(angle_rad) < _MOST_TURN_RAD:
                    askew_rad[i] = angle_rad
                    in_pose_rad.append(angle_rad / (1 + (doubt_rad / TURNED_IN_POSE_RAD) ** 2))
        if not askew_rad:
            continue
        shared_rad = float(np.mean(in_pose_rad))  # a straight knee is locked
        shared_rad *= shared_rad**2 / (shared_rad**2 + _UNCLEAR_TURN_RAD**2)
        for i in (leg.thigh, leg.shank):
            if i is not None and i in twists:
                turns[i] = LegTurn(twists[i][0] + askew_rad.get(i, shared_rad) - shared_rad, shared_rad)
    return turns


def with_elbow_hinges(
    suit: Suit, shape: Shape, calibration: Calibration, stretches: Sequence[Stretch], moment: Snapshot
) -> Calibration:
    """Turn each upper arm's functional axes about its length, so that the elbow bends about the skeleton's axis."""
    skeleton, turned = suit.skeleton, dict(calibration)
    for link in linkages(suit, shape):
        upper, lower = skeleton.segments[link.parent], skeleton.segments[link.child]
        if not (stretches and link.direct and skeleton.twists[link.child] and turned.keys() >= {upper, lower}):
            continue
        scene_from_upper, upper_rate = _in_scene(turned[upper], link.parent, stretches, moment)
        scene_from_lower, lower_rate = _in_scene(turned[lower], link.child, stretches, moment)
        forearm = apply(scene_from_lower, normalise(shape.tips_m[link.child]))
        bending = lower_rate - upper_rate
        bending -= forearm * (bending * forearm).sum(axis=1, keepdims=True)
        hinge, length = skeleton.hinge_axes[link.child], normalise(shape.tips_m[link.parent])
        across = apply(invert(scene_from_upper), bending) @ np.column_stack([hinge, np.cross(length, hinge)])
        variances, axes = np.linalg.eigh(across.T @ across / len(across))
        twist_rad = float(np.angle(complex(*axes[:, 1]) ** 2) / 2)
        clear = variances[1] > max(_CLEAR_BENDING * variances[0], _LEAST_BENDING_RAD_S**2)
        if clear and abs(twist_rad) < _MOST_TURN_RAD:
            functional = tuple(from_rotation_vectors(length * twist_rad).tolist())
            turned[upper] = replace(turned[upper], segment_from_functional=functional)
    return turned


def _in_scene(
    mounting: Mounting, segment: int, stretches: Sequence[Stretch], moment: Snapshot
) -> tuple[Floats, Floats]:
    """A segment's orientations and its rates."""
    heading_rad = mounting.heading_rad + moment.compass_turns_rad()[segment]
    level_from_sensor = np.concatenate([each.level_from_sensor[1:, segment] for each in stretches])
    scene_from_sensor = compose(from_headings(heading_rad), level_from_sensor)
    rate = apply(scene_from_sensor, np.concatenate([each.rate[:, segment] for each in stretches]))
    return compose(scene_from_sensor, np.array(mounting.sensor_from_segment)), rate
