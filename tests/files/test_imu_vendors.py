"""Real exports. The expected values are the files' own first cells."""

import numpy as np
import pytest

from suitd import SuitdError, read_imu

XSENS = "vendor/xsens_mt_manager/"


@pytest.mark.parametrize(
    ("path", "hints", "rows", "rate_hz", "gyr_x", "acc_x"),
    [
        (XSENS + "data_xsens.txt", {}, 953, 50, 0.059158, 4.374240),
        (XSENS + "MT46_01-000_00B42D4D.txt", {}, 5, 100, 0.024471, 9.645108),
        (XSENS + "MT2022_ACC_GYRO_ROT_MAT_SPACE_00B42D4B.txt", {"rate_hz": 40}, 5, 40, 0.003078, 0.074225),
        (XSENS + "MT2022_ACC_GYRO_ROT_MAT_SEMICOLON_00B42D4B.txt", {"rate_hz": 40}, 5, 40, 0.003078, 0.074225),
        ("vendor/apdm/imuData01.csv", {"sensor": "Upper"}, 1024, 128, -0.005340739, -9.790337563),
        ("vendor/apdm/apdm_format7.csv", {"sensor": "Right Ankle"}, 3, 128, -0.324717, -9.900204),
        ("vendor/ximu3", {}, 500, 50, np.radians(0.032334), -0.003369 * 9.80665),
        ("repoimu/TStick/TStick_Test02_Trial1.csv", {}, 8993, 100, 0.002314, -0.071594),
        ("neura_lower_body/rawimu", {"sensor": "B91"}, 2503, 100, 0.015417, 8.696773),
        (
            "gaitmap_feet/imu_sample.csv",
            {"sensor": "right", "rate_hz": 204.8, "gyr_unit": "deg/s"},
            7928,
            204.8,
            np.radians(-0.323037),
            0.311553,
        ),
    ],
)
def test_first_row_and_rate(shared_data, path, hints, rows, rate_hz, gyr_x, acc_x):
    recording = read_imu(shared_data / path, **hints)
    assert len(recording.time_s) == rows
    assert 1 / np.median(np.diff(recording.time_s)) == pytest.approx(rate_hz, rel=0.01)
    assert (recording.gyr[0, 0], recording.acc[0, 0]) == pytest.approx((gyr_x, acc_x), abs=1e-6)


def test_a_slower_magnetometer_in_its_own_file(shared_data):
    assert np.isfinite(read_imu(shared_data / "vendor/ximu3/Inertial.csv").mag[:, 0]).sum() == pytest.approx(198, abs=2)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (XSENS + "MT2022_ACC_00B42D4B.txt", "no gyroscope"),
        (XSENS + "MT_01200454_000-000_00B40DE4.txt", "--rate"),
        ("vendor/movella_dot/Pelvis_20210820_202113_836.csv", "no gyroscope"),
        ("vendor/apdm/imuData01.csv", "--sensor: static, upper, middle, lower"),
        ("xio_lower_body", "7 sensors"),
        ("vendor/c3d/walking2.c3d", "not a text file"),
    ],
)
def test_what_cannot_be_read_says_why(shared_data, path, message):
    with pytest.raises(SuitdError, match=message):
        read_imu(shared_data / path)
