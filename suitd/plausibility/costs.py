"""The cost of a supposition about a sensor: its misfits, summed over the windows, and a toll for each mistake in it."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Bools, Floats
from suitd.base.axes import axes_matrix
from suitd.plausibility.misfits import AXES, Windows

SAME = 0
"""The identity's place in `AXES`."""

# Tables of (accelerometer's axes, magnetometer's axes), to say which suppositions are allowed.
_ACC, _MAG = np.indices((len(AXES), len(AXES)))
ANY_AXES = np.ones_like(_ACC, bool)
ACC_IS_SAME = _ACC == SAME
MAG_IS_SAME = _MAG == SAME
ACC_IS_LIKE_MAG = _ACC == _MAG

USUAL_MAG_AXES = [
    next(place for place, axes in enumerate(AXES) if (axes == axes_matrix(text)).all())
    for text in ("y,x,-z", "x,-y,-z")  # an MPU-9250's; an ICM-20948's, and an LSM9DS1's reversed
]

_TOLL = 1.5
_RIGHT_GAINS = (0.87, 1.15)  # parts that were never calibrated stay well inside


def is_right_size(gain: Floats | float) -> Bools:
    return np.asarray((np.abs(gain) > _RIGHT_GAINS[0]) & (np.abs(gain) < _RIGHT_GAINS[1]))


@dataclass(frozen=True)
class Supposition:
    gain: float
    acc: int  # in AXES
    mag: int
    gravity: Floats  # misfits, by window
    field: Floats
    offset: Floats  # hard iron, in the gyroscope's axes
    strength: float  # of the field
    cost: float

    @property
    def misfits(self) -> Floats:
        return self.gravity + self.field


class Costs:
    """Of all suppositions with these gains."""

    def __init__(self, windows: Windows, gains: Floats) -> None:
        self._gains, self._misfits = gains, windows.misfits(gains)
        iron = np.linalg.norm(self._misfits.offset, axis=-1) / self._misfits.strength
        by_acc = self._misfits.gravity.sum(axis=-1)
        by_mag = self._misfits.field.sum(axis=-1) + np.log1p(iron)
        mistakes = (
            ~is_right_size(gains)[:, None, None] * 1.0
            + ((gains < 0)[:, None, None] | ~ACC_IS_SAME)
            + ~(MAG_IS_SAME | ACC_IS_LIKE_MAG) * np.where(ACC_IS_SAME & np.isin(_MAG, USUAL_MAG_AXES), 0.5, 1.0)
        )
        self._costs = by_acc[:, :, None] + by_mag[:, None, :] + _TOLL * mistakes
        if not windows.has_field.any():
            self._costs[:, ~ACC_IS_LIKE_MAG] = np.inf

    def cheapest(self, allowed: Bools = ANY_AXES, gain: float | None = None) -> Supposition:
        """`gain` must be one of those given."""
        allowed = allowed if gain is None else allowed & (self._gains == gain)[:, None, None]
        costs = np.where(allowed, self._costs, np.inf)
        row, acc, mag = map(int, np.unravel_index(costs.argmin(), costs.shape))
        return Supposition(
            gain=float(self._gains[row]),
            acc=acc,
            mag=mag,
            gravity=self._misfits.gravity[row, acc],
            field=self._misfits.field[row, mag],
            offset=self._misfits.offset[row, mag],
            strength=float(self._misfits.strength[row, mag]),
            cost=float(costs[row, acc, mag]),
        )

    def lead_of(self, chosen: Supposition) -> float:
        """How much dearer the cheapest of the others is."""
        own = (self._gains == chosen.gain)[:, None, None] & (chosen.acc == _ACC) & (chosen.mag == _MAG)
        return float(self._costs[~own].min()) - chosen.cost
