"""A cause in the words of the command line: with the options that mend it, in place of those that were given."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from suitd.base.axes import axes_matrix, axes_text
from suitd.files.imu.corrections import Corrections
from suitd.files.imu.recording import Hints
from suitd.files.imu.units import FACTORS, unit_with_factor
from suitd.plausibility.causes import FROZEN, GYR_SCALE, HARD_IRON, NO_GRAVITY, RAW_COUNTS, Cause, Mend

_HOPELESS_FACTORS = {"gyr": 20.0, "acc": 3.0}
_COUNTED_UNITS = {"gyr": "deg/s", "acc": "g"}  # in which data sheets give a scale


@dataclass(frozen=True)
class Applied:
    """What was done to the readings before they were checked."""

    corrections: Corrections
    units: dict[str, float]  # the factors to SI, by instrument
    axes: dict[str, str]  # by instrument
    rate_hz: float | None = None  # where the times come from a stated rate
    is_of_a_suit: bool = False


def is_fatal(cause: Cause, hints: Hints) -> bool:
    """Where a result would be nonsense. Whoever states the unit or the scale may know better, and gets a note."""
    instrument = cause.instrument
    if getattr(hints, f"{instrument}_unit", None) or getattr(hints.corrections, f"{instrument}_scale", None):
        return False
    factor = cause.mends[0].factors.get(instrument, 1.0) if cause.mends else 1.0
    is_far_off = max(factor, 1 / factor) > _HOPELESS_FACTORS.get(instrument, math.inf)
    return (
        is_far_off or cause.code in (NO_GRAVITY, RAW_COUNTS) or (cause.code == FROZEN and "all zero" in cause.finding)
    )


def complaint(cause: Cause, applied: Applied) -> str:
    remedy = cause.remedy(partial(_options, applied=applied))
    if cause.code == GYR_SCALE and applied.rate_hz and 0.1 < (gain := cause.mends[0].factors["gyr"]) < 10:
        remedy += f"; or, if the rate is wrong, --rate {applied.rate_hz / gain:.3g}"
    if cause.code == HARD_IRON:
        remedy += "; or do without it, with --no-mag"
    if applied.is_of_a_suit and any(each.axes for each in cause.mends):
        remedy += "; for one sensor alone, a map takes the same as keys"
    return f"{cause.finding}; {remedy} [{cause.code}]"


def _options(mend: Mend, applied: Applied) -> str:
    options = [_scale_options(instrument, factor, applied) for instrument, factor in mend.factors.items()]
    axes = {name: axes_text(matrix @ axes_matrix(applied.axes[name])) for name, matrix in mend.axes.items()}
    if len(axes) == 3 and len(set(axes.values())) == 1:
        options.append(f"--axes={axes['gyr']}")
    else:
        options += [f"--{instrument}-axes={text}" for instrument, text in axes.items()]
    if mend.mag_offset is not None:
        offset = mend.mag_offset @ axes_matrix(applied.axes["mag"]) + np.array(applied.corrections.mag_offset or 0.0)
        options.append(f"--mag-offset={','.join(f'{each:.4g}' for each in offset)}")
    return f"give {' '.join(options)}"


def _scale_options(instrument: str, factor: float, applied: Applied) -> str:
    scale = applied.corrections.scale_of(instrument)
    if unit := unit_with_factor(instrument, factor * applied.units[instrument]):
        return f"--{instrument}-unit {unit}"
    if 0.01 < factor < 100:
        return f"--{instrument}-scale {factor * scale:.3g}"
    unit = _COUNTED_UNITS[instrument]
    counts = FACTORS[instrument][unit] / (factor * scale * applied.units[instrument])
    return f"--{instrument}-unit {unit} --{instrument}-scale 1/{counts:.5g}"
