"""Units that a file leaves out: physics often tells them, and else the user must."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.files.imu.recording import Hints, Stream
from suitd.files.imu.units import FACTORS, STANDARD_GRAVITY_M_S2, option_unit

_MAX_RAD_S = 40.0  # a 2000°/s gyroscope ends at 35
_USUAL_ACC_UNITS = ("m/s2", "g", "mg")
_LOOKED_AT_ROWS = 200_000
_MAX_STILL_SCATTER_RAD_S = 0.05  # 3°/s from one sample to the next: no gyroscope at rest is that noisy
_MAX_STILL_SCATTER_OF_GRAVITY = 0.02


def acc_factor(acc: Floats, stated: str | None, plain: bool, hints: Hints, notes: list[str]) -> float:
    """A worn sensor's acceleration is about 1 g for much of the time."""
    factors = FACTORS["acc"]
    if hints.acc_unit:
        return factors[option_unit("acc", hints.acc_unit)]
    lengths = np.linalg.norm(acc, axis=1)
    usual = float(np.nanmedian(lengths))
    fitting = [unit for unit in _USUAL_ACC_UNITS if 0.6 < usual * factors[unit] / STANDARD_GRAVITY_M_S2 < 3]
    stated = stated or ("m/s2" if plain else None)
    contradicted = stated in _USUAL_ACC_UNITS and fitting not in ([], [stated])
    if stated and not contradicted and usual * factors[stated] > 0.3 * STANDARD_GRAVITY_M_S2:
        return factors[stated]
    if stated or not fitting:
        raise SuitdError(
            f"the accelerometer usually reads {usual:.3g} {stated or 'in no stated unit'}, which is not gravity; "
            "give --acc-unit m/s2, g or mg, and use data from which gravity has not been removed"
        )
    notes.append(
        f"the accelerometer has no unit; taken as {fitting[0]}, since it usually reads {usual:.3g} (--acc-unit sets it)"
    )
    return factors[fitting[0]]


def gyr_factor(
    time_s: Floats, gyr: Floats, fixed: list[Floats], stream: Stream, hints: Hints, notes: list[str]
) -> float:
    """`fixed` are readings of directions that are fixed in the room; they turn as fast as the sensor does."""
    if hints.gyr_unit or "gyr" in stream.units:
        return FACTORS["gyr"][option_unit("gyr", hints.gyr_unit) if hints.gyr_unit else stream.units["gyr"]]
    fastest = float(np.nanpercentile(np.abs(gyr), 99.9))
    seen = next(filter(None, (_unit_from_turning(time_s, gyr, each) for each in fixed)), None)
    if stream.plain and (seen == "rad/s" or (seen is None and fastest < _MAX_RAD_S)):
        return 1.0
    if stream.plain or seen is None:
        doubt = "its values do not look like rad/s" if stream.plain else "it moves too little or too roughly to tell"
        raise SuitdError(f"the gyroscope has no unit, and {doubt}; give --gyr-unit deg/s or --gyr-unit rad/s")
    notes.append(
        f"the gyroscope has no unit; taken as {seen}, which fits how the other sensors turn (--gyr-unit sets it)"
    )
    return FACTORS["gyr"][seen]


def still_acc_factor(stream: Stream, hints: Hints, notes: list[str]) -> float:
    """A sensor at rest may have axes missing or its mean removed, so a stated unit holds unless gravity denies it."""
    if hints.acc_unit:
        return FACTORS["acc"][option_unit("acc", hints.acc_unit)]
    acc = _looked_at(stream.values["acc"])
    level = np.median(acc, axis=0, keepdims=True)
    stated = stream.units.get("acc") or ("m/s2" if stream.plain else None)
    is_gravity = [
        unit
        for unit in _USUAL_ACC_UNITS
        if abs(np.linalg.norm(level) * FACTORS["acc"][unit] / STANDARD_GRAVITY_M_S2 - 1) < 0.1
    ]
    if acc.shape[1] == 3 and is_gravity:
        return acc_factor(level, stated, False, hints, notes)
    if stated or stream.own_names:
        return FACTORS["acc"][stated or "m/s2"]
    if acc.shape[1] < 3:
        raise SuitdError("the accelerometer has no unit, and too few axes to tell; give --acc-unit m/s2, g or mg")
    return acc_factor(acc, None, False, hints, notes)


def still_gyr_factor(
    time_s: Floats, stream: Stream, acc: Floats | None, all_si: bool, hints: Hints, notes: list[str]
) -> float:
    """At rest nothing turns, and only the size of the noise can tell the unit. `all_si`: no other unit was met."""
    gyr = stream.values["gyr"]
    if hints.gyr_unit or "gyr" in stream.units:
        return gyr_factor(time_s, gyr, [], stream, hints, notes)
    if stream.plain:
        return 1.0
    scatter = float(_looked_at(gyr).std(axis=0).max())
    if acc is not None and scatter > _MAX_STILL_SCATTER_RAD_S:
        level, acc_scatter = np.linalg.norm(_looked_at(acc).mean(axis=0)), _looked_at(acc).std(axis=0).max()
        steps = float(np.diff(_looked_at(gyr), axis=0).std(axis=0).max())
        if acc_scatter < _MAX_STILL_SCATTER_OF_GRAVITY * level and steps > _MAX_STILL_SCATTER_RAD_S:
            notes.append(
                f"the gyroscope has no unit; taken as deg/s, since it scatters by {scatter:.2g} while the "
                "accelerometer is still (--gyr-unit sets it)"
            )
            return FACTORS["gyr"]["deg/s"]
    if stream.own_names and all_si:
        notes.append("the gyroscope has no unit; taken as rad/s, as its name implies (--gyr-unit sets it)")
        return 1.0
    fixed = [acc] if acc is not None and acc.shape == gyr.shape == (len(time_s), 3) else []
    return gyr_factor(time_s, gyr, fixed, stream, hints, notes)


def _looked_at(values: Floats) -> Floats:
    """Whole rows from all over the recording; if there are none, each axis's usual value."""
    rows = values[:: len(values) // _LOOKED_AT_ROWS + 1]
    whole = finite_rows(rows)
    return rows[whole] if whole.sum() > 1 else np.tile(np.nanmedian(values, axis=0), (2, 1))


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
