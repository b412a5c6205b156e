"""What consumer-grade sensors, strapped on anyhow, would measure of a performance."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.geometry.batch import (
    apply,
    compose,
    from_headings,
    from_rotation_vectors,
    invert,
    normalise,
    to_rotation_vectors,
)
from suitd.sim.performance import Performance

_GRAVITY_M_S2 = np.array([0.0, 0.0, 9.81])
_FIELD_UT = np.array([0.0, 19.0, -45.0])  # central Europe
_STEEL_REACH_M = 0.8


@dataclass(frozen=True)
class Noise:
    """Standard deviations for the gyroscope (rad/s), accelerometer (m/s²) and magnetometer (µT)."""

    white_at_100_hz: tuple[float, float, float] = (0.002, 0.025, 0.5)
    bias: tuple[float, float, float] = (0.007, 0.025, 0.15)
    scale_error: float = 0.003
    axis_error: float = 0.0  # how much each axis reads of each other
    sag_rad_per_m_s2: float = 0.0  # how far a sensor tips on the flesh under it
    steel_ut: float = 0.0  # how far the field is bent at the floor; less higher up


CONSUMER_NOISE = Noise()
HOBBY_NOISE = Noise((0.003, 0.03, 0.5), (0.025, 0.15, 2.5), 0.008, 0.007)  # boards that no factory has calibrated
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
        # A generator of their own, so that these three leave all other errors as they were.
        extra = np.random.default_rng(np.abs(self.segment_from_sensor[0] * 1e9).astype(int))
        self._skew = extra.normal(size=(len(segments), 3, 3, 3)) * (1 - np.eye(3)) * noise.axis_error
        self._sag_axes = normalise(extra.normal(size=(len(segments), 3))) * noise.sag_rad_per_m_s2
        self._steel_waves = extra.normal(size=(3, 3)) / _STEEL_REACH_M
        self._steel_phases = extra.uniform(0, 2 * np.pi, 3)

    def _field_at(self, time_s: Floats) -> Floats:
        if not self._noise.steel_ut:
            return self._field_scene
        place_m = self._performance.sensor_position(time_s, self._segments)
        strength_ut = self._noise.steel_ut * np.exp(-np.abs(place_m[..., 2:]) / _STEEL_REACH_M)
        return np.asarray(self._field_scene + strength_ut * np.sin(place_m @ self._steel_waves + self._steel_phases))

    def measure(self, time_s: Floats) -> Floats:
        """For times (step, sensor): gyroscope, accelerometer and magnetometer (step - 1, sensor, 9) after the first."""
        scene_from_segment = self._performance.scene_from_segment(time_s, self._segments)
        force = self._performance.sensor_acceleration(time_s, self._segments) + _GRAVITY_M_S2
        if self._noise.sag_rad_per_m_s2:
            load = apply(invert(scene_from_segment), force) - _GRAVITY_M_S2
            scene_from_segment = compose(scene_from_segment, from_rotation_vectors(np.cross(self._sag_axes, load)))
        scene_from_sensor = compose(scene_from_segment, self.segment_from_sensor)
        sensor_from_scene, period_s = invert(scene_from_sensor), np.diff(time_s, axis=0)[..., None]
        gyr = to_rotation_vectors(compose(sensor_from_scene[:-1], scene_from_sensor[1:])) / period_s
        acc, mag = apply(sensor_from_scene[1:], force[1:]), apply(sensor_from_scene[1:], self._field_at(time_s[1:]))
        true = np.concatenate([gyr, acc, mag], axis=-1)
        if self._noise.axis_error:
            true += np.einsum("sijk,tsik->tsij", self._skew, true.reshape(*gyr.shape[:2], 3, 3)).reshape(true.shape)
        white = self._rng.normal(size=true.shape) * np.repeat(self._noise.white_at_100_hz, 3) * np.sqrt(0.01 / period_s)
        return np.asarray(true * self._gain + self._bias + white)
