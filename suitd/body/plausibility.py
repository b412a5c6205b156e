"""Which of several accounts of a suit its movement fits best.

Each account says where the joints are from their sensors. A wrong pose, a wrong forward or swapped sensors put them
where they are not, and the joints then seem to come apart; see `joint_match`.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.calibration_steps import Suit
from suitd.body.joint_match import JointMatch, Lever
from suitd.body.linkage import linkages
from suitd.body.neighbours import upright_levers
from suitd.body.skeleton import Shape
from suitd.body.stance import Stance
from suitd.body.stretch import Stretch
from suitd.geometry.batch import apply

_STRETCHES_HEARD = 12


class Plausibility:
    """Its answers are surprises: negative log likelihoods for one typical stretch. Only their differences count."""

    def __init__(self, suit: Suit, shape: Shape, stretches: Sequence[Stretch]) -> None:
        self._links = linkages(suit, shape)
        self._stretches = sorted(stretches, key=lambda each: -each.activity_rad_s.sum())[:_STRETCHES_HEARD]
        self._matches: dict[tuple[int, int], JointMatch] = {}
        self._known: dict[object, float] = {}  # most accounts agree about most joints

    def of_stance(self, stance: Stance) -> float:
        """Whichever way is forward."""
        return sum(self._surprise(link.parent, link.child, *upright_levers(link, stance)) for link in self._links)

    def of_mountings(self, sensor_from_segment: Floats, worn_by: Mapping[int, int]) -> float:
        """Both by segment. `worn_by` names the segment whose sensor is really there, where that is another's."""
        total = 0.0
        for link in self._links:
            sensors = worn_by.get(link.parent, link.parent), worn_by.get(link.child, link.child)
            mountings = sensor_from_segment[[link.parent, link.child]]
            if (key := (link.child, sensors, mountings.tobytes())) not in self._known:
                levers_m = apply(mountings, [link.parent_lever_m, link.child_lever_m])
                self._known[key] = self._surprise(*sensors, Lever.near(levers_m[0]), Lever.near(levers_m[1]))
            total += self._known[key]
        return total

    def _surprise(self, parent: int, child: int, parent_lever: Lever, child_lever: Lever) -> float:
        if (parent, child) not in self._matches:
            self._matches[parent, child] = JointMatch(self._stretches, parent, child)
        match = self._matches[parent, child]
        return float(np.mean(match.surprise(parent_lever, child_lever))) if match.stretches else 0.0
