"""What movement and anatomy say about each sensor's twist, which is the angle that turns its forward onto x.

None of it needs a compass or suffers from drift, for it comes from gravity and from rates in the sensor's own frame.
Level directions are complex numbers in the sensor's upright frame; see `stance`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from suitd.base.arrays import Floats
from suitd.body.beliefs import ANYTHING, along, around, jointly, leaning_to
from suitd.body.calibration_steps import Suit
from suitd.body.gait import is_hopping, is_walking, leg_speeds_rad_s
from suitd.body.legs import legs_of
from suitd.body.stance import Stance
from suitd.body.stretch import Stretch
from suitd.geometry.batch import apply, invert

TURNED_IN_POSE_RAD = np.radians(10)  # how far a leg's swing may be from straight ahead

# Tilts within one stretch: below the first they show nothing, and from the second on they count in full.
_LEG_TILT_RAD = np.radians([8, 25])
_TRUNK_TILT_RAD = np.radians([14, 24])
_AMPLE_RAD = np.radians(38)
_LIFTED_THIGH_RAD = np.radians([45, 60])
_KNEE_BEND_RAD = np.radians([25, 45])
_MUDDLED_SWING_RAD = np.radians(35)  # the doubt of an axis about which a leg swings no more than about the other
_BOW_RAD, _KNEE_RAD, _SWAY_RAD = np.radians([12, 15, 10])
_LEAST_SWAY_LIKENESS, _CLEAR_BOUNCE = 0.25, 0.25


class SwingTwist(NamedTuple):
    """The twist, or its opposite, under which a leg swings about y."""

    twist_rad: float
    doubt_rad: float
    weight: float  # from 0 to 1: whether it moved enough to tell


class Sway(NamedTuple):
    """The pelvis in a walk. The lengths are correlations."""

    left: complex  # where it goes while the leg that is called left carries it
    forward: complex  # it is fastest when it is lowest


class ForwardSigns:
    def __init__(self, suit: Suit, stance: Stance, stretches: Sequence[Stretch], *, posed: bool) -> None:
        """`posed`: the stance is a straight one, and not a mean."""
        self._suit, self._stance, self._posed = suit, stance, posed
        stretches = [each for each in stretches if not is_hopping(suit, each)]  # the flesh shakes more than joints bend
        self._leg_sensors = [i for leg in legs_of(suit) for i in leg if i is not None]
        self._has_thighs = any(leg.thigh is not None for leg in legs_of(suit))
        self._walk = [each for each in stretches if is_walking(suit, each)]
        self._tilts_rad = [stance.tilts_rad(each) for each in stretches]
        self._rates = [stance.level(each.rate) for each in stretches]

    def legs_decide(self) -> bool:
        """Whether they did more than shuffle, which goes sideways as often as not.

        With no thigh to show the knee, one large tilt may be a leg stretched out in front. So it takes several.
        """
        ample = sum(span_rad > _AMPLE_RAD for span_rad in self._spans_rad(self._leg_sensors))
        return bool(self._walk) or ample >= (1 if self._has_thighs else 3)

    def trunk_decides(self) -> bool:
        """In a bow. Sitting down can tip the pelvis backwards, which only a thigh would give away."""
        leans = self._suit.skeleton.leans
        bowed = max(self._spans_rad(leans[0].segments if leans else ()), default=0.0) > _TRUNK_TILT_RAD.mean()
        return bowed and (self._has_thighs or max(self._spans_rad(self._leg_sensors), default=0.0) < _AMPLE_RAD)

    def _spans_rad(self, segments: Sequence[int]) -> list[float]:
        """For each stretch, the most by which any of these tilted."""
        return [max((_span_rad(each[:, i]) for i in segments), default=0.0) for each in self._tilts_rad]

    def belief(self, segment: int) -> Floats:
        skeleton = self._suit.skeleton
        direction = next((lean.direction for lean in skeleton.leans if segment in lean.segments), 0)
        if skeleton.swings[segment]:
            swing = self.swing(segment)
            signs = [along(swing.twist_rad, np.hypot(swing.doubt_rad, TURNED_IN_POSE_RAD), 1 - 0.98 * swing.weight)]
            if self._posed or segment in skeleton.sole_segments:
                # Thighs go further forward than back, and shanks and feet tip further forward.
                signs.append(leaning_to(2 * direction * self._lopsidedness(segment, _LEG_TILT_RAD).conjugate()))
            if self._posed and direction < 0:  # and only forward can a thigh go really far
                lift = direction * self._lopsidedness(segment, _LIFTED_THIGH_RAD)
                signs.append(leaning_to(3 * lift.conjugate()))
            return jointly([*signs, self._by_quick_swing(segment)])
        if skeleton.leans and segment in skeleton.leans[0].segments:
            bow = direction * self._lopsidedness(segment, _TRUNK_TILT_RAD)
            by_bow = around(-float(np.angle(bow)), _BOW_RAD, 1 - 0.97 * min(abs(bow) / 0.7, 1.0) ** 2)
            # Hips say it better, but only to a sensor on a thigh.
            cut_off = segment == 0 and not self._has_thighs
            return jointly([by_bow, self._by_sway() if cut_off else ANYTHING])
        return ANYTHING

    def swing(self, segment: int) -> SwingTwist:
        weights = _weights([each[:, segment] for each in self._tilts_rad], _LEG_TILT_RAD)
        squares, sizes = 0j, 1e-12
        for weight, rates in zip(weights, self._rates, strict=True):
            rate = rates[:, segment]
            tamed = rate / np.sqrt(1 + np.abs(rate))  # so that a few violent moments do not decide
            squares += weight * (tamed**2).sum()
            sizes += weight * (np.abs(tamed) ** 2).sum()
        muddle = (sizes - abs(squares)) / (sizes + abs(squares))
        return SwingTwist(
            np.pi / 2 - float(np.angle(squares)) / 2, _MUDDLED_SWING_RAD * muddle, max(weights, default=0.0)
        )

    def by_knee(self, thigh: int, shank: int, difference_rad: float) -> Floats:
        """The thigh's twist, given the shank's less the thigh's: knees bend backwards."""
        bends_rad = [each[:, shank] * np.exp(1j * difference_rad) - each[:, thigh] for each in self._tilts_rad]
        bend = _lopsidedness(bends_rad, _KNEE_BEND_RAD) if self._posed else 0j
        return around(-float(np.angle(bend)), _KNEE_RAD, 1 - 0.999 * min(abs(bend) / 0.7, 1.0))

    def sway(self) -> Sway | None:
        walk = [each for each in self._walk if each.inertial[0]]
        if not walk or len(legs_of(self._suit)) != 2:
            return None
        velocity, shift, height, right_swings = [], [], [], []
        for each in walk:
            period_s = each.duration_s / len(each.rate)
            in_sensors = apply(invert(each.level_from_sensor[1:]), each.velocity)
            velocity.append(self._stance.level(in_sensors)[:, 0])
            shift.append(_quick_integral(velocity[-1], 0.8 / period_s))
            height.append(_quick_integral(each.velocity[:, 0, 2], 0.4 / period_s))
            left_rad_s, right_rad_s = (speed / speed.mean() for speed in leg_speeds_rad_s(self._suit, each))
            right_swings.append(gaussian_filter1d(right_rad_s - left_rad_s, 0.12 / period_s))
        left = _likeness(np.concatenate(shift), np.concatenate(right_swings))
        if abs(left) < _LEAST_SWAY_LIKENESS:
            return None
        # An uneven gait also couples height with the sway, so only what is square to the sway counts.
        square = -1j * left / abs(left)
        ahead = np.real(np.concatenate(velocity) / square)
        return Sway(left, -square * _likeness(ahead, np.concatenate(height)))

    def _by_sway(self) -> Floats:
        """Sway and bounce must agree on which end is forward: swapped legs reverse one, and running the other."""
        if (sway := self.sway()) is None:
            return ANYTHING
        axis = along(np.pi / 2 - float(np.angle(sway.left)), _SWAY_RAD, 0.03)
        by_bounce = sway.forward / max(abs(sway.forward), _CLEAR_BOUNCE)
        by_sway = -1j * sway.left / abs(sway.left)
        return jointly([axis, leaning_to((1.6 * by_bounce + 0.9 * by_sway).conjugate())])

    def _by_quick_swing(self, segment: int) -> Floats:
        """In a walk a leg swings forward quickly, and back, on the ground, slowly."""
        rates = [self._stance.level(each.rate)[:, segment] for each in self._walk if each.whole[segment]]
        if not rates:
            return ANYTHING
        left = np.exp(1j * (np.pi / 2 - self.swing(segment).twist_rad))
        pitching = np.real(np.concatenate(rates) / left)
        mostly = float(np.mean(np.tanh(pitching / (0.3 * pitching.std() + 1e-6))))
        return leaning_to(8 * mostly * 1j / left)

    def _lopsidedness(self, segment: int, limits_rad: Floats) -> complex:
        return _lopsidedness([each[:, segment] for each in self._tilts_rad], limits_rad)


def _span_rad(tilts_rad: np.ndarray) -> float:
    furthest = tilts_rad[np.abs(tilts_rad - tilts_rad.mean()).argmax()]
    return float(np.abs(tilts_rad - furthest).max())


def _weights(tilts_rad: Sequence[np.ndarray], limits_rad: Floats) -> list[float]:
    """For each stretch, whether the tilt changed enough in it to show anything."""
    return [float(np.interp(_span_rad(each), limits_rad, [0, 1])) for each in tilts_rad]


def _lopsidedness(tilts_rad: Sequence[np.ndarray], limits_rad: Floats) -> complex:
    """Where the large tilts go. Its length is 1 if all go the same way, and less if they are spread or small."""
    weights = _weights(tilts_rad, limits_rad)
    pull = sum(weight * (each * np.abs(each)).sum() for weight, each in zip(weights, tilts_rad, strict=True))
    size = sum(weight * (np.abs(each) ** 2).sum() for weight, each in zip(weights, tilts_rad, strict=True))
    return complex(pull / size * max(weights)) if size else 0j


def _quick_integral(series: np.ndarray, over_instants: float) -> np.ndarray:
    integral = np.cumsum(series)
    return np.asarray(integral - gaussian_filter1d(integral, over_instants))


def _likeness(series: np.ndarray, other: Floats) -> complex:
    return complex(series @ other / (np.linalg.norm(series) * np.linalg.norm(other) + 1e-12))
