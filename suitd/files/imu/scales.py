"""Units that a file leaves out: physics often tells them, and else the user must."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from suitd.base.arrays import Floats, finite_rows
from suitd.files.imu.recording import Hints
from suitd.files.imu.signals import Signal
from suitd.files.imu.units import FACTORS, STANDARD_GRAVITY_M_S2, option_unit

MAX_RAD_S = 80.0  # a 4000°/s gyroscope ends at 70
USUAL_ACC_UNITS = ("m/s2", "g", "mg")

_LOOKED_AT_ROWS = 200_000
_USUAL_G = (0.6, 3.0)  # a worn sensor's acceleration is about 1 g for much of the time
_MOST_MG = 1500  # in a quarter of the rows at least; more are a converter's counts
_LEAST_COUNTS = 100


def stated_factor(instrument: str, signal: Signal, hints: Hints) -> float | None:
    """To SI, where an option, the file or the plain header says. `instrument` is gyr or acc."""
    if option := getattr(hints, f"{instrument}_unit"):
        return FACTORS[instrument][option_unit(instrument, option)]
    return FACTORS[instrument].get(signal.unit or "", 1.0 if signal.plain and signal.unit is None else None)


def acc_unit_factor(acc: Signal, hints: Hints, notes: list[str]) -> float:
    """Where no unit fits it is 1, and the check will say what is wrong."""
    if factor := stated_factor("acc", acc, hints):
        return factor
    lengths = np.linalg.norm(looked_at(acc.values), axis=1)
    unit = _unit_of_gravity(lengths)
    if unit == "mg" and are_whole(acc.values) and not 750 < np.quantile(lengths, 0.25) < _MOST_MG:
        unit = None
    if unit is not None:
        notes.append(
            f"the accelerometer has no unit; taken as {unit}, since it usually reads {np.median(lengths):.3g} "
            "(--acc-unit sets it)"
        )
    return FACTORS["acc"][unit or "m/s2"]


def _unit_of_gravity(lengths: Floats) -> str | None:
    usual_g = {unit: np.median(lengths) * FACTORS["acc"][unit] / STANDARD_GRAVITY_M_S2 for unit in USUAL_ACC_UNITS}
    return next((unit for unit, each in usual_g.items() if _USUAL_G[0] < each < _USUAL_G[1]), None)


def is_in_g(acc: Signal) -> bool:
    return (acc.unit or _unit_of_gravity(np.linalg.norm(looked_at(acc.values), axis=1))) == "g"


def holds_gravity(acc: Floats, unit: str | None) -> bool:
    """A quick look, to choose among a file's accelerometers. Without gravity, the length often falls to nothing."""
    lengths = np.linalg.norm(acc[:: len(acc) // _LOOKED_AT_ROWS + 1], axis=1)
    if not len(lengths := lengths[lengths > 0]):
        return False
    low, usual = np.quantile(lengths, [0.2, 0.5])
    if unit in FACTORS["acc"]:
        return bool(low * FACTORS["acc"][unit] > 0.45 * STANDARD_GRAVITY_M_S2)
    return bool(low > 0.5 * usual and (_unit_of_gravity(lengths) or usual > _LEAST_COUNTS))


def are_whole(values: Floats) -> bool:
    """Nearly all, since some rows may have been interpolated."""
    some = looked_at(values)
    return bool(some.any() and np.mean(some == np.rint(some)) > 0.9)


def looked_at(values: Floats) -> Floats:
    """Whole rows from all over the recording; if there are none, each axis's usual value."""
    rows = values[:: len(values) // _LOOKED_AT_ROWS + 1]
    whole = finite_rows(rows)
    return rows[whole] if whole.sum() > 1 else np.tile(np.nanmedian(values, axis=0), (2, 1))


def unit_from_turning(time_s: Floats, gyr: Floats, fixed: list[Floats]) -> str | None:
    """`fixed` are readings of directions that are fixed in the room; they turn as fast as the sensor does."""
    return next(filter(None, (_unit_from_turning(time_s, gyr, each) for each in fixed)), None)


def _unit_from_turning(time_s: Floats, gyr: Floats, vectors: Floats) -> str | None:
    """Regress the direction's change on the change that the gyroscope predicts."""
    usable = np.flatnonzero(np.isfinite(gyr + vectors).all(axis=1))[:_LOOKED_AT_ROWS]
    if len(usable) < 50 or time_s[usable[-1]] <= time_s[usable[0]]:
        return None
    period_s = (time_s[usable[-1]] - time_s[usable[0]]) / (len(usable) - 1)
    directions = vectors[usable] / np.maximum(np.linalg.norm(vectors[usable], axis=1, keepdims=True), 1e-30)
    predicted, observed = (
        uniform_filter1d(change, max(round(0.3 / period_s), 1), axis=0).ravel()
        for change in (np.cross(directions, gyr[usable]), np.gradient(directions, period_s, axis=0))
    )
    agreement, power = predicted @ observed, predicted @ predicted
    if observed.std() < 0.03 or agreement <= 0.4 * np.sqrt(power * (observed @ observed)):
        return None
    return next((unit for unit in ("rad/s", "deg/s") if 0.25 < agreement / power / FACTORS["gyr"][unit] < 4), None)
