"""The headings at a moment that is far from the pose, such as the start of a recording, once the mountings are known.

A heading here turns a sensor's level frame into the scene.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.beliefs import ANYTHING, AngleEstimate, Tie, added, around, estimate, jointly, settle
from suitd.body.calibration_steps import Snapshot, Suit
from suitd.body.compasses import by_compasses
from suitd.body.gait import is_walking
from suitd.body.neighbours import Neighbours, alignment_rad, drift_rad
from suitd.body.stance import Stance
from suitd.body.stretch import Stretch

_NOT_WALKING_RAD = np.radians(20)  # more than in a walk, for a segment's heading against its parent's
_NEAREST_STRETCHES = 4


def headings_at(
    suit: Suit,
    stance: Stance,
    twists: Mapping[int, AngleEstimate],
    neighbours: Neighbours,
    stretches: Sequence[Stretch],
    moment: Snapshot,
) -> dict[int, AngleEstimate]:
    """The scene's x is where the subject faced in the pose, or else at this moment."""
    near = sorted(stretches, key=lambda each: abs(each.middle_s - moment.time_s))[:_NEAREST_STRETCHES]
    # With these headings, each segment would face along x.
    along_x_rad = {i: twist.angle_rad for i, twist in twists.items()}
    links = {link.child: link for link in neighbours.links}
    top, *others = sorted(twists)
    ties = {}
    for i in others:
        parent = _sensed_above(suit, i, twists, top)
        beliefs = [_by_posture(suit, stance, near, moment, parent, i, along_x_rad[i] - along_x_rad[parent])]
        if i in links and links[i].parent == parent:
            beliefs.append(neighbours.turn_at(links[i], moment))
        if stance.moment is not None:
            doubt_rad = np.hypot(drift_rad(moment, stance.moment, (parent, i)), twists[i].doubt_rad)
            beliefs.append(around(along_x_rad[i] - along_x_rad[parent], doubt_rad, 0.01))
        ties[i] = Tie(parent, jointly(beliefs))

    top_rad = along_x_rad[top]
    if stance.moment is None or stance.moment.restarts[top] != moment.restarts[top]:
        nearest = int(np.abs(near[0].time_s - moment.time_s).argmin())
        top_rad -= float(np.angle(stance.facings(near[0])[nearest, top]))
    own = dict.fromkeys(others, ANYTHING) | {top: around(top_rad, 0.0)}
    shown = {i: estimate(each) for i, each in settle(own, ties).items()}
    compasses = by_compasses(shown, moment.compass_turns_rad(), moment.has_north)
    settled = settle({i: jointly([own[i], compasses[i]]) for i in own}, ties)
    return {i: shown[i]._replace(angle_rad=estimate(each).angle_rad) for i, each in settled.items()}


def _sensed_above(suit: Suit, segment: int, sensed: Mapping[int, AngleEstimate], top: int) -> int:
    parent = int(suit.skeleton.parents[segment])
    while parent >= 0 and parent not in sensed:
        parent = int(suit.skeleton.parents[parent])
    return parent if parent >= 0 else top


def _by_posture(
    suit: Suit, stance: Stance, near: Sequence[Stretch], moment: Snapshot, parent: int, child: int, twist_rad: float
) -> Floats:
    """A segment faces roughly as its parent does. The stretch that says so most surely is heard."""
    best, least_doubt_rad = ANYTHING, np.inf
    for stretch in near:
        doubt_rad = alignment_rad(suit.skeleton, child) + (0.0 if is_walking(suit, stretch) else _NOT_WALKING_RAD)
        drifted_rad = drift_rad(moment, stretch.snapshots[len(stretch.snapshots) // 2], (parent, child))
        if stretch.whole[[parent, child]].all() and doubt_rad + drifted_rad < least_doubt_rad:
            facings = stance.facings(stretch)
            apart_rad = float(np.angle(facings[:, child] @ facings[:, parent].conj()))
            best = added(around(twist_rad - apart_rad, doubt_rad, 0.01), around(0.0, drifted_rad))
            least_doubt_rad = doubt_rad + drifted_rad
    return best
