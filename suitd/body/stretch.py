"""A few seconds of a subject's sensors, free of whatever their compasses did meanwhile.

A sensor's *level frame* is its filter's earth frame with the compass's turns taken back. Its z is up. Its heading
is arbitrary and drifts slowly, but never jumps.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from suitd.base.arrays import Bools, Floats
from suitd.body.calibration_steps import Snapshot
from suitd.geometry.batch import apply, compose, continuous, from_headings, invert, to_rotation_vectors

STRETCH_S = 6.0
UP = (0.0, 0.0, 1.0)

_DRIFT_S = 0.6  # changes of velocity that are slower than this are left out, for they hold the integral's drift
_IMPACT_S = 0.05  # turns that are quicker than this are the flesh's
_LEAST_LIVE_SHARE = 0.9


class Stretch:
    """Arrays are (instant, segment, ...). Rates and velocities are means from one instant to the next."""

    def __init__(self, snapshots: Sequence[Snapshot]) -> None:
        self.snapshots, last = snapshots, snapshots[-1]
        self.time_s: Floats = np.array([each.time_s for each in snapshots])
        self.middle_s = float(self.time_s.mean())
        self.duration_s = float(self.time_s[-1] - self.time_s[0])
        self.steered_rad: Floats = np.stack([each.compass_turns_rad() for each in snapshots])
        self.live: Bools = np.stack([each.live for each in snapshots])
        earth_from_sensor = np.stack([each.earth_from_sensor for each in snapshots])
        self.level_from_sensor = continuous(compose(from_headings(-self.steered_rad), earth_from_sensor))
        self.restarts = np.array(last.restarts)
        self.whole: Bools = (self.live.mean(axis=0) > _LEAST_LIVE_SHARE) & (self.restarts == snapshots[0].restarts)
        """By segment: whether its sensor was there throughout, in one level frame."""
        self.inertial: Bools = self.whole & last.inertial

    @cached_property
    def up(self) -> Floats:
        """The vertical, in each sensor's frame."""
        return apply(invert(self.level_from_sensor), UP)

    @cached_property
    def rate(self) -> Floats:
        """In each sensor's frame, without the ringing that follows an impact."""
        turns_rad = to_rotation_vectors(compose(invert(self.level_from_sensor[:-1]), self.level_from_sensor[1:]))
        return self._smoothed(self._per_second(turns_rad), _IMPACT_S) * self.whole[:, None]

    @cached_property
    def activity_rad_s(self) -> Floats:
        """By segment: the root mean square rate."""
        return np.asarray(np.sqrt((self.rate**2).sum(axis=-1).mean(axis=0)))

    @cached_property
    def velocity(self) -> Floats:
        """The quick part of each sensor's velocity, in its level frame."""
        position = np.stack([each.position for each in self.snapshots])
        gains = np.diff(self._per_second(np.diff(position, axis=0)), axis=0)
        gains = apply(from_headings(-self.steered_rad[1:-1]), gains)
        return self._quick_part(np.concatenate([np.zeros_like(gains[:1]), np.cumsum(gains, axis=0)]))

    @cached_property
    def sweep(self) -> Floats:
        """(..., 3, 3): times a lever in the sensor's frame, it gives what the lever's end adds to `velocity`."""
        columns = np.stack([apply(self.level_from_sensor, axis) for axis in np.eye(3)], axis=-1)
        return self._quick_part(self._per_second(np.diff(columns, axis=0)))

    def _per_second(self, changes: Floats) -> Floats:
        return np.asarray(changes / np.diff(self.time_s).reshape(-1, *[1] * (changes.ndim - 1)))

    def _smoothed(self, series: Floats, over_s: float) -> Floats:
        return np.asarray(gaussian_filter1d(series, over_s * len(series) / self.duration_s, axis=0))

    def _quick_part(self, series: Floats) -> Floats:
        # A steady drift goes first, or it would leak in at both ends.
        ramp_s = (self.time_s[1:] + self.time_s[:-1]) / 2
        ramp_s -= ramp_s.mean()
        series = series - np.multiply.outer(ramp_s, np.tensordot(ramp_s, series, 1) / (ramp_s @ ramp_s))
        return series - self._smoothed(series, _DRIFT_S)


def stretches_of(snapshots: Sequence[Snapshot]) -> list[Stretch]:
    """Cut an unbroken series into equal parts of about STRETCH_S."""
    if len(snapshots) < 5:
        return []
    count = int(np.clip(round((snapshots[-1].time_s - snapshots[0].time_s) / STRETCH_S), 1, len(snapshots) // 5))
    edges = np.linspace(0, len(snapshots), count + 1).astype(int).tolist()
    return [Stretch(snapshots[edges[n] : edges[n + 1]]) for n in range(count)]
