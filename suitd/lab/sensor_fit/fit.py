"""Fit a sensor's instruments from one recording, and apply the result to another."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.base.sensor_calibration import SensorCalibration
from suitd.files.imu.recording import ImuRecording
from suitd.lab.fuse import checked_times, checked_vectors
from suitd.lab.readings import spread_ties, usable_rows
from suitd.lab.sensor_fit.accelerometer import fit_accelerometer
from suitd.lab.sensor_fit.gyroscope import fit_gyroscope
from suitd.lab.sensor_fit.magnetometer import fit_magnetometer, strength_spread
from suitd.lab.sensor_fit.rests import find_rests
from suitd.lab.sensor_fit.result import INSTRUMENTS, Correction, InstrumentFit, SensorFit


def calibrate_sensor(
    imu: ImuRecording, *, instruments: Iterable[str] | None = None, previous: SensorCalibration | None = None
) -> SensorFit:
    """From raw readings. `instruments` are among `gyr`, `acc` and `mag`; by default all that have readings.

    An instrument that is refused, or not asked for, keeps its values from `previous`.
    """
    imu = tidied(imu)
    wanted = checked_instruments(instruments) or [key for key in INSTRUMENTS if key != "mag" or imu.mag is not None]
    calibration, rests = previous or SensorCalibration(), find_rests(imu)
    fits: dict[str, InstrumentFit] = {}
    fits["gyr"], gyr = fit_gyroscope(imu.gyr, rests)
    fits["acc"], acc = fit_accelerometer(rests)
    values: dict[str, dict[str, Any]] = {
        "gyr": {"gyr_bias_rad_s": _tuples(gyr.bias)} if gyr else {},
        "acc": {"acc_bias_m_s2": _tuples(acc.bias), "acc_matrix": _tuples(acc.matrix)} if acc else {},
    }
    if "mag" in wanted:
        best_known = apply_sensor_calibration(imu, replace(calibration, **values["gyr"], **values["acc"]))
        fits["mag"], mag = fit_magnetometer(replace(best_known, mag=imu.mag))
        values["mag"] = {"mag_bias_ut": _tuples(mag.bias), "mag_matrix": _tuples(mag.matrix)} if mag else {}
    for key in wanted:
        calibration = replace(calibration, **values[key])
    return SensorFit(calibration, {key: fits[key] for key in wanted})


def apply_sensor_calibration(imu: ImuRecording, calibration: SensorCalibration) -> ImuRecording:
    """The recording, row for row, with the sensor's errors taken out; with a note if they seem to be another's."""
    gyr, acc, mag = _checked_readings(imu)
    notes = imu.notes
    acc = Correction(np.array(calibration.acc_bias_m_s2), np.array(calibration.acc_matrix)).apply(acc)
    if mag is not None:
        raw, mag = mag, Correction(np.array(calibration.mag_bias_ut), np.array(calibration.mag_matrix)).apply(mag)
        if (read := finite_rows(raw)).any() and strength_spread(mag[read]) > 2 * strength_spread(raw[read]) + 0.05:
            notes += (
                "the calibration makes the field's strength less steady; check that it is this sensor's, "
                "and was made in the same unit",
            )
    return replace(imu, gyr=gyr - calibration.gyr_bias_rad_s, acc=acc, mag=mag, notes=notes)


def checked_instruments(names: Iterable[str] | None) -> list[str] | None:
    """In the order in which they are calibrated."""
    if names is None:
        return None
    given = [names] if isinstance(names, str) else list(names)
    for name in given or [""]:
        if name not in INSTRUMENTS:
            raise SuitdError(f'there is no instrument "{name}"; {suggest(name, INSTRUMENTS)}')
    return [key for key in INSTRUMENTS if key in given]


def tidied(imu: ImuRecording) -> ImuRecording:
    """Whole rows, once each and in order; `mag` is None unless it has a reading."""
    gyr, acc, mag = _checked_readings(imu)
    time_s = checked_times(imu.time_s, None, len(gyr))
    if not finite_rows(gyr + acc).any():
        raise SuitdError("no row has both a gyroscope and an accelerometer reading; record the sensor again")
    order, used = usable_rows(time_s, gyr, acc)
    rows = order[used]
    mag = mag[rows] if mag is not None and finite_rows(mag[rows]).any() else None
    return replace(imu, time_s=spread_ties(time_s[rows]), gyr=gyr[rows], acc=acc[rows], mag=mag)


def _checked_readings(imu: ImuRecording) -> tuple[Floats, Floats, Floats | None]:
    gyr = checked_vectors("gyr", imu.gyr)
    mag = None if imu.mag is None else checked_vectors("mag", imu.mag, len(gyr))
    if mag is not None:
        mag[~mag.any(axis=1)] = np.nan  # zeros mean no reading, and must not become one by losing a bias
    return gyr, checked_vectors("acc", imu.acc, len(gyr)), mag


def _tuples(values: Floats) -> tuple[Any, ...]:
    return tuple(values.tolist() if values.ndim == 1 else map(_tuples, values))
