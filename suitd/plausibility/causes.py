"""What is wrong with a sensor, and what mends it. docs/plausibility.md lists the codes."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from suitd.base.arrays import Floats

GYR_SCALE, GYR_AXES, MAG_AXES = "gyr_scale", "gyr_axes", "mag_axes"
ACC_SCALE, ACC_SIGN, NO_GRAVITY = "acc_scale", "acc_sign", "no_gravity"
RAW_COUNTS, HARD_IRON, CLOCK_UNIT, FROZEN = "raw_counts", "hard_iron", "clock_unit", "frozen"


@dataclass(frozen=True)
class Mend:
    """What to do to the readings that were checked, on top of whatever has been done to them already."""

    condition: str = ""  # under which this one is right, where the readings cannot tell: "if its z axis points down"
    factors: dict[str, float] = field(default_factory=dict)  # by instrument: gyr or acc
    axes: dict[str, Floats] = field(default_factory=dict)  # by instrument: new axes from those that were checked
    mag_offset: Floats | None = None  # to be taken off


@dataclass(frozen=True)
class Cause:
    code: str
    instrument: str  # gyr, acc, mag or clock: the one that is most to blame
    finding: str  # a clause, such as "the gyroscope's x axis is reversed"
    mends: tuple[Mend, ...] = ()  # the likeliest first
    advice: str = ""  # what no setting can do
    sure: bool = True  # of the mends; or else the sensor has not moved enough to tell them from others

    def remedy(self, spelled: Callable[[Mend], str]) -> str:
        """`spelled` says how a user asks for a mend, as in "give --mag-axes=y,x,-z"."""
        choices = [" ".join(filter(None, (spelled(mend), mend.condition))) for mend in self.mends]
        mending = ", or ".join(choices) if self.sure else f"probably {', or '.join(choices)}"
        return "; ".join(filter(None, (mending if choices else "", self.advice)))


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def nearest_of(value: float, usual: Floats, within: float) -> float | None:
    """The usual value that is within this share of it, if any is."""
    nearest = float(usual[np.abs(np.log(usual / value)).argmin()])
    return nearest if abs(value / nearest - 1) < within else None
