"""Find a person's walk, and say what it suggests of each sensor's place."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Bools, Floats
from suitd.body.stretch import UP
from suitd.geometry.batch import shortest_arcs, to_rotation_vectors
from suitd.identify.cycles import HARMONICS, Cycle, cycles_in
from suitd.identify.places import IS_ARM, IS_LEG
from suitd.identify.sighting import Sighting
from suitd.identify.twists import FORWARD_FROM_UPRIGHT, blur
from suitd.identify.usual_walk import UsualWalk, levelled

_PHASES_RAD = np.arange(24) * 2 * np.pi / 24
_PHASES_KEPT = 4  # and with each, the one at which the other foot is ahead
_CYCLES_TRIED = 8
# Correlations with the usual walk: below the first it is no walk, and from the second on it counts in full.
_LIKE_LEGS, _LIKE_A_TRUNK = (0.78, 0.9), (0.8, 0.9)
_TRUNK_TRUST = 0.7
_HOPPING_M = 0.05  # if the whole body rises and falls by this much once a cycle, the legs do not take turns
_AMPLE_STRIDES = 4.0
_SEATED_RAD = np.radians(45)
_WEIGHT = 0.45  # harmonics, and neighbours, do not stray independently
_MOST_AGAINST = 10.0
_TWIST_DOUBT_RAD, _ARM_TWIST_DOUBT_RAD = np.radians([10, 30])


@dataclass(frozen=True)
class Walk:
    cycle: Cycle
    usual: UsualWalk
    trust: float  # from 0 to 1

    @property
    def most_against(self) -> float:
        """One sensor's odd gait cannot overrule everything else."""
        return 1 + _MOST_AGAINST * self.trust

    def evidence(self, sensor_from_upright: Floats) -> Floats:
        """Log likelihoods (sensor, place, phase, twist). A phase is a guess at when the left foot is ahead."""
        harmonics = levelled(self.cycle, sensor_from_upright)
        log_density = np.stack([self.usual.log_density(_every_way(each)) for each in harmonics])
        log_density = (log_density - log_density.max(axis=(1, 2, 3), keepdims=True)) * _WEIGHT * self.trust
        half = len(_PHASES_RAD) // 2
        kept = np.argsort(-log_density.max(axis=(2, 3)).sum(axis=0)[:half])[:_PHASES_KEPT]
        density = np.exp(log_density[:, np.concatenate([kept, kept + half])]).transpose(0, 3, 1, 2)
        blurs = np.where(IS_ARM[:, None, None], blur(_ARM_TWIST_DOUBT_RAD), blur(_TWIST_DOUBT_RAD))
        return np.asarray(np.log(density @ blurs + np.exp(-self.most_against)))

    def is_standing(self, ups: Floats) -> Bools:
        """For postures (n, sensor, 3). In sitting, a leg is far off about the very axis that it swings about."""
        harmonics = levelled(self.cycle, shortest_arcs(UP, self.cycle.up))
        on_legs = IS_LEG[[self.usual.log_density(_every_way(each)).max(axis=(0, 1)).argmax() for each in harmonics]]
        swings = self.cycle.harmonics[:, 0, 0]
        axes = np.linalg.svd(np.stack([swings.real, swings.imag], axis=1))[2][:, 0]
        pitched_rad = np.abs((to_rotation_vectors(shortest_arcs(self.cycle.up, ups)) * axes).sum(axis=-1))
        return np.asarray(pitched_rad[:, on_legs].max(axis=1, initial=0.0) < _SEATED_RAD)


def find_walk(seen: Sighting, usual: UsualWalk) -> Walk | None:
    walks = []
    for cycle in sorted(cycles_in(seen), key=lambda each: -each.count)[:_CYCLES_TRIED]:
        if trust := _likeness(cycle, usual) * min(float(np.sqrt(cycle.count / _AMPLE_STRIDES)), 1.0):
            walks.append(Walk(cycle, usual, trust))
    return max(walks, key=lambda each: (each.trust, each.cycle.count), default=None)


def _likeness(cycle: Cycle, usual: UsualWalk) -> float:
    """From 0 to 1. The sensors that move most must move as legs do, or else the calmest as a trunk does."""
    harmonics = levelled(cycle, shortest_arcs(UP, cycle.up))
    if abs(harmonics[:, 1, 0, 2].mean()) > _HOPPING_M:
        return 0.0
    by_shift = np.argsort(-np.linalg.norm(harmonics[:, 1], axis=(-2, -1)))
    as_legs = [usual.correlation(_every_way(each), with_turns=True)[..., IS_LEG] for each in harmonics[by_shift[:2]]]
    by_legs = np.mean([each.max(axis=(1, 2)) for each in as_legs], axis=0).max()
    calmest = np.linalg.norm(harmonics[:, 0], axis=(-2, -1)).argmin()
    by_trunk = usual.correlation(_every_way(harmonics[calmest]), with_turns=False)[..., ~IS_LEG & ~IS_ARM].max()
    return float(max(np.interp(by_legs, _LIKE_LEGS, (0, 1)), np.interp(by_trunk, _LIKE_A_TRUNK, (0, _TRUNK_TRUST))))


def _every_way(harmonics: np.ndarray) -> np.ndarray:
    """One sensor's, for each (phase, twist)."""
    twisted = np.einsum("tij,qhj->tqhi", FORWARD_FROM_UPRIGHT, harmonics)
    return np.asarray(twisted * np.exp(1j * np.outer(_PHASES_RAD, HARMONICS))[:, None, None, :, None])
