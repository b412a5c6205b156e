"""Recognise walking, and take a stance from it when no pose was held.

The shares and limits were set on real walks of eleven people, six of them with stroke, at 0.4 to 1.7 m/s.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.calibration_steps import Suit
from suitd.body.legs import legs_of
from suitd.body.stance import Stance, facings
from suitd.body.stretch import UP, Stretch
from suitd.geometry.batch import compose, from_rotation_vectors, normalise, shortest_arcs

_LEAST_RATE_RAD_S = 0.4  # of the livelier leg, in each third of a stretch
_MOST_LIKENESS = -0.1  # the correlation of the two legs' speeds: they take turns in a walk, but not in a hop or a squat
_THIGH_LIKENESS = 0.55  # one thigh goes back while the other goes forward, so their speeds are more alike
_ONE_LEG_RAD_S, _ONE_THIGH_RAD_S = 1.2, 0.7
_FALLING_M_S2, _HOPPING_S = -6.0, 0.3
_FLAT_SHARE = 0.25  # of the time, a foot is flat on the floor
# Where upright lies in a stride's range of pitch, from the end at which the leg is ahead.
_THIGH_UPRIGHT_SHARE, _SHANK_UPRIGHT_SHARE = 0.77, 0.29
_RANGE_PERCENTILES = (3, 97)


def leg_speeds_rad_s(suit: Suit, stretch: Stretch) -> list[Floats]:
    """How fast each leg turns at each instant. The left leg comes first."""
    return [np.linalg.norm(stretch.rate[:, leg.liveliest], axis=-1) for leg in legs_of(suit)]


def is_walking(suit: Suit, stretch: Stretch) -> bool:
    speeds = leg_speeds_rad_s(suit, stretch)
    if not speeds or min(each.std() for each in speeds) < 1e-3:
        return False
    slowest_third_rad_s = min(third.mean() for third in np.array_split(np.max(speeds, axis=0), 3))
    by_thighs = any(leg.liveliest == leg.thigh for leg in legs_of(suit))
    if len(speeds) == 1:
        return bool(slowest_third_rad_s > (_ONE_THIGH_RAD_S if by_thighs else _ONE_LEG_RAD_S))
    likeness = np.corrcoef(speeds[0], speeds[1])[0, 1]
    return bool(
        slowest_third_rad_s > _LEAST_RATE_RAD_S and likeness < (_THIGH_LIKENESS if by_thighs else _MOST_LIKENESS)
    )


def is_hopping(suit: Suit, stretch: Stretch) -> bool:
    """The whole body falls freely, again and again, and it is no run."""
    if not (seen := stretch.inertial & suit.worn()).any():
        return False
    rising_m_s2 = np.diff(stretch.velocity[:, seen, 2].mean(axis=1)) / np.diff(stretch.time_s[1:])
    falling_s = np.mean(rising_m_s2 < _FALLING_M_S2) * stretch.duration_s
    return bool(falling_s > _HOPPING_S) and not is_walking(suit, stretch)


def mean_stance(suit: Suit, walk: Sequence[Stretch]) -> Stance:
    """Each segment as it is on average, and the feet as they are when flat. Arms are taken to hang."""
    up = np.concatenate([each.up[1:] * each.whole[:, None] for each in walk])
    speed_rad_s = np.concatenate([np.where(each.whole, np.linalg.norm(each.rate, axis=-1), 1e9) for each in walk])
    mean_up = up.mean(axis=0)
    for foot in np.unique(suit.skeleton.sole_segments):
        mean_up[foot] = up[speed_rad_s[:, foot] <= np.quantile(speed_rad_s[:, foot], _FLAT_SHARE), foot].mean(axis=0)
    sensor_from_upright = shortest_arcs(UP, np.where(mean_up.any(axis=1, keepdims=True), normalise(mean_up), UP))

    by_compass = np.concatenate(
        [facings(compose(each.level_from_sensor, sensor_from_upright)) * np.exp(1j * each.steered_rad) for each in walk]
    )
    has_north = walk[-1].snapshots[-1].has_north & suit.worn()
    against_first = by_compass * by_compass[:, [has_north.argmax()]].conj()
    poses = suit.skeleton.poses
    hanging = poses.get("N", next(iter(poses.values()))).scene_from_segment
    return Stance(hanging, sensor_from_upright, has_north, np.angle(against_first.sum(axis=0)), None)


def straightened(suit: Suit, stance: Stance, walk: Sequence[Stretch], twists_rad: dict[int, float]) -> Stance:
    """A walking leg is bent on average. Once forward is known, the range of its swing says where straight is."""
    tilts_rad = np.concatenate([stance.tilts_rad(each) for each in walk])
    sensor_from_upright = stance.sensor_from_upright.copy()
    for leg in legs_of(suit):
        for i, share in ((leg.thigh, _THIGH_UPRIGHT_SHARE), (leg.shank, _SHANK_UPRIGHT_SHARE)):
            if i is not None and i in twists_rad:
                pitch_rad = np.real(tilts_rad[:, i] * np.exp(1j * twists_rad[i]))
                ahead_rad, behind_rad = np.percentile(pitch_rad, _RANGE_PERCENTILES)
                left = np.array([np.sin(twists_rad[i]), np.cos(twists_rad[i]), 0.0])
                back = from_rotation_vectors(-left * (ahead_rad + share * (behind_rad - ahead_rad)))
                sensor_from_upright[i] = compose(sensor_from_upright[i], back)
    return replace(stance, sensor_from_upright=sensor_from_upright)
