"""From a file's readings to a recording: in SI units, corrected as the user says, and checked against physics."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from suitd.base.axes import axes_matrix, axes_text, in_axes
from suitd.base.errors import SuitdError
from suitd.files.imu.assemble import Readings
from suitd.files.imu.complaints import Applied, complaint, is_fatal
from suitd.files.imu.recording import Hints, ImuRecording
from suitd.files.imu.scales import MAX_RAD_S, acc_unit_factor, are_whole, stated_factor, unit_from_turning
from suitd.files.imu.signs import Sign
from suitd.files.imu.units import COUNTS, FACTORS, unit_with_factor
from suitd.plausibility.bins import bins_of
from suitd.plausibility.causes import ACC_SCALE, ACC_SIGN, FROZEN, GYR_SCALE, NO_GRAVITY, RAW_COUNTS, Cause, Mend
from suitd.plausibility.check import Checkup, check

Calibrate: TypeAlias = Callable[[ImuRecording], ImuRecording]
"""Takes a sensor's own errors out, in the axes in which it sends."""

_UPSIDE_DOWN = (
    "the field points upwards, as it does in the southern hemisphere; if this was recorded in the north, "
    "the accelerometer or the magnetometer is reversed (--acc-axes or --mag-axes, as -x,-y,-z)"
)


def interpret(readings: Readings, hints: Hints, calibrate: Calibrate | None, sensor: str) -> ImuRecording:
    """`sensor` begins each note on what is wrong, where a name is needed."""
    trial = _Interpretation(readings, hints, calibrate)
    recording, checkup = trial.checked()
    if not trial.gyr_unit_known:
        recording, checkup = trial.with_gyr_unit_from(recording, checkup)
    causes = [
        each for each in (*checkup.causes, *trial.own_doubts(checkup)) if hints.use_mag or each.instrument != "mag"
    ]
    if fatal := [each for each in causes if is_fatal(each, hints)]:
        raise SuitdError("\n".join(complaint(each, trial.applied) for each in fatal))
    complaints = []
    for cause in causes:
        text = complaint(cause, trial.applied)
        # Gravity's length is known, so this is the one mistake whose mend cannot be another's in disguise.
        if cause.code == ACC_SCALE and hints.mends_acc_scale and not (hints.acc_unit or hints.corrections.acc_scale):
            factor = cause.mends[0].factors["acc"]
            recording = replace(recording, acc=factor * recording.acc)
            text = f"{cause.finding}; its values were multiplied by {factor:.3g} (--acc-scale sets it) [{ACC_SCALE}]"
        complaints.append(f"{sensor}: {text}" if sensor else text)
    remarks = [_UPSIDE_DOWN] * (checkup.field_points_up and hints.use_mag and not causes)
    notes = tuple(dict.fromkeys([*readings.notes, *complaints, *remarks]))
    return replace(recording, notes=notes, causes=tuple(each.code for each in causes))


class _Interpretation:
    def __init__(self, readings: Readings, hints: Hints, calibrate: Calibrate | None) -> None:
        assert readings.acc is not None
        self._readings, self._hints, self._calibrate = readings, hints, calibrate
        corrections = hints.corrections
        self._gyr = readings.turns.values * corrections.scale_of("gyr")
        self._acc = readings.acc.values * corrections.scale_of("acc")
        self._are_whole = are_whole(self._gyr) and are_whole(self._acc)
        self._fastest = float(np.nanpercentile(np.abs(self._gyr), 99.9))
        axes = {instrument: corrections.axes_of(instrument) for instrument in ("gyr", "acc", "mag")}
        if readings.sign is Sign.REVERSED and corrections.acc_axes is None:
            axes["acc"] = axes_text(-axes_matrix(axes["acc"]))
            readings.notes.append(
                "this format's accelerometer reads -1 g upwards, so it was reversed (--acc-axes sets it)"
            )
        units = {"acc": acc_unit_factor(replace(readings.acc, values=self._acc), hints, readings.notes)}
        stated = stated_factor("gyr", readings.turns, hints) or self._seen_gyr_factor(axes)
        self.gyr_unit_known = stated is not None
        units["gyr"] = stated or 1.0
        self.applied = Applied(corrections, units, axes, hints.rate_hz or self._stated_rate_hz(), hints.shared_counter)

    def _stated_rate_hz(self) -> float | None:
        timing = self._readings.turns.timing
        return None if timing.clocks else timing.rate_hz

    def _seen_gyr_factor(self, axes: dict[str, str]) -> float | None:
        readings = self._readings
        if readings.turns.unit == COUNTS and self._hints.corrections.gyr_scale is None:
            return None
        fixed = [in_axes(readings.mag.values, axes["mag"])] if readings.mag else []
        gyr, time_s = in_axes(self._gyr, axes["gyr"]), readings.timeline.time_s
        unit = unit_from_turning(time_s, gyr, [*fixed, in_axes(self._acc, axes["acc"])])
        return None if unit is None or self._are_whole else self._taken_as(unit)

    def _taken_as(self, unit: str) -> float:
        self._readings.notes.append(
            f"the gyroscope has no unit; taken as {unit}, which fits how the other sensors turn (--gyr-unit sets it)"
        )
        return FACTORS["gyr"][unit]

    def checked(self) -> tuple[ImuRecording, Checkup]:
        readings, applied = self._readings, self.applied
        mag = None if readings.mag is None else readings.mag.values * FACTORS["mag"].get(readings.mag.unit or "", 1.0)
        sent = ImuRecording(
            readings.timeline.time_s, self._gyr * applied.units["gyr"], self._acc * applied.units["acc"], mag
        )
        sent = self._calibrate(sent) if self._calibrate else sent
        readings.notes.extend(sent.notes)
        if sent.mag is not None:
            mag = in_axes(sent.mag - (applied.corrections.mag_offset or 0.0), applied.axes["mag"])
        gyr, acc = in_axes(sent.gyr, applied.axes["gyr"]), in_axes(sent.acc, applied.axes["acc"])
        bins = bins_of(sent.time_s, gyr, acc, mag, whole_numbers=self._are_whole)
        return ImuRecording(sent.time_s, gyr, acc, mag), check(bins)

    def with_gyr_unit_from(self, recording: ImuRecording, checkup: Checkup) -> tuple[ImuRecording, Checkup]:
        """The check was made as if it were rad/s, and may have found the factor, even through wrong axes."""
        codes = {each.code for each in checkup.causes}
        if checkup.gyr_gain is None and codes & {RAW_COUNTS, NO_GRAVITY}:
            return recording, checkup
        if checkup.gyr_gain is None and self._readings.turns.unit == COUNTS:
            raise SuitdError(
                "the gyroscope's values are raw counts (LSB); give the data sheet's scale, "
                f"as --gyr-unit deg/s --gyr-scale 1/131 [{RAW_COUNTS}]"
            )
        if checkup.gyr_gain is None:
            code = f" [{FROZEN}]" * (FROZEN in codes)
            raise SuitdError(
                "the gyroscope has no unit, and it moves too little or too roughly to tell; "
                f"give --gyr-unit deg/s or --gyr-unit rad/s{code}"
            )
        if RAW_COUNTS in codes or (unit := unit_with_factor("gyr", checkup.gyr_gain)) is None:
            return recording, checkup
        self.applied.units["gyr"] = self._taken_as(unit)
        return self.checked()

    def own_doubts(self, checkup: Checkup) -> list[Cause]:
        """What only the file shows."""
        doubts, codes = [], {each.code for each in checkup.causes}
        fastest_rad_s = self._fastest * self.applied.units["gyr"]
        if fastest_rad_s > MAX_RAD_S and not codes and checkup.gyr_gain is None:
            finding = f"the gyroscope reads up to {fastest_rad_s:.0f} rad/s, beyond any usual range"
            doubts.append(
                Cause(GYR_SCALE, "gyr", finding, (Mend(factors={"gyr": FACTORS["gyr"]["deg/s"]}),), sure=False)
            )
        if self._readings.sign is Sign.UNKNOWN and self._hints.corrections.acc_axes is None and NO_GRAVITY not in codes:
            finding = "without Metadata.csv, the files do not say which way the accelerometer points"
            mends = (
                Mend("if they are from an iPhone", axes={"acc": -np.eye(3)}),
                Mend("if not", axes={"acc": np.eye(3)}),
            )
            doubts.append(Cause(ACC_SIGN, "acc", finding, mends))
        return doubts
