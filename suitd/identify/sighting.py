"""What some sensors did, as far as gyroscopes and accelerometers show it. Compasses have no say.

Each sensor has a *level frame* of its own. Its z is up, and its heading is arbitrary but steady.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from suitd.base.arrays import Bools, Floats
from suitd.body.calibration_steps import Snapshot
from suitd.body.stretch import UP
from suitd.geometry.batch import apply, compose, continuous, from_headings, headings_of, invert, to_rotation_vectors

_DRIFT_S = 0.6  # slower changes of velocity are left out, for they hold the integral's drift
_IMPACT_S = 0.03  # quicker ones are the flesh's
_BREAK_S = 0.3  # between two instants; what is on either side is not looked at together


@dataclass(frozen=True, eq=False)
class Sighting:
    """Arrays are (instant, sensor, ...). Rates and velocities are means since the instant before."""

    time_s: Floats
    level_from_sensor: Floats
    velocity_gain_m_s: Floats  # since the instant before, in the level frame
    live: Bools  # whether the sensor gave accelerations

    @classmethod
    def from_snapshots(cls, snapshots: Sequence[Snapshot]) -> "Sighting":
        time_s = np.array([each.time_s for each in snapshots])
        live = np.stack([each.live & each.inertial for each in snapshots])
        restarts = np.array([each.restarts for each in snapshots])
        earth_from_sensor = np.stack([each.earth_from_sensor for each in snapshots])
        heading_rad = -np.stack([each.compass_turns_rad() for each in snapshots])

        # A filter that starts afresh faces anywhere. The sensor is taken not to have turned meanwhile.
        restarted = np.diff(restarts, axis=0, prepend=restarts[:1]) != 0
        unsteered = compose(from_headings(heading_rad), earth_from_sensor)
        jumps_rad = headings_of(compose(unsteered[1:], invert(unsteered[:-1]))) * restarted[1:]
        heading_rad[1:] -= np.cumsum(jumps_rad, axis=0)
        level_from_earth = from_headings(heading_rad)

        steps_s = np.diff(time_s)
        velocity_m_s = np.diff(np.stack([each.position for each in snapshots]), axis=0) / steps_s[:, None, None]
        sound = live & ~restarted
        trusted = sound[2:] & sound[1:-1] & sound[:-2] & (np.maximum(steps_s[1:], steps_s[:-1]) < _BREAK_S)[:, None]
        gain_m_s = np.zeros((*live.shape, 3))
        gain_m_s[2:] = apply(level_from_earth[1:-1], np.diff(velocity_m_s, axis=0)) * trusted[..., None]
        return cls(time_s, continuous(compose(level_from_earth, earth_from_sensor)), gain_m_s, live)

    def during(self, instants: slice) -> "Sighting":
        return Sighting(
            self.time_s[instants],
            self.level_from_sensor[instants],
            self.velocity_gain_m_s[instants],
            self.live[instants],
        )

    def of(self, sensors: Sequence[int]) -> "Sighting":
        columns = list(sensors)
        return Sighting(
            self.time_s, self.level_from_sensor[:, columns], self.velocity_gain_m_s[:, columns], self.live[:, columns]
        )

    def unbroken(self) -> list[slice]:
        edges = [0, *(np.flatnonzero(np.diff(self.time_s) > _BREAK_S) + 1).tolist(), len(self.time_s)]
        return [slice(edges[n], edges[n + 1]) for n in range(len(edges) - 1)]

    @property
    def sensor_count(self) -> int:
        return int(self.live.shape[1])

    @cached_property
    def period_s(self) -> float:
        return float(np.median(np.diff(self.time_s)))

    @cached_property
    def up(self) -> Floats:
        """The vertical, in each sensor's frame."""
        return apply(invert(self.level_from_sensor), UP)

    @cached_property
    def rate(self) -> Floats:
        """In each sensor's frame."""
        turns = compose(invert(self.level_from_sensor[:-1]), self.level_from_sensor[1:])
        both_live = self.live[1:] & self.live[:-1]
        return self.smoothed(self._per_second(to_rotation_vectors(turns) * both_live[..., None]), _IMPACT_S)

    @cached_property
    def speed_rad_s(self) -> Floats:
        return np.asarray(np.linalg.norm(self.rate, axis=-1))

    @cached_property
    def velocity(self) -> Floats:
        """The quick part of each sensor's velocity, in its level frame. The sighting must be unbroken."""
        return self._quick_part(np.cumsum(self.velocity_gain_m_s, axis=0))

    @cached_property
    def sweep(self) -> Floats:
        """(..., 3, 3): times a lever in the sensor's frame, it gives what the lever's end adds to `velocity`."""
        columns = np.stack([apply(self.level_from_sensor, axis) for axis in np.eye(3)], axis=-1)
        both_live = self.live[1:] & self.live[:-1]
        return self._quick_part(self._per_second(np.diff(columns, axis=0) * both_live[..., None, None]))

    def smoothed(self, series: Floats, over_s: float) -> Floats:
        return np.asarray(gaussian_filter1d(series, over_s / self.period_s, axis=0))

    def _per_second(self, changes: Floats) -> Floats:
        rates = changes / np.diff(self.time_s).reshape(-1, *[1] * (changes.ndim - 1))
        return np.concatenate([rates[:1], rates])

    def _quick_part(self, series: Floats) -> Floats:
        # A steady drift goes first, or it would leak in at both ends.
        ramp_s = self.time_s - self.time_s.mean()
        series = series - np.multiply.outer(ramp_s, np.tensordot(ramp_s, series, 1) / (ramp_s @ ramp_s))
        return self.smoothed(series - self.smoothed(series, _DRIFT_S), _IMPACT_S)
