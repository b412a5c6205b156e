"""All that one person's movement says about which sensor is where, as log likelihoods.

| Evidence   | Of       | Says                                                                             |
|------------|----------|----------------------------------------------------------------------------------|
| the walk   | a sensor | which part moves so in a stride, on which side, and which way it faces           |
| its tilt   | a sensor | trunk, arm or leg; an arm that drops from a T-pose shows its side                |
| closure    | a pair   | whether they share a joint                                                       |
| the levers | a pair   | where that joint is from each: above or below, and to the left or to the right   |
| the turns  | a pair   | which joint moves so; knees and elbows show forward                              |

Each depends on the sensors' twists, and on what is the same for the whole person: the pose, and the walk's phase.
Instants are far from independent, so each kind has a weight that was set by trial, and none grows with time.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.stretch import UP
from suitd.geometry.batch import apply, compose, from_headings, invert, shortest_arcs, to_rotation_vectors
from suitd.identify.closure import JOINED_GAIN, Closure
from suitd.identify.outset import Outset
from suitd.identify.places import IS_ARM, PLACES, POSES, Anatomy, PlaceLink, expected_tilt_rad
from suitd.identify.sighting import Sighting
from suitd.identify.twists import FORWARD_FROM_UPRIGHT, TWISTS, TWISTS_RAD, blur
from suitd.identify.walk import Walk

_INSTANTS_SAMPLED = 60
_TILT_WEIGHT, _TURN_WEIGHT, _BEND_WEIGHT = 1.0, 1.0, 2.5
_CLEAR_BEND_RAD = np.radians(12)
_APART_SURPLUS = -0.9
_GAIN_WEIGHT, _SLACK_GAIN_WEIGHT = 3.0, 1.0
_LEVER_DOUBT_M = 0.04
_SAMPLES_WORTH = 16.0
_SLACK_LEVER_WEIGHT = 0.2
_DEAD_AGAINST = -8.0
_NO_POSE_WEIGHT = 0.6
_FRESH_DOUBT_RAD, _AVERAGED_DOUBT_RAD, _ARM_DOUBT_RAD = np.radians([10, 16, 20])  # of two twists against each other
_FIRST, _SECOND = np.indices((TWISTS, TWISTS))
_APART = (_SECOND - _FIRST) % TWISTS


@dataclass(frozen=True)
class _Pair:
    """Arrays begin with the second sensor's twist less the first's. Vectors are in the first's upright frame."""

    misfit_forms: Floats  # (.., 7, 7) in (levers, 1): the misfit with levers near these, over the least there is
    mean_turn_rad: Floats  # (.., first's twist, 3), already in the forward frame
    turn_variance: Floats  # likewise


class Evidence:
    def __init__(self, excerpt: Sighting, outset: Outset, walk: Walk | None, anatomy: Anatomy) -> None:
        self.closure, self._outset, self._anatomy = Closure(excerpt), outset, anatomy
        self._upright_from_sensor = np.stack([apply(outset.level_from_sensor, axis) for axis in np.eye(3)], axis=-1)
        moved = np.cumsum(np.minimum(excerpt.speed_rad_s, 1.0).mean(axis=1) + 1e-6)
        sampled = np.searchsorted(moved, (np.arange(_INSTANTS_SAMPLED) + 0.5) / _INSTANTS_SAMPLED * moved[-1])
        self._turned = compose(excerpt.level_from_sensor[sampled], invert(outset.level_from_sensor))
        self._pairs: dict[tuple[int, int], _Pair] = {}
        self._blurs = {
            False: blur(_FRESH_DOUBT_RAD if outset.fresh else _AVERAGED_DOUBT_RAD),
            True: blur(_ARM_DOUBT_RAD),
        }
        self.of_sensors: Floats = self._by_tilt()[:, :, :, None]
        """(sensor, place, pose, phase, twist)"""
        self.out_of_place = np.zeros(self.of_sensors.shape[:2], bool)
        """(sensor, place): whether the walk is dead against it."""
        if walk:
            by_walk = walk.evidence(invert(outset.level_from_sensor))
            self.of_sensors = self.of_sensors + by_walk[:, :, None]
            self.out_of_place = by_walk.max(axis=(2, 3)) < min(1 - walk.most_against, _DEAD_AGAINST)

    def _by_tilt(self) -> Floats:
        """(sensor, place, pose, twist)"""
        tilts_rad = to_rotation_vectors(shortest_arcs(apply(invert(self._turned), UP), UP))
        mean_rad, variance = (each[:, None, None, :, :2] for each in _moments_by_twist(tilts_rad))
        expected = np.array([expected_tilt_rad(place) for place in range(len(PLACES))])[:, :, :, None]
        off_rad = mean_rad - expected[:, 0] * (self._outset.pose is not None)
        return _TILT_WEIGHT * _log_spread(variance + off_rad**2, expected[:, 1])

    def of_link(self, first: int, second: int, first_place: int, second_place: int) -> Floats:
        """(pose, second's twist, first's twist): likelihoods, and not their logarithms."""
        link, pair = self._anatomy.link(first_place, second_place), self._pair(first, second)
        by_turn = self._by_levers(pair, link) + self._by_turns(pair, link) + self._by_closure(first, second, link)
        return np.asarray(self._blurs[bool(IS_ARM[second_place])] @ np.exp(by_turn)[:, _APART.T, _FIRST.T])

    def comes_apart(self, first: int, second: int, first_place: int, second_place: int) -> bool:
        """Whether these places share a joint, and the sensors clearly do not."""
        return (
            self._anatomy.link(first_place, second_place).slack == 0 and self._surplus(first, second) < _APART_SURPLUS
        )

    def _surplus(self, first: int, second: int) -> float:
        # Sensors that hardly move cannot have much of a gain.
        most_gain = np.log(self.closure.unrelated_misfit[first, second] / self.closure.noise[first, second])
        return float(self.closure.gain[first, second] - min(JOINED_GAIN, 0.5 * most_gain))

    def _by_closure(self, first: int, second: int, link: PlaceLink) -> float:
        surplus = self._surplus(first, second)
        return float((1 - link.slack) * _GAIN_WEIGHT * surplus + link.slack * _SLACK_GAIN_WEIGHT * min(surplus, 0.5))

    def _by_levers(self, pair: _Pair, link: PlaceLink) -> Floats:
        """(pose, twists apart, first's twist)"""
        levers_m = np.ones((len(POSES), TWISTS, 7))
        levers_m[..., :6] = (link.levers_m.reshape(-1, 1, 2, 3) @ FORWARD_FROM_UPRIGHT).reshape(len(POSES), TWISTS, 6)
        ratio = np.einsum("pdti,pti->pdt", levers_m[:, None] @ pair.misfit_forms, levers_m)
        weight = (1 - link.slack * (1 - _SLACK_LEVER_WEIGHT)) * (1.0 if self._outset.pose else _NO_POSE_WEIGHT)
        return np.asarray(-weight * _SAMPLES_WORTH / 2 * np.log(np.maximum(ratio, 1.0)))

    def _by_turns(self, pair: _Pair, link: PlaceLink) -> Floats:
        """(pose, twists apart, first's twist)"""
        posed = self._outset.pose is not None
        squares = pair.turn_variance + (pair.mean_turn_rad - link.mean_rad[:, None, None] * posed) ** 2
        total = _TURN_WEIGHT * _log_spread(squares, link.deviation_rad[:, None, None])
        if posed and link.bend.any():
            bent_rad = np.einsum("dti,pi->pdt", pair.mean_turn_rad, link.bend)
            total += _BEND_WEIGHT * (np.tanh(bent_rad / _CLEAR_BEND_RAD) - 0.5)
        return total

    def _pair(self, first: int, second: int) -> _Pair:
        if (first, second) not in self._pairs:
            apart = from_headings(TWISTS_RAD)
            turns = compose(invert(self._turned[:, first, None]), apart, self._turned[:, second, None], invert(apart))
            moments = _moments_by_twist(to_rotation_vectors(turns))
            self._pairs[first, second] = _Pair(self._misfit_forms(first, second), *moments)
        return self._pairs[first, second]

    def _misfit_forms(self, first: int, second: int) -> Floats:
        pair = np.array([first]), np.array([second])
        forms = self.closure.forms(*pair, self.closure.best_turns_rad(*pair, TWISTS_RAD[None], TWISTS_RAD[1] / 2))[0]

        to_sensors = np.tile(np.eye(7), (TWISTS, 1, 1))
        to_sensors[:, :3, :3] = self._upright_from_sensor[first].T
        to_sensors[:, 3:6, 3:6] = (FORWARD_FROM_UPRIGHT @ self._upright_from_sensor[second]).swapaxes(1, 2)
        forms = to_sensors.swapaxes(1, 2) @ forms @ to_sensors

        # The levers may give way from those that are expected, at a price.
        least = self.closure.least_misfit[first, second]
        stiffness = least / _SAMPLES_WORTH / _LEVER_DOUBT_M**2 * np.eye(6)
        forms -= forms[:, :, :6] @ np.linalg.solve(forms[:, :6, :6] + stiffness, forms[:, :6])
        forms[:, 6, 6] += self.closure.noise[first, second]
        return np.asarray(forms / least)


def _moments_by_twist(vectors: Floats) -> tuple[Floats, Floats]:
    """Of (instant, n, 3): the mean and the variance (n, twist, 3) along the axes of each twist's forward frame."""
    mean = vectors.mean(axis=0)
    covariance = np.einsum("tni,tnj->nij", vectors - mean, vectors - mean) / len(vectors)
    variance = (FORWARD_FROM_UPRIGHT @ covariance[:, None] * FORWARD_FROM_UPRIGHT).sum(axis=-1)
    return np.einsum("tij,nj->nti", FORWARD_FROM_UPRIGHT, mean), variance


def _log_spread(mean_squares: Floats, deviation_rad: Floats) -> Floats:
    """A Student's t along each of the last axis, against that of a joint that moves by half a radian."""
    factors = 2 * deviation_rad * (1 + mean_squares / (3 * deviation_rad**2)) ** 2
    return np.asarray(-np.log(reduce(np.multiply, np.moveaxis(factors, -1, 0))))
