"""A sensor with known errors in the hands of somebody who calibrates it, made with SciPy alone."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from suitd.files.imu.recording import ImuRecording

FIELD_UT = np.array([0.0, 19.0, -45.0])
FACES = Rotation.from_rotvec(
    [[0, 0, 0], [90, 0, 0], [180, 0, 0], [-90, 0, 0], [0, 90, 0], [0, -90, 0]], degrees=True
).as_quat()


@dataclass
class Errors:
    """reading = gain · true + bias"""

    gyr_gain: np.ndarray
    gyr_bias: np.ndarray
    acc_gain: np.ndarray
    acc_bias: np.ndarray
    mag_gain: np.ndarray
    mag_bias: np.ndarray

    @classmethod
    def random(cls, rng, acc_cross=0.003):
        def gain(along, across):
            upper = np.triu(rng.normal(0, across, (3, 3)), 1)
            return np.diag(rng.normal(1, along, 3)) + upper + upper.T

        askew = Rotation.from_rotvec(rng.normal(0, 1.5, 3), degrees=True).as_matrix()
        gyr, acc = (gain(0.005, 0.002), rng.normal(0, 0.03, 3)), (gain(0.02, acc_cross), rng.normal(0, 0.3, 3))
        return cls(*gyr, *acc, gain(0.06, 0.03) @ askew, rng.normal(0, 30, 3))


class Handheld:
    """Each method adds a movement; `recording` gives the readings of them all."""

    def __init__(self, seed, rate_hz=100, **errors):
        self.rng, self.rate_hz = np.random.default_rng(seed), rate_hz
        self.errors = Errors.random(self.rng, **errors)
        self._attitudes, self._positions_m = [Rotation.identity(1)], [np.zeros((1, 3))]

    def _times(self, duration_s):
        return np.arange(1, round(duration_s * self.rate_hz) + 1)[:, None] / self.rate_hz

    def _add(self, turns, in_hand=True):
        """`turns` are in the earth's frame, from where it is now. A hand also carries it about, and trembles."""
        time_s = self._times(len(turns) / self.rate_hz)
        eased = in_hand * np.sin(np.pi * np.minimum(np.minimum(time_s, time_s[-1] - time_s), 0.5)) ** 4
        tremor = Rotation.from_rotvec(eased * 0.001 * np.sin(time_s * [19, 23, 29]))
        self._attitudes.append(tremor * turns * self._attitudes[-1][-1])
        self._positions_m.append(eased * 0.03 * np.sin(time_s * self.rng.uniform(2, 6, 3)))
        return self

    def rest(self, duration_s):
        return self._add(Rotation.identity(len(self._times(duration_s))), in_hand=False)

    def lay(self, attitude, rest_s=2.5):
        whole = (attitude * self._attitudes[-1][-1].inv()).as_rotvec()
        return self._add(Rotation.from_rotvec(whole * np.sin(self._times(1.5) * np.pi / 3) ** 2)).rest(rest_s)

    def faces(self, which=range(6)):
        for face in which:
            crooked = Rotation.from_euler("ZYX", self.rng.normal(0, [90, 2, 2]), degrees=True)
            self.lay(crooked * Rotation.from_quat(FACES[face]))
        return self

    def tumble(self, duration_s=40):
        time_s = self._times(duration_s)
        rates = self.rng.uniform(0.8, 1.2, 3) * [0.37, 0.83, 1.5]
        return self._add(Rotation.from_euler("ZYX", rates * (time_s - 1 + np.exp(-time_s))))

    def sway(self, reach_deg, duration_s=40):
        time_s = self._times(duration_s)
        angles = np.radians(reach_deg) * np.sin(time_s * self.rng.uniform(0.8, 1.2, 3) * [0.6, 1.0, 1.7])
        return self._add(Rotation.from_euler("ZYX", angles))

    def spin(self, rate_rad_s, duration_s, in_hand=True):
        return self._add(Rotation.from_rotvec(self._times(duration_s) * rate_rad_s), in_hand)

    def routine(self):
        return self.rest(5).faces(range(1, 6)).tumble()

    def truth(self):
        return Rotation.concatenate(self._attitudes)[1:]

    def recording(self, extra_field_ut=lambda time_s: 0.0, mag_lag_rows=1, noise=1.0):
        attitudes, errors = Rotation.concatenate(self._attitudes), self.errors
        time_s, sensor_from_earth = np.arange(len(attitudes) - 1) / self.rate_hz, attitudes[1:].inv()
        positions_m = np.concatenate([*self._positions_m, np.zeros((1, 3))])
        gyr = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() * self.rate_hz
        acc = sensor_from_earth.apply(np.diff(positions_m, 2, axis=0) * self.rate_hz**2 + [0, 0, 9.81])
        mag = sensor_from_earth.apply(FIELD_UT + extra_field_ut(time_s[:, None]))
        mag = mag[np.maximum(np.arange(len(mag)) - mag_lag_rows, 0)]
        white = noise * self.rng.normal(size=(3, *gyr.shape))
        return ImuRecording(
            time_s,
            gyr @ errors.gyr_gain.T + errors.gyr_bias + white[0] * 0.002 * np.sqrt(self.rate_hz / 100),
            acc @ errors.acc_gain.T + errors.acc_bias + white[1] * 0.025 * np.sqrt(self.rate_hz / 100),
            mag @ errors.mag_gain.T + errors.mag_bias + white[2] * 0.5,
        )

    def left_over(self, calibration):
        """The worst errors after correction: in rad/s, in m/s² at 1 g, and as a share of the field."""
        errors, directions = self.errors, Rotation.random(200, random_state=0).apply([0, 0, 1.0])

        def corrected(true, gain, bias, matrix, found_bias):
            return (true @ gain.T + bias - found_bias) @ np.transpose(matrix)

        gravity, field = 9.81 * directions, np.linalg.norm(FIELD_UT) * directions
        acc = corrected(gravity, errors.acc_gain, errors.acc_bias, calibration.acc_matrix, calibration.acc_bias_m_s2)
        mag = corrected(field, errors.mag_gain, errors.mag_bias, calibration.mag_matrix, calibration.mag_bias_ut)
        return {
            "gyr": np.linalg.norm(errors.gyr_bias - calibration.gyr_bias_rad_s),
            "acc": np.linalg.norm(acc - gravity, axis=1).max(),
            "mag": np.linalg.norm(mag / np.linalg.norm(mag, axis=1).mean() - directions, axis=1).max(),
        }


def write_recording(path, imu):
    parts = {key: values for key in ("gyr", "acc", "mag") if (values := getattr(imu, key)) is not None}
    header = ",".join(["time_s", *(f"{key}_{axis}" for key in parts for axis in "xyz")])
    np.savetxt(path, np.column_stack([imu.time_s, *parts.values()]), "%.5f", ",", header=header, comments="")
    return path
