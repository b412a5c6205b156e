"""A suit's nodes before any movement."""

import numpy as np

from suitd.body.calibration_steps import Suit
from suitd.body.linkage import linkages, sensor_offsets_m
from suitd.body.skeleton import Shape
from suitd.engine.chain.headings import BODY_ROWS, SENSOR_ROWS
from suitd.engine.chain.joint_filter import SINK_M_S2, TILT_RAD
from suitd.engine.chain.state import CHILD_LEVER, FLESH, PARENT_LEVER, SINK, SIZE, TILT, Node
from suitd.geometry.batch import identities, normalise
from suitd.jit.records import Records

# Standard deviations.
_GUESSED_LEVER_M = 0.07
_STATED_LEVER_M = 0.01
_FIRST_FLESH_RAD = 0.02
_HINGE_RAD = 0.07
_LOOSE_HINGE_RAD = 0.15
_INDIRECT_LOOSENESS = 3.0

BUILD = [
    "row",
    "offset_m",
    "parent",
    "joined",
    "looseness",
    "twist_axis",
    "hinge_play_rad",
    "only_in_gait",
    "expected_levers_m",
    "lever_variances",
]
"""The fields of a node that follow from the set-up, and are no running state."""


def fresh_nodes(suit: Suit, shape: Shape) -> Records[Node]:
    skeleton, worn = suit.skeleton, np.flatnonzero(suit.worn())
    nodes = Node.zeros(len(skeleton.segments))
    nodes["parent"], nodes["offset_m"] = -1, sensor_offsets_m(suit, shape)
    nodes["sensor_from_first"] = identities()
    nodes["row"][worn] = BODY_ROWS + SENSOR_ROWS * np.arange(len(worn))
    for segment in worn.tolist():
        node, parent = nodes[segment], _neighbour_above(suit, segment)
        node["parent"], node["looseness"] = parent, _INDIRECT_LOOSENESS
        if parent < 0:
            continue
        if parent == skeleton.parents[segment] and skeleton.hinge_axes[segment].any():
            node["hinge_axis"] = skeleton.hinge_axes[segment]
            node["twist_axis"] = normalise(shape.tips_m[segment]) * skeleton.twists[segment]
            node["hinge_play_rad"] = _LOOSE_HINGE_RAD if skeleton.twists[segment] else _HINGE_RAD
        elif skeleton.swings[segment]:
            node["hinge_axis"], node["hinge_play_rad"], node["only_in_gait"] = (0, 1, 0), _LOOSE_HINGE_RAD, True

    for link in linkages(suit, shape):
        node = nodes[link.child]
        node["joined"] = True
        node["looseness"] = 1.0 if link.direct else _INDIRECT_LOOSENESS
        stated = [link.direct and skeleton.segments[i] in suit.sensor_offsets_m for i in (link.parent, link.child)]
        node["lever_variances"] = np.where(stated, _STATED_LEVER_M, _GUESSED_LEVER_M) ** 2
        node["expected_levers_m"] = np.concatenate([link.parent_lever_m, link.child_lever_m])
        node["estimate"][PARENT_LEVER : CHILD_LEVER + 3] = node["expected_levers_m"]
        variances = np.zeros(SIZE)
        variances[TILT : TILT + 2] = TILT_RAD**2
        variances[FLESH] = _FIRST_FLESH_RAD**2
        variances[SINK] = SINK_M_S2**2
        variances[PARENT_LEVER : CHILD_LEVER + 3] = np.repeat(node["lever_variances"], 3)
        node["covariance"] = np.diag(variances)
    return nodes


def _neighbour_above(suit: Suit, segment: int) -> int:
    """The nearest sensor towards the root. With a bare pelvis, one leg goes by the other."""
    skeleton, worn = suit.skeleton, suit.worn()
    parent = skeleton.parents[segment]
    while parent >= 0 and not worn[parent]:
        parent = skeleton.parents[parent]
    if parent < 0 and skeleton.swings[segment]:
        return int(next(iter(np.flatnonzero((worn & skeleton.swings)[:segment])), -1))
    return int(parent)
