"""The steps of a guided calibration: what to ask of the person, and when the readings are enough."""

from dataclasses import dataclass, replace

import numpy as np

from suitd.files.imu.recording import ImuRecording
from suitd.files.sensor_calibrations import MAX_GYR_BIAS_RAD_S
from suitd.lab.sensor_fit.accelerometer import face_of, fit_accelerometer, missing_faces
from suitd.lab.sensor_fit.fit import calibrate_sensor, tidied
from suitd.lab.sensor_fit.gyroscope import fit_gyroscope
from suitd.lab.sensor_fit.rests import find_rests

INSTRUCTIONS = {
    "gyr": "Lay the sensor on a firm table, and do not touch it.",
    "acc": "Lay it on each of its six faces in turn, and let go of it for three seconds each time.",
    "mag": "Pick it up, a metre from iron and cables, and turn it slowly every way, keeping it in one spot.",
}

_WANTED_COVERAGE = 0.75  # less may be accepted, but a few more seconds of turning are cheap
_PUT_DOWN_S = 5.0
_FIELD_KEEPS_S = 60.0  # so that stepping away from iron helps, without starting again


@dataclass(frozen=True)
class StepProgress:
    done: bool
    text: str


class Guide:
    """It is shown all the readings so far, again and again."""

    def __init__(self) -> None:
        self._on_table_until_s = -np.inf

    def progress(self, instrument: str, imu: ImuRecording) -> StepProgress:
        if len(imu.time_s) < 10 or np.ptp(imu.time_s) == 0:
            return StepProgress(False, "waiting for samples")
        return {"gyr": self._lying_still, "acc": self._six_faces, "mag": self._turning}[instrument](tidied(imu))

    def usable(self, imu: ImuRecording) -> ImuRecording:
        """Without the field on the table, which may have iron in it, or from long ago."""
        if imu.mag is None:
            return imu
        from_s = max(self._on_table_until_s, _last_turned_s(imu) - _FIELD_KEEPS_S)
        return replace(imu, mag=np.where((imu.time_s >= from_s)[:, None], imu.mag, np.nan))

    def _lying_still(self, imu: ImuRecording) -> StepProgress:
        fit, _ = fit_gyroscope(imu.gyr, find_rests(imu))
        if fit.coverage == 1 and fit.refusal:
            return StepProgress(False, fit.refusal)
        return StepProgress(fit.accepted, f"still: {fit.coverage:.0%}")

    def _six_faces(self, imu: ImuRecording) -> StepProgress:
        rests = find_rests(imu)
        if missing := missing_faces(rests):
            now = f"{face_of(rests[-1])} up is done; " if rests else ""
            return StepProgress(False, f"{6 - len(missing)} of 6 faces; {now}to do: {', '.join(missing)}")
        self._on_table_until_s = rests[-1].start_s
        fit, _ = fit_accelerometer(rests)
        return StepProgress(fit.accepted, fit.refusal or "6 of 6 faces")

    def _turning(self, imu: ImuRecording) -> StepProgress:
        if imu.mag is None:
            return StepProgress(True, "it has no magnetometer")
        fit = calibrate_sensor(self.usable(imu), instruments=["mag"]).instruments["mag"]
        covered, put_down = fit.coverage >= _WANTED_COVERAGE, imu.time_s[-1] - _last_turned_s(imu) > _PUT_DOWN_S
        if covered and fit.refusal:
            return StepProgress(False, fit.refusal)
        text = f"{fit.coverage:.0%} of all directions; {_WANTED_COVERAGE:.0%} are wanted"
        return StepProgress(fit.accepted and (covered or bool(put_down)), text)


def _last_turned_s(imu: ImuRecording) -> float:
    return float(imu.time_s[np.linalg.norm(imu.gyr, axis=1) > MAX_GYR_BIAS_RAD_S].max(initial=imu.time_s[0]))
