from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd import ImuRecording, SensorCalibration, SuitdError, apply_sensor_calibration, calibrate_sensor, read_imu
from suitd.lab.sensor_fit.guide import Guide
from tests.support.handheld import FIELD_UT, Handheld

LIMITS = {"gyr": 0.0005, "acc": 0.12, "mag": 0.012}  # six faces leave the accelerometer's cross-axis errors
PREVIOUS = SensorCalibration((0.01, 0, 0), (0.1, 0, 0), mag_bias_ut=(1, 2, 3))


@cache
def routine():
    sensor = Handheld(0, rate_hz=50).routine()
    return sensor, sensor.recording()


def assert_recovers(sensor, fit):
    assert fit.accepted, fit
    left_over = sensor.left_over(fit.calibration)
    assert all(left_over[key] < LIMITS[key] for key in fit.instruments), left_over


def magnet(at_s, width_s):
    return lambda time_s: np.array([50, -40, 50]) / (1 + ((time_s - at_s) / width_s) ** 2) ** 1.5


@pytest.mark.parametrize(("seed", "rate_hz"), [*((seed, 50) for seed in range(10)), (10, 20), (11, 400)])
def test_the_routine_recovers_the_errors(seed, rate_hz):
    sensor = Handheld(seed, rate_hz).routine()
    imu = sensor.recording()
    fit = calibrate_sensor(imu)
    assert_recovers(sensor, fit)
    assert all(each.residual_after < each.residual_before / 4 for each in fit.instruments.values())
    strength_ut = np.linalg.norm(FIELD_UT) * np.cbrt(np.linalg.det(sensor.errors.mag_gain))
    corrected = apply_sensor_calibration(imu, fit.calibration)
    assert np.linalg.norm(corrected.mag, axis=1).mean() == pytest.approx(strength_ut, rel=0.003)
    assert corrected.notes == ()


def test_cross_axis_terms_need_attitudes_between_the_faces():
    sensor = Handheld(1, 50, acc_cross=0.015).rest(3).faces().faces()
    matrix = np.array(calibrate_sensor(sensor.recording(), instruments=["acc"]).calibration.acc_matrix)
    assert np.array_equal(matrix, np.diag(np.diag(matrix)))
    for attitude in Rotation.random(8, random_state=0):
        sensor.lay(attitude)
    assert sensor.left_over(calibrate_sensor(sensor.recording(), instruments=["acc"]).calibration)["acc"] < 0.02


@pytest.mark.parametrize("factor", [1e-6, 1 / 49, 1000])
def test_the_fields_unit_does_not_matter(factor):
    imu = routine()[1]
    scaled = replace(imu, mag=imu.mag * factor)
    usual, fit = calibrate_sensor(imu).calibration, calibrate_sensor(scaled)
    assert np.allclose(fit.calibration.mag_matrix, usual.mag_matrix, atol=1e-4)
    assert np.allclose(np.divide(fit.calibration.mag_bias_ut, factor), usual.mag_bias_ut, atol=0.01)
    assert "only readings in this same unit" in fit.instruments["mag"].notes[-1]


def test_a_calibration_in_another_unit_is_noted():
    imu = replace(routine()[1], mag=routine()[1].mag - routine()[0].errors.mag_bias)
    assert "same unit" in apply_sensor_calibration(imu, SensorCalibration(mag_bias_ut=(30, 0, 0))).notes[0]


@pytest.mark.parametrize("swap", [[[0, 1, 0], [1, 0, 0], [0, 0, -1]], np.diag([1, -1, 1])])
def test_each_instrument_is_fitted_in_its_own_axes(swap):
    imu, swap = routine()[1], np.array(swap)
    usual = calibrate_sensor(imu).calibration
    fit = calibrate_sensor(replace(imu, mag=imu.mag @ swap.T))
    assert np.allclose(fit.calibration.mag_matrix, swap @ usual.mag_matrix @ swap.T, atol=0.002)
    assert "mag_axes" in fit.instruments["mag"].notes[0]
    fit = calibrate_sensor(replace(imu, gyr=imu.gyr @ swap.T))
    assert np.allclose(fit.calibration.mag_matrix, usual.mag_matrix, atol=0.002)


@pytest.mark.parametrize("seed", range(4))
def test_a_passing_magnet_is_left_out(seed):
    sensor = Handheld(seed, 50).routine()
    fit = calibrate_sensor(sensor.recording(lambda time_s: magnet(45, 0.6)(time_s) + magnet(3, 0.5)(time_s)))
    assert_recovers(sensor, fit)
    assert "left out as disturbed" in fit.instruments["mag"].notes[0]


def test_gaps_repeats_and_a_slow_magnetometer():
    sensor, imu = routine()
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.repeat(np.arange(len(imu.time_s)), rng.choice(3, len(imu.time_s), p=[0.05, 0.9, 0.05])))
    rows = rows[(rows < 2000) | (rows > 2040)]
    mag = np.where((np.arange(len(imu.mag)) % 3 == 0)[:, None], imu.mag, 0.0)
    assert_recovers(sensor, calibrate_sensor(ImuRecording(imu.time_s[rows], imu.gyr[rows], imu.acc[rows], mag[rows])))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("record", "instrument", "words"),
    [
        (lambda sensor: sensor.tumble(10).recording(), "gyr", "never lay still"),
        (lambda sensor: sensor.rest(2).recording(), "gyr", "lay still for only"),
        (lambda sensor: sensor.spin([0, 0, 0.05], 15, in_hand=False).recording(), "gyr", "turned steadily"),
        (lambda sensor: sensor.tumble(10).recording(), "acc", "never lay still"),
        (lambda sensor: sensor.faces([0, 1, 2, 3, 4]).recording(), "acc", "with +x up"),
        (lambda sensor: sensor.rest(10).recording(), "mag", "too few readings"),
        (lambda sensor: sensor.rest(4).spin([1, 0, 0], 15).recording(), "mag", "every way"),
        (lambda sensor: sensor.rest(4).sway(60, 25).recording(), "mag", "every way"),
        (lambda sensor: sensor.tumble(30).recording(lambda t: 6 * np.sin(t * [0.3, 0.5, 0.4])), "mag", "from iron"),
    ],
)
def test_a_poor_fit_is_refused_and_changes_nothing(seed, record, instrument, words):
    fit = calibrate_sensor(record(Handheld(seed, 25)), instruments=[instrument], previous=PREVIOUS)
    assert (fit.accepted, fit.calibration) == (False, PREVIOUS)
    assert words in fit.instruments[instrument].refusal


def test_rests_about_one_axis_fit_well_and_are_refused():
    sensor = Handheld(0, 25)
    for degrees in range(0, 360, 30):
        sensor.lay(Rotation.from_euler("x", degrees, degrees=True))
    fit = calibrate_sensor(sensor.recording()).instruments["acc"]
    assert fit.residual_after < 0.05
    assert "uncertain" in fit.refusal


@pytest.mark.parametrize("broken", [lambda x: 0 * x + 5, lambda x: x * [1, 1, 0], lambda x: np.sin(1e4 * x)])
@pytest.mark.parametrize("instrument", ["acc", "mag"])
def test_a_broken_instrument_is_refused(instrument, broken):
    imu = routine()[1]
    fit = calibrate_sensor(replace(imu, **{instrument: broken(getattr(imu, instrument))}), instruments=[instrument])
    assert (fit.accepted, fit.calibration) == (False, SensorCalibration())


def test_only_what_is_there_and_asked_for_is_fitted():
    sensor, imu = routine()
    fit = calibrate_sensor(replace(imu, mag=None), previous=PREVIOUS)
    assert_recovers(sensor, fit)
    assert (list(fit.instruments), fit.calibration.mag_bias_ut) == (["gyr", "acc"], PREVIOUS.mag_bias_ut)
    assert "no readings" in calibrate_sensor(replace(imu, mag=None), instruments=["mag"]).instruments["mag"].refusal
    assert calibrate_sensor(imu, instruments=["mag"], previous=PREVIOUS).calibration.acc_bias_m_s2 == (0.1, 0, 0)


def test_bad_arguments():
    imu = routine()[1]
    for changed, instruments, words in [
        (imu, ["gyro"], 'did you mean "gyr"'),
        (replace(imu, acc=imu.acc[1:]), None, "acc has shape"),
        (replace(imu, gyr=imu.gyr * np.nan), None, "no row"),
    ]:
        with pytest.raises(SuitdError, match=words):
            calibrate_sensor(changed, instruments=instruments)
    assert not calibrate_sensor(ImuRecording(imu.time_s[:1], imu.gyr[:1], imu.acc[:1], imu.mag[:1])).accepted


def test_the_guide_waits_for_each_step_and_ignores_the_tables_field():
    sensor, guide = Handheld(2, 25).routine(), Guide()
    imu = sensor.recording(lambda time_s: (time_s < 23) * np.array([15.0, 0, 10]))

    def until(time_s):
        return ImuRecording(*(each[: time_s * 25] for each in (imu.time_s, imu.gyr, imu.acc, imu.mag)))

    steps = [("gyr", 2), ("gyr", 4), ("acc", 21), ("acc", 25), ("mag", 32), ("mag", 65)]
    shown = [guide.progress(instrument, until(time_s)) for instrument, time_s in steps]
    assert [each.done for each in shown] == [False, True] * 3
    assert shown[2].text == "5 of 6 faces; -x up is done; to do: +x"
    assert_recovers(sensor, calibrate_sensor(guide.usable(imu)))


def test_iron_added_to_a_real_recording_is_found(shared_data):
    imu, errors = read_imu(shared_data / "broad" / "02_undisturbed_slow_rotation_B.mat"), Handheld(0).errors
    imu_with_iron = replace(imu, mag=imu.mag @ errors.mag_gain.T + errors.mag_bias)
    fit = calibrate_sensor(imu_with_iron, instruments=["mag"])
    corrected = apply_sensor_calibration(imu_with_iron, fit.calibration).mag / np.cbrt(np.linalg.det(errors.mag_gain))
    assert np.linalg.norm(corrected - imu.mag, axis=1).mean() < 1.0
