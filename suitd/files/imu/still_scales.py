"""The units of a sensor at rest. Nothing turns, axes may be missing, and the mean may have been removed."""

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.files.imu.complaints import Applied, complaint, is_fatal
from suitd.files.imu.recording import Hints
from suitd.files.imu.scales import (
    USUAL_ACC_UNITS,
    acc_unit_factor,
    are_whole,
    looked_at,
    stated_factor,
    unit_from_turning,
)
from suitd.files.imu.signals import Signal
from suitd.files.imu.units import COUNTS, FACTORS, STANDARD_GRAVITY_M_S2
from suitd.plausibility.bins import bins_of
from suitd.plausibility.causes import ACC_SCALE, NO_GRAVITY, RAW_COUNTS
from suitd.plausibility.check import check

_MAX_STILL_SCATTER_RAD_S = 0.05  # 3°/s from one sample to the next: no gyroscope at rest is that noisy
_MAX_STILL_SCATTER_OF_GRAVITY = 0.02
_CHECKED_ROWS = 2000


def still_acc_factor(signal: Signal, hints: Hints, notes: list[str]) -> float:
    """A stated unit holds unless gravity denies it."""
    acc = looked_at(signal.values)
    level = float(np.linalg.norm(np.median(acc, axis=0)))
    is_gravity = any(abs(level * FACTORS["acc"][unit] / STANDARD_GRAVITY_M_S2 - 1) < 0.1 for unit in USUAL_ACC_UNITS)
    factor = stated_factor("acc", signal, hints)
    if factor is None and signal.own_names and not (is_gravity and acc.shape[1] == 3):
        factor = 1.0
    if acc.shape[1] < 3:
        if factor is None:
            raise SuitdError("the accelerometer has no unit, and too few axes to tell; give --acc-unit m/s2, g or mg")
        return factor
    is_stated, factor = factor is not None, factor or acc_unit_factor(signal, hints, notes)
    rows = acc[:_CHECKED_ROWS] * factor
    bins = bins_of(np.arange(len(rows)) / 100, np.zeros_like(rows), rows, None, whole_numbers=are_whole(acc))
    for cause in check(bins).causes:
        # What is left after the mean was removed, or on an axis that was levelled, is no wrong scale.
        is_sure = cause.code == RAW_COUNTS or (cause.code == ACC_SCALE and (is_gravity or level * factor > 5))
        if is_sure or (cause.code in (ACC_SCALE, NO_GRAVITY) and not is_stated):
            text = complaint(cause, Applied(hints.corrections, {"acc": factor}, {}))
            if is_fatal(cause, hints):
                raise SuitdError(
                    text if cause.mends else "the accelerometer has no unit, and reads no gravity; give --acc-unit"
                )
            notes.append(text)
    return factor


def still_gyr_factor(
    time_s: Floats, signal: Signal, acc: Floats | None, all_si: bool, hints: Hints, notes: list[str]
) -> float:
    """Only the size of the noise can tell the unit. `all_si`: no other unit was met."""
    if factor := stated_factor("gyr", signal, hints):
        return factor
    gyr = signal.values
    if are_whole(gyr) or (signal.unit == COUNTS and hints.corrections.gyr_scale is None):
        raise SuitdError(
            "the gyroscope's values are a converter's raw counts; give the data sheet's scale, "
            f"as --gyr-unit deg/s --gyr-scale 1/131 [{RAW_COUNTS}]"
        )
    scatter = float(looked_at(gyr).std(axis=0).max())
    if acc is not None and scatter > _MAX_STILL_SCATTER_RAD_S:
        level, acc_scatter = np.linalg.norm(looked_at(acc).mean(axis=0)), looked_at(acc).std(axis=0).max()
        steps = float(np.diff(looked_at(gyr), axis=0).std(axis=0).max())
        if acc_scatter < _MAX_STILL_SCATTER_OF_GRAVITY * level and steps > _MAX_STILL_SCATTER_RAD_S:
            return _taken_as("deg/s", f"since it scatters by {scatter:.2g} while the accelerometer is still", notes)
    if signal.own_names and all_si:
        return _taken_as("rad/s", "as its name implies", notes)
    fixed = [acc] if acc is not None and acc.shape == gyr.shape == (len(time_s), 3) else []
    if unit := unit_from_turning(time_s, gyr, fixed):
        return _taken_as(unit, "which fits how the other sensors turn", notes)
    raise SuitdError(
        "the gyroscope has no unit, and it moves too little or too roughly to tell; "
        "give --gyr-unit deg/s or --gyr-unit rad/s"
    )


def _taken_as(unit: str, reason: str, notes: list[str]) -> float:
    notes.append(f"the gyroscope has no unit; taken as {unit}, {reason} (--gyr-unit sets it)")
    return FACTORS["gyr"][unit]
