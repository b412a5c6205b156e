"""The check itself, for files and for live sensors: from readings to causes."""

from dataclasses import dataclass, replace

import numpy as np

from suitd.plausibility.bins import Bins
from suitd.plausibility.causes import NO_GRAVITY, Cause
from suitd.plausibility.frozen import frozen_causes
from suitd.plausibility.gravity import GRAVITY_M_S2, gravity_by_turning, gravity_in, resting_gravity
from suitd.plausibility.mistakes import acc_scale_cause, counts_cause, is_counts, turning_causes
from suitd.plausibility.turning import Turning, find_turning

_MOST_WINDOWS = 24
_POSSIBLE_G = (0.7, 4.0)  # the usual length of the acceleration, from rest to a running foot
_SMALL_OFFSET = 0.25  # of the field
_UPWARDS = -0.35  # the sine of the field's dip


@dataclass(frozen=True)
class Checkup:
    causes: tuple[Cause, ...]
    tested: bool = (
        False  # it moved enough to show how its instruments agree; without causes, it is then known to be sound
    )
    field_points_up: bool = False  # as it does south of the magnetic equator, or if either instrument is reversed
    gyr_gain: float | None = None  # the size of the factor that makes its rates rad/s, if its movement shows that


def check(bins: Bins, most_windows: int = _MOST_WINDOWS) -> Checkup:
    """`most_windows`, of two seconds each, limits the work."""
    if not len(bins):
        return Checkup(())
    frozen = frozen_causes(bins)
    if any(each.instrument != "mag" for each in frozen):
        return Checkup(frozen)
    gravity_m_s2, turning = _gravity_and_turning(bins, most_windows)
    if gravity_m_s2 is None:
        finding = f"the accelerometer usually reads {_usual_length(bins):.2g} m/s², and gravity is not in it"
        return Checkup((Cause(NO_GRAVITY, "acc", finding, advice="use data from which gravity has not been removed"),))
    tested = turning is not None and _leaves_no_doubt(turning)
    gain = abs(turning.gain) if turning and (turning.confirmed or turning.gain != 1) else None
    if is_counts(bins, gravity_m_s2):
        return Checkup((counts_cause(gravity_m_s2, gain),), tested, gyr_gain=gain)
    causes = [] if gravity_m_s2 == GRAVITY_M_S2 else [acc_scale_cause(gravity_m_s2)]
    causes += turning_causes(turning, bins.whole_numbers) if turning else []
    points_up = not causes and turning is not None and turning.downwardness < _UPWARDS
    return Checkup((*causes, *frozen), tested, points_up, gain)


def _leaves_no_doubt(turning: Turning) -> bool:
    """In a swing about one axis, an offset of the field can stand in for a wrong gain."""
    return turning.confirmed and turning.axes_known and (turning.offset_known or turning.offset_share < _SMALL_OFFSET)


def _gravity_and_turning(bins: Bins, most_windows: int) -> tuple[float | None, Turning | None]:
    gravity_m_s2 = gravity_in(bins)
    in_doubt = gravity_m_s2 != GRAVITY_M_S2 and resting_gravity(bins) is None
    if in_doubt and _POSSIBLE_G[0] < _usual_length(bins) / GRAVITY_M_S2 < _POSSIBLE_G[1]:
        # With no rest, gravity is measured by way of the gyroscope, which may be the one that is wrong.
        turning = find_turning(bins, GRAVITY_M_S2, most_windows)
        if turning is not None and not turning.is_as_given:
            mended = gravity_by_turning(replace(bins, gyr=turning.gain * bins.gyr @ turning.acc_axes))
            if np.quantile(np.abs(mended / GRAVITY_M_S2 - 1), 0.75) < 0.1:
                return GRAVITY_M_S2, turning
    return gravity_m_s2, None if gravity_m_s2 is None else find_turning(bins, gravity_m_s2, most_windows)


def _usual_length(bins: Bins) -> float:
    return float(np.median(np.linalg.norm(bins.acc, axis=1)))
