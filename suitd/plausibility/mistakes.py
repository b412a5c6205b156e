"""From what makes the instruments agree to the mistake that somebody made, in words."""

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.axes import axes_matrix, axes_text
from suitd.plausibility.bins import Bins
from suitd.plausibility.causes import (
    ACC_SCALE,
    GYR_AXES,
    GYR_SCALE,
    HARD_IRON,
    MAG_AXES,
    RAW_COUNTS,
    Cause,
    Mend,
    nearest_of,
    rounded,
)
from suitd.plausibility.gravity import GRAVITY_M_S2
from suitd.plausibility.turning import DEGREE_RAD, Turning

_LARGE_OFFSET = 3.5  # times the field; the default filter learns less than this within seconds of turning
_CLEAR_DIP = 0.25  # its sine
_LEAST_COUNTS_A_G = 100
_ACC_UNITS = {1.0: "g", 1000.0: "mg"}  # by what gravity reads
_GYR_UNITS = {DEGREE_RAD: "deg/s", DEGREE_RAD / 1000: "mdeg/s"}  # by the gain that mends them
_DOUBLINGS = 2.0 ** np.arange(-4, 5)
# The counts of common converters: 16 bits over ±2000°/s and its halves, and STMicroelectronics' 70 mdeg/s a count.
_COUNTS_A_DEG_S = np.concatenate([16.384 * 2.0 ** np.arange(-1, 5), 2.0 ** np.arange(-1, 5) / 0.07])
_COUNTS_A_G = np.exp2(np.arange(7.0, 21.0))
_TURN_IT = "to be sure, turn the sensor slowly about each of its three axes"
_MIRROR = axes_matrix("x,y,-z")


def is_counts(bins: Bins, gravity_reads: float) -> bool:
    is_mg = abs(gravity_reads / 1000 - 1) < 0.1  # which is sent in whole numbers too
    return bins.whole_numbers and gravity_reads > _LEAST_COUNTS_A_G and not is_mg


def counts_cause(gravity_reads: float, gyr_gain: float | None) -> Cause:
    counts_a_g = nearest_of(gravity_reads, _COUNTS_A_G, 0.15) or rounded(gravity_reads)
    finding = f"the values are a converter's raw counts, about {counts_a_g:g} to a g"
    factors = {"acc": GRAVITY_M_S2 / counts_a_g}
    if gyr_gain is None:
        advice = "the gyroscope's scale is in the chip's data sheet, and shows once the sensor has turned for a while"
        return Cause(RAW_COUNTS, "acc", finding, (Mend(factors=factors),), advice, sure=False)
    counts_a_deg_s = nearest_of(DEGREE_RAD / gyr_gain, _COUNTS_A_DEG_S, 0.05) or rounded(DEGREE_RAD / gyr_gain)
    mend = Mend(factors=factors | {"gyr": DEGREE_RAD / counts_a_deg_s})
    return Cause(RAW_COUNTS, "acc", f"{finding} and {counts_a_deg_s:.4g} to a deg/s", (mend,))


def acc_scale_cause(gravity_reads: float) -> Cause:
    finding = f"gravity reads {gravity_reads:.3g} m/s², not 9.81"
    if usual := nearest_of(gravity_reads, np.array(list(_ACC_UNITS)), 0.15):
        finding += f", so the accelerometer's values are in {_ACC_UNITS[usual]}"
    elif usual := nearest_of(gravity_reads, GRAVITY_M_S2 * _DOUBLINGS[_DOUBLINGS != 1], 0.1):
        finding += ", as when the accelerometer is set to another range than its driver expects"
    else:
        finding += ", so the accelerometer is badly scaled"
    return Cause(ACC_SCALE, "acc", finding, (Mend(factors={"acc": GRAVITY_M_S2 / (usual or gravity_reads)}),))


def turning_causes(turning: Turning, whole_numbers: bool) -> list[Cause]:
    causes = []
    if abs(turning.gain) != 1:
        causes.append(_gyr_scale_cause(abs(turning.gain), turning.confirmed, whole_numbers))
    if turning.axes_known or not causes:  # a guess can wait until the scale is right
        causes += _axes_causes(turning)
    if turning.offset_share > _LARGE_OFFSET and not any(each.instrument == "gyr" for each in causes):
        finding = (
            f"the magnetometer has an offset of {turning.offset_share:.0f} times the field (hard iron), "
            "so north is wrong until the sensor has turned every way"
        )
        advice = "`suitd sensor calibrate` fits it better"
        causes.append(
            Cause(HARD_IRON, "mag", finding, (Mend(mag_offset=turning.offset),), advice, turning.offset_known)
        )
    return causes


def _gyr_scale_cause(gain: float, confirmed: bool, whole_numbers: bool) -> Cause:
    how = f"{rounded(1 / gain):g} times as far" if gain < 1 else f"only {1 / gain:.2g} times as far"
    finding = f"the gyroscope turns {how} as the other instruments show"
    code = GYR_SCALE
    if gain in _GYR_UNITS:
        finding += f", so its values are in {_GYR_UNITS[gain]}"
    elif gain == 1 / DEGREE_RAD:
        finding += ", so its values were turned into rad/s twice"
    elif whole_numbers and gain < 1 / 100:
        code, finding = RAW_COUNTS, f"{finding}, so its values are a converter's raw counts"
    else:
        finding += ", so its range or the sample rate is not as stated"
    sure = confirmed or gain in _GYR_UNITS
    return Cause(code, "gyr", finding, (Mend(factors={"gyr": gain}),), "" if sure else _TURN_IT, sure)


def _axes_causes(turning: Turning) -> list[Cause]:
    """The accelerometer's axes are kept, unless the other two agree against it."""
    acc_axes, mag_axes, sure = turning.acc_axes, turning.mag_axes, turning.axes_known
    advice = "" if sure else _TURN_IT
    gyr_axes, causes = np.sign(turning.gain) * acc_axes.T, []
    if turning.gain > 0 and not _is_same(acc_axes) and mag_axes is not None and _is_same(mag_axes):
        finding = "the accelerometer's axes do not match the gyroscope's and the magnetometer's"
        return [Cause(GYR_AXES, "acc", finding, _by_hemisphere("acc", acc_axes, turning.downwardness), advice, sure)]
    if _is_same(-gyr_axes):
        finding = "the gyroscope turns the wrong way about every axis, as when all axes are left-handed"
        mends = (
            Mend("if they are", axes=dict.fromkeys(("gyr", "acc", "mag"), _MIRROR)),
            Mend("if the gyroscope alone is reversed", axes={"gyr": gyr_axes}),
        )
        causes.append(Cause(GYR_AXES, "gyr", finding, mends, advice, sure))
    elif not _is_same(gyr_axes):
        finding = "the gyroscope's axes do not match the accelerometer's"
        causes.append(Cause(GYR_AXES, "gyr", finding, _gyr_mends(gyr_axes, mag_axes is not None), advice, sure))
    if mag_axes is not None and not _is_same(mag_axes := acc_axes.T @ mag_axes) and (sure or not causes):
        finding = "the magnetometer's axes do not match the gyroscope's" + " and the accelerometer's" * sure
        causes.append(
            Cause(MAG_AXES, "mag", finding, _by_hemisphere("mag", mag_axes, turning.downwardness), advice, sure)
        )
    return causes


def _gyr_mends(gyr_axes: Floats, has_witness: bool) -> tuple[Mend, ...]:
    mend = Mend(axes={"gyr": gyr_axes})
    # Two reversed axes of the gyroscope look just like one of the accelerometer.
    if not has_witness and np.trace(gyr_axes) == -1 and axes_text(np.abs(gyr_axes)) == "x,y,z":
        axis = "xyz"[int(np.diag(gyr_axes).argmax())]
        return mend, Mend(f"if the accelerometer reads -1 g while {axis} points up", axes={"acc": -gyr_axes})
    return (mend,)


def _by_hemisphere(instrument: str, axes: Floats, downwardness: float) -> tuple[Mend, ...]:
    """Turning leaves the sign open. The field dips down in the north; where it is level, right-handed is likelier."""
    if abs(downwardness) < _CLEAR_DIP:
        return (Mend(axes={instrument: axes}),)
    northern = axes * np.sign(downwardness)
    return Mend(axes={instrument: northern}), Mend("in the southern hemisphere", axes={instrument: -northern})


def _is_same(axes: Floats) -> bool:
    return bool((axes == np.eye(3)).all())
