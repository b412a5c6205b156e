"""Joints whose sensors keep saying what no body can do."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Bools
from suitd.body.calibration_steps import Suit
from suitd.body.verdict import Finding
from suitd.engine.chain.links import Links

# Real recordings of sound suits reach two thirds of these.
_PARTING_M_S = 0.2
_PARTING_SHARE = 0.65  # of the speed of the swing
_LEVER_SHIFT_M = 0.28
_OFF_HINGE_RAD = 0.5
_OFF_TWISTING_HINGE_RAD = 0.75  # an elbow's axis depends much on how the arm was turned in the calibration pose
_BEYOND_LIMIT_SHARE = 0.3

_MESSAGES = (
    "{} do not move as if they were joined; check the straps, the accelerometers, and the assignment",
    "{} bend off their joint's axis; a strap has slipped, or the calibration pose was off, so calibrate again",
    "{} are often beyond their joint's range; check the straps and the assignment, and calibrate again",
)
_SLIPPED = "{{}} has slipped by about {degrees}°, as its movement shows; tighten the strap, and calibrate again"
_EXPLAINED = "{} do not fit their joint"


class Contradiction(NamedTuple):
    segments: tuple[str, ...]
    message: str
    explained: bool = False  # by a finding of the calibration
    followed: bool = False  # the mounting has been refined to fit


def doubted(links: Links, rows: int | slice = slice(None)) -> Bools:
    """(kind, subject, segment): whether the segment's joint shows each kind of trouble."""
    nodes = links.nodes[rows]
    parting = nodes["misfit"] > nodes["looseness"] * _PARTING_M_S**2 + _PARTING_SHARE**2 * nodes["activity"]
    # Or it fits only with absurd levers.
    parting |= links.lever_shifts_m(rows) > _LEVER_SHIFT_M * np.sqrt(nodes["looseness"])
    off_hinge = (
        nodes["hinge_misfit"] > np.where(nodes["twist_axis"].any(axis=-1), _OFF_TWISTING_HINGE_RAD, _OFF_HINGE_RAD) ** 2
    )
    return np.stack([parting, off_hinge & ~nodes["only_in_gait"], links.beyond_limits[rows] > _BEYOND_LIMIT_SHARE])


def has_warnings(links: Links) -> Bools:
    """By subject."""
    return np.asarray(doubted(links).any(axis=(0, 2)) | links.nodes["slipped_rad"].any(axis=1))


def contradictions(suit: Suit, links: Links, row: int, findings: Sequence[Finding] = ()) -> list[Contradiction]:
    """At most one for each joint. Where a finding of the calibration explains the trouble, it is named as the cause."""
    found, kinds = [], doubted(links, row)
    for segment in np.flatnonzero(kinds.any(axis=0)):
        parent = links.nodes["parent"][row, segment]
        pair = np.isin(np.arange(kinds.shape[1]), (segment, parent if parent >= 0 else suit.skeleton.parents[segment]))
        fault = suit.fault(pair, _MESSAGES[kinds[:, segment].argmax()])
        causes = (each for each in findings if each.code != "left_out" and set(each.segments) & set(fault.segments))
        if cause := next(causes, None):
            message = f"{suit.fault(pair, _EXPLAINED)}: {cause.message} [{cause.code}]"
            found.append(Contradiction(fault.segments, message, explained=True))
        else:
            found.append(Contradiction(fault.segments, str(fault)))
    slipped_rad = links.nodes["slipped_rad"][row]
    for segment in np.flatnonzero(slipped_rad):
        message = _SLIPPED.format(degrees=5 * round(np.degrees(slipped_rad[segment]) / 5))
        fault = suit.fault(np.arange(len(slipped_rad)) == segment, message)
        found.append(Contradiction(fault.segments, str(fault), followed=True))
    return found
