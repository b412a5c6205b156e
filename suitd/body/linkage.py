"""Which sensors of a suit share a joint, and where that joint is from each of them."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.calibration_steps import Suit
from suitd.body.skeleton import Shape

_STIFF = 0.5  # a bare segment whose joint is less flexible than this moves with its parent, near enough


@dataclass(frozen=True)
class Linkage:
    """Levers lead from a sensor to the joint, in that sensor's segment's frame."""

    parent: int
    child: int
    parent_lever_m: Floats
    child_lever_m: Floats
    direct: bool  # otherwise bare segments lie between, such as the spine, and the joint is taken at their middle


def sensor_offsets_m(suit: Suit, shape: Shape) -> Floats:
    """As stated, or else halfway along the segment."""
    stated = suit.sensor_offsets_m
    return np.array([stated.get(name, tip / 2) for name, tip in zip(suit.skeleton.segments, shape.tips_m, strict=True)])


def linkages(suit: Suit, shape: Shape) -> list[Linkage]:
    """In the order of the children. There is none across a bare limb: its ends move too differently."""
    skeleton, worn, offsets_m, found = suit.skeleton, suit.worn(), sensor_offsets_m(suit, shape), []
    for child in np.flatnonzero(worn[1:]) + 1:
        top, between_m, spanned = child, np.zeros(3), True
        while (parent := skeleton.parents[top]) >= 0 and not worn[parent]:
            spanned &= skeleton.segments[parent] not in skeleton.full_suit or skeleton.flexibility[parent] < _STIFF
            top, between_m = parent, between_m + shape.offsets_m[top]
        if parent >= 0 and spanned:
            parent_lever_m = shape.offsets_m[top] + between_m / 2 - offsets_m[parent]
            found.append(
                Linkage(int(parent), int(child), parent_lever_m, -between_m / 2 - offsets_m[child], bool(top == child))
            )
    return found
