"""Which of a suit's sensors are on which part of which leg."""

from typing import NamedTuple

import numpy as np

from suitd.body.calibration_steps import Suit


class Leg(NamedTuple):
    """Segment indices, or None where there is no sensor."""

    thigh: int | None
    shank: int | None
    foot: int | None

    @property
    def liveliest(self) -> int:
        """The sensor that shows a stride best."""
        return next(i for i in (self.shank, self.foot, self.thigh) if i is not None)


def legs_of(suit: Suit) -> list[Leg]:
    """Those with a sensor, from left to right. A leg is a chain of segments that swing in a walk."""
    skeleton, worn = suit.skeleton, suit.worn()
    swinging = np.flatnonzero(skeleton.swings).tolist()
    tops = [i for i in swinging if skeleton.parents[i] not in swinging]
    legs = []
    for top in sorted(tops, key=lambda i: -skeleton.offsets[i][1][0]):
        chain = [top]
        while below := [i for i in swinging if skeleton.parents[i] == chain[-1]]:
            chain.append(below[0])
        sensed = [i if worn[i] else None for i in chain] + [None, None]
        if any(i is not None for i in sensed[:3]):
            legs.append(Leg(*sensed[:3]))
    return legs
