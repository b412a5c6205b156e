"""Readings that do not change at all. A working instrument always shows some noise, or else some movement."""

import numpy as np

from suitd.base.arrays import Bools
from suitd.plausibility.bins import Bins
from suitd.plausibility.causes import FROZEN, Cause

_LEAST_S = 2.0
_TILTED = 0.15  # the swing of gravity, in a sensor that must have turned
_TURNED_RAD_S = 0.3
_ADVICE = "check the chip's wiring and power, and that the firmware wakes it and reads it anew each time"


def frozen_causes(bins: Bins) -> tuple[Cause, ...]:
    """At most one."""
    gyr_stands, acc_stands, mag_stands = ~bins.changed.T
    if len(bins) * bins.period_s < _LEAST_S:
        return ()
    if acc_stands.all():
        names = "the gyroscope's and the accelerometer's" if gyr_stands.all() else "the accelerometer's"
        return (_cause("acc", f"{names} readings {_how(bins.acc.any())}"),)
    # Some gyroscopes say exactly 0 at rest, so another instrument must show that it turned.
    tilted = bins.acc.std(axis=0).max() > _TILTED * np.linalg.norm(bins.acc, axis=1).mean()
    if gyr_stands.all() and tilted and not _is_a_steady_turn(bins):
        return (_cause("gyr", f"the gyroscope's readings {_how(bins.gyr.any())}, though the sensor moves"),)
    if (hung := _hung(bins, gyr_stands & acc_stands)) is not None:
        return (_cause("acc", hung),)
    turned = np.linalg.norm(bins.gyr.std(axis=0)) > _TURNED_RAD_S and tilted
    if mag_stands.all() and turned and np.isfinite(bins.mag[:, 0]).sum() * bins.period_s > _LEAST_S:
        return (_cause("mag", "the magnetometer's readings do not change at all, though the sensor turns"),)
    return ()


def _is_a_steady_turn(bins: Bins) -> bool:
    """As a simulation without noise has it: gravity circles about the axis that the gyroscope names."""
    rate = np.linalg.norm(bins.gyr[0])
    return bool(rate > 0 and np.ptp(bins.acc @ bins.gyr[0]) < 1e-3 * rate * np.abs(bins.acc).max())


def _hung(bins: Bins, stands: Bools) -> str | None:
    """A bus that hangs repeats the last reading. A simulation without noise stands too, but at a rate of exactly 0."""
    stands = stands & (bins.gyr.any(axis=1) | ~bins.acc.any(axis=1))
    spells = np.flatnonzero(np.diff(stands, prepend=False, append=False)).reshape(-1, 2)
    lengths_s = (spells[:, 1] - spells[:, 0]) * bins.period_s
    if not (lengths_s >= _LEAST_S).any():
        return None
    return f"the readings did not change at all for {lengths_s[lengths_s >= _LEAST_S].sum():.0f} s"


def _how(any_value: bool | np.bool_) -> str:
    return "do not change at all" if any_value else "are all zero"


def _cause(instrument: str, finding: str) -> Cause:
    return Cause(FROZEN, instrument, finding, advice=_ADVICE)
