"""What one run over a recording has learnt of a body, for a second run to know from its first frame.

The second run keeps the pose as its prior, and starts with the evidence of the first. Taking the first run's mountings
for the prior instead would count that evidence twice.
"""

from typing import NamedTuple

import numpy as np

from suitd.engine.chain.headings import TWIST
from suitd.engine.chain.state import PARENT_LEVER, Node, SegmentCorrection
from suitd.engine.limbs.state import Limb
from suitd.engine.stage import Bodies
from suitd.jit.records import Records

_LASTING = ["refinement_rad", "mounting_variances", "hinge_axis", "twist_rad"]


class Lessons(NamedTuple):
    nodes: Records[Node]
    limbs: Records[Limb]
    corrections: Records[SegmentCorrection]


def lessons_of(bodies: Bodies, row: int) -> Lessons:
    links = bodies.links
    return Lessons(links.nodes[row].copy(), links.limbs[row].copy(), links.corrections[row].copy())


def has_slipped(bodies: Bodies, row: int) -> bool:
    """From then on, what is learnt no longer holds for the start."""
    return bool(bodies.links.limbs["slips"][row].any())


def start_with(bodies: Bodies, row: int, lessons: Lessons) -> None:
    """Right after the same calibration was set as in the first run."""
    links, sensors, nodes = bodies.links, bodies.sensors[row], bodies.links.nodes[row]
    links.limbs[row] = lessons.limbs
    for key in _LASTING:
        nodes[key] = lessons.nodes[key]
    levers = slice(PARENT_LEVER, None)
    nodes["estimate"][:, levers] = lessons.nodes["estimate"][:, levers]
    nodes["covariance"][:, levers, levers] = lessons.nodes["covariance"][:, levers, levers]

    mounted = np.flatnonzero(sensors["mounted"])
    mountings = lessons.corrections["sensor_from_segment"][mounted]
    sensors["sensor_from_segment"][mounted] = links.corrections["sensor_from_segment"][row, mounted] = mountings
    # The twist is what the heading lacked in the pose.
    twists_rad = nodes["twist_rad"][mounted]
    sensors["heading_correction"][mounted] = links.estimates[row, nodes["row"][mounted] + TWIST] = twists_rad
