"""What consumer-grade sensors, strapped on anyhow, would measure of a performance."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.geometry.batch import apply, compose, from_headings, invert, normalise, to_rotation_vectors
from suitd.sim.performance import Performance

_GRAVITY_M_S2 = np.array([0.0, 0.0, 9.81])
_FIELD_UT = np.array([0.0, 19.0, -45.0])  # central Europe


@dataclass(frozen=True)
class Noise:
    """Standard deviations for the gyroscope (rad/s), accelerometer (m/s²) and magnetometer (µT)."""

    white_at_100_hz: tuple[float, float, float] = (0.002, 0.025, 0.5)
    bias: tuple[float, float, float] = (0.007, 0.025, 0.15)
    scale_error: float = 0.003


CONSUMER_NOISE = Noise()
NO_NOISE = Noise((0, 0, 0), (0, 0, 0), 0)


class Imus:
    """Sensors on given segments of people who all give one performance, each facing their own way."""

    def __init__(
        self, performance: Performance, segments: Ints, facings_rad: Floats, noise: Noise, rng: np.random.Generator
    ) -> None:
        self._performance, self._segments, self._noise, self._rng = performance, segments, noise, rng
        self.segment_from_sensor = normalise(rng.normal(size=(len(segments), 4)))
        self._field_scene = apply(invert(from_headings(facings_rad)), _FIELD_UT)
        self._bias = rng.normal(size=(len(segments), 9)) * np.repeat(noise.bias, 3)
        self._gain = 1 + rng.normal(size=(len(segments), 9)) * noise.scale_error

    def measure(self, time_s: Floats) -> Floats:
        """For times (step, sensor): gyroscope, accelerometer and magnetometer (step - 1, sensor, 9) after the first."""
        scene_from_sensor = compose(
            self._performance.scene_from_segment(time_s, self._segments), self.segment_from_sensor
        )
        sensor_from_scene, period_s = invert(scene_from_sensor), np.diff(time_s, axis=0)[..., None]
        gyr = to_rotation_vectors(compose(sensor_from_scene[:-1], scene_from_sensor[1:])) / period_s
        force = self._performance.sensor_acceleration(time_s[1:], self._segments) + _GRAVITY_M_S2
        true = np.concatenate(
            [gyr, apply(sensor_from_scene[1:], force), apply(sensor_from_scene[1:], self._field_scene)], axis=-1
        )
        white = self._rng.normal(size=true.shape) * np.repeat(self._noise.white_at_100_hz, 3) * np.sqrt(0.01 / period_s)
        return np.asarray(true * self._gain + self._bias + white)
