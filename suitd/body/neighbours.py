"""What shared joints say about how neighbours' headings differ: in a stance, or at any one moment."""

from collections.abc import Mapping, Sequence

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.beliefs import ANYTHING, Tie, added, around, jointly, pooled
from suitd.body.calibration_steps import Snapshot, Suit
from suitd.body.joint_match import JointMatch, Lever
from suitd.body.linkage import Linkage, linkages
from suitd.body.skeleton import Shape, Skeleton
from suitd.body.stance import Stance
from suitd.body.stretch import Stretch
from suitd.geometry.batch import apply

DRIFT_RAD_S = np.radians(0.1)  # of one level frame against another

# How far a segment's mean heading in a movement is from its parent's.
_ALIGNED_RAD, _ARM_ALIGNED_RAD = np.radians([12, 28])
_MISLED = 0.01  # the chance that a joint says nothing true


def drift_rad(moment: Snapshot, other: Snapshot, segments: Sequence[int]) -> float:
    """How far these sensors' level frames may have turned between two moments."""
    if any(moment.restarts[i] != other.restarts[i] for i in segments):
        return 100.0
    return float(DRIFT_RAD_S * abs(moment.time_s - other.time_s))


def is_arm(skeleton: Skeleton, segment: int) -> bool:
    """Legs and trunk are the same in every pose."""
    orientations = [pose.scene_from_segment[segment] for pose in skeleton.poses.values()]
    return not np.allclose(orientations, orientations[0])


def sensed_arms(suit: Suit) -> list[int]:
    return [i for i in np.flatnonzero(suit.worn()).tolist() if is_arm(suit.skeleton, i)]


def alignment_rad(skeleton: Skeleton, segment: int) -> float:
    return float(_ARM_ALIGNED_RAD if is_arm(skeleton, segment) else _ALIGNED_RAD)


def upright_levers(link: Linkage, stance: Stance) -> tuple[Lever, Lever]:
    parent = Lever.at_any_bearing(apply(stance.pose[link.parent], link.parent_lever_m), stance.up[link.parent])
    return parent, Lever.at_any_bearing(apply(stance.pose[link.child], link.child_lever_m), stance.up[link.child])


def _fallible(belief: Floats) -> Floats:
    return (1 - _MISLED) * belief + _MISLED * ANYTHING


class Neighbours:
    def __init__(self, suit: Suit, shape: Shape, stance: Stance, stretches: Sequence[Stretch]) -> None:
        self._skeleton, self._stance = suit.skeleton, stance
        self.links = linkages(suit, shape)
        self._turns: dict[int, list[tuple[Stretch, Floats]]] = {}
        for link in self.links:
            match = JointMatch(stretches, link.parent, link.child)
            turns = match.turns(*upright_levers(link, stance))
            self._turns[link.child] = list(zip(match.stretches, turns, strict=True))

    def turn_at(self, link: Linkage, moment: Snapshot) -> Floats:
        """The child's heading less its parent's. Stretches count less the further they are from the moment."""
        witnesses = []
        for stretch, turn in self._turns[link.child]:
            middle = stretch.snapshots[len(stretch.snapshots) // 2]
            witnesses.append(added(turn, around(0.0, drift_rad(moment, middle, (link.parent, link.child)), _MISLED)))
        return _fallible(pooled(witnesses))

    def twist_ties(self, stretches: Sequence[Stretch]) -> Mapping[int, Tie]:
        """Neighbours face the same way in a pose, and nearly so on average in these stretches."""
        facings = {stretch: self._stance.facings(stretch) for stretch in stretches}
        ties = {}
        for link in self.links:
            doubt_rad, witnesses = alignment_rad(self._skeleton, link.child), []
            for stretch, turn in self._turns[link.child]:
                if stretch in facings:
                    apart = facings[stretch][:, link.child] @ facings[stretch][:, link.parent].conj()
                    witnesses.append(added(turn, around(float(np.angle(apart)), doubt_rad, _MISLED)))
            moment = self._stance.moment
            in_pose = ANYTHING if moment is None else self.turn_at(link, moment)
            ties[link.child] = Tie(link.parent, _fallible(jointly([in_pose, pooled(witnesses)])))
        return ties
