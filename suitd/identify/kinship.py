"""Tell people apart: sensors on one body are joined, keep one rhythm, and turn together."""

from collections.abc import Sequence

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.stance import facings
from suitd.body.stretch import UP
from suitd.geometry.batch import apply, compose, invert, normalise, shortest_arcs
from suitd.identify.closure import Closure
from suitd.identify.sighting import Sighting

LIKELY_JOINED_GAIN = 3.0
COHERENCE_WORTH = 2.0  # in gains

_SURELY_JOINED_GAIN = 3.5  # from here on, two sensors are on one body whatever else they do
# Rhythm alone does not tell people apart: on real walks one body has from 0.3 on, and two have up to 0.8.
_LEAST_COHERENCE, _AMPLE_COHERENCE = 0.28, 0.6
_DOUBLES_COHERENCE, _DOUBLES_COST = 0.95, 1.0
_MOST_TURNED_APART_RAD = np.radians(35)  # root mean square
_TURNING_S = 0.7
_LAG_S = 0.12
_MAIN_SIGNALS, _OFFERED_SIGNALS = 3, 8
_RATE_NOISE_RAD_S, _VELOCITY_NOISE_M_S = 0.15, 0.05


class Kinship:
    def __init__(self, excerpt: Sighting) -> None:
        self.gain = Closure(excerpt).gain
        self.coherence = _coherence(excerpt)
        self._turned_rad = _turned_rad(excerpt)

    def groups(self, sensors: Sequence[int], most: int, people: int, *, at_least: int = 1) -> list[list[int]]:
        """Of up to `most` sensors each. The closest are joined first, for as long as they could be on one body.

        Once there are no more groups than `people` are expected, that takes more evidence.
        """
        group_of = {sensor: [sensor] for sensor in sensors}
        first, second = (np.array(sensors, int)[each] for each in np.triu_indices(len(sensors), 1))
        closeness = self._closeness()[first, second]
        count, refused = len(sensors), set[tuple[int, int, int, int]]()
        for pair in np.argsort(-closeness).tolist():
            ours, theirs = group_of[first[pair]], group_of[second[pair]]
            key = ours[0], len(ours), theirs[0], len(theirs)
            if ours is theirs or len(ours) + len(theirs) > most or key in refused or count <= at_least:
                continue
            least = _LEAST_COHERENCE if count > people else _AMPLE_COHERENCE
            if self.gain[first[pair], second[pair]] > _SURELY_JOINED_GAIN or self.in_step(ours, theirs, least):
                ours += theirs
                group_of.update(dict.fromkeys(theirs, ours))
                count -= 1
            else:
                refused.add(key)
        return sorted(sorted(group) for sensor, group in group_of.items() if group[0] == sensor)

    def _closeness(self) -> Floats:
        """Joints come first, and then a shared rhythm.

        Two sensors that do just the same may be on the same segment of two people who are in step. If they are on one
        person instead, they will be joined through a neighbour.
        """
        by_joint = self.gain + COHERENCE_WORTH - _DOUBLES_COST * (self.coherence > _DOUBLES_COHERENCE)
        return np.where(self.gain > LIKELY_JOINED_GAIN, by_joint, self.gain + COHERENCE_WORTH * self.coherence)

    def in_step(self, ours: Sequence[int], theirs: Sequence[int], least: float = _LEAST_COHERENCE) -> bool:
        """Whether they move enough alike to be on one body."""
        coherence = self.coherence[np.ix_(ours, theirs)]
        if max(coherence.max(axis=0).mean(), coherence.max(axis=1).mean()) < least:
            return False
        apart_rad = np.median(self._turned_rad[:, ours], axis=1) - np.median(self._turned_rad[:, theirs], axis=1)
        return bool(apart_rad.std() < _MOST_TURNED_APART_RAD)


def _coherence(seen: Sighting) -> Floats:
    """(sensor, sensor), from 0 to 1: the share of one's main signals that a mix of the other's can give.

    The other's are also taken a little earlier and later, since the two legs do the same half a stride apart.
    """
    velocity = apply(invert(seen.level_from_sensor), seen.velocity)
    signals = np.concatenate([seen.rate / _RATE_NOISE_RAD_S, velocity / _VELOCITY_NOISE_M_S], axis=-1).swapaxes(0, 1)
    signals -= signals.mean(axis=1, keepdims=True)
    lag = round(_LAG_S / seen.period_s)
    shifted = np.concatenate([np.roll(signals, each, axis=1) for each in (-lag, 0, lag)], axis=-1)
    own, sizes, _ = np.linalg.svd(signals, full_matrices=False)
    offered = np.linalg.svd(shifted, full_matrices=False)[0][..., :_OFFERED_SIGNALS]
    shared = np.tensordot(own[..., :_MAIN_SIGNALS], offered, (1, 1)) ** 2
    clearness = (sizes**2 / (sizes**2 + len(seen.time_s)))[:, :_MAIN_SIGNALS]
    given = np.einsum("ik,ikjl->ij", clearness, shared) / (clearness.sum(axis=1, keepdims=True) + 1e-9)
    return np.asarray((given + given.T) / 2)


def _turned_rad(seen: Sighting) -> Floats:
    """(instant, sensor): how far each has turned about the vertical, without the wiggle of each step."""
    level_from_upright = compose(seen.level_from_sensor, shortest_arcs(UP, normalise(seen.up.mean(axis=0))))
    return seen.smoothed(np.unwrap(np.angle(facings(level_from_upright)), axis=0), _TURNING_S)
