"""Both recordings as angular rates that can be compared: evenly spaced, equally blurred, and NaN in gaps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from suitd.base.arrays import Bools, Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.files.imu.recording import ImuRecording
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import compose, invert, to_rotation_vectors
from suitd.lab.fuse import checked_times, checked_vectors
from suitd.lab.readings import spread_ties, usable_rows
from suitd.lab.sync.resample import seen_frames

_LEAST_BLUR_S = 0.015  # above about 10 Hz, a difference of optical orientations is mostly noise
_MOST_BLUR_S = 0.08
_STEPS_PER_BLUR = 3
_BRIDGE_S = 0.05
_HOLD_S = 0.1
_STILL_RAD_S = 0.05


@dataclass(frozen=True)
class Rates:
    """Row k is the rate at `k * step_s` after the recording's start."""

    step_s: float
    rad_s: Floats

    @property
    def time_s(self) -> Floats:
        return np.arange(len(self.rad_s), dtype=float) * self.step_s

    def at(self, time_s: Floats) -> Floats:
        grid_s = self.time_s
        return np.column_stack([np.interp(time_s, grid_s, axis, left=np.nan, right=np.nan) for axis in self.rad_s.T])

    def every(self, step_s: float) -> "Rates":
        return Rates(step_s, self.at(np.arange(0, len(self.rad_s) * self.step_s, step_s)))

    @cached_property
    def changes(self) -> "Rates":
        """For each second."""
        return Rates(self.step_s, np.gradient(self.rad_s, self.step_s, axis=0))

    def capped(self, top_rad_s: float) -> "Rates":
        speeds = np.linalg.norm(self.rad_s, axis=1, keepdims=True)
        return Rates(self.step_s, self.rad_s * top_rad_s / np.maximum(speeds, top_rad_s))


@dataclass(frozen=True)
class Line:
    """A lag is the time since the reference's start minus the time since the IMU's, at one instant."""

    lag_s: float  # at the IMU's start
    drift: float = 0.0

    def lag_at(self, imu_s: Floats) -> Floats:
        return self.lag_s + self.drift * imu_s


@dataclass(frozen=True)
class RatePair:
    """Each side counts time from its own start, so that Unix times cost no digits."""

    imu: Rates
    reference: Rates
    imu_start_s: float
    reference_start_s: float
    imu_period_s: float
    reference_period_s: float
    blur_s: float
    moving_rad_s: float  # slower than this counts as rest
    glitches: int

    @property
    def starts_apart_s(self) -> float:
        """What turns a lag into an offset between the clocks."""
        return self.reference_start_s - self.imu_start_s

    @cached_property
    def least_motion_s(self) -> float:
        return float(min(self.moving(rates.rad_s).sum() * rates.step_s for rates in (self.imu, self.reference)))

    def matched(self, line: Line, step_s: float) -> tuple[Floats, Floats, Floats]:
        """The times since the IMU's start at which both have a rate, the sensor's rates, and the body's."""
        stride = max(round(step_s / self.imu.step_s), 1)
        imu_s, sensor = self.imu.time_s[::stride], self.imu.rad_s[::stride]
        body = self.reference.at(imu_s + line.lag_at(imu_s))
        both = finite_rows(sensor + body)
        return imu_s[both], sensor[both], body[both]

    def capped(self) -> "RatePair":
        """The fastest moments would outweigh the rest, and are where gyroscopes clip and markers are lost."""
        top_rad_s = brisk_speed_rad_s(self.imu.rad_s)
        return replace(self, imu=self.imu.capped(top_rad_s), reference=self.reference.capped(top_rad_s))

    def moving(self, rad_s: Floats) -> Bools:
        return np.asarray(np.linalg.norm(rad_s, axis=-1) > self.moving_rad_s)


def rate_pair(imu: ImuRecording, reference: Reference) -> RatePair:
    """Raises SuitdError if either shows no motion."""
    sample_s, gyr, imu_start_s = _gyroscope(imu)
    frame_s, q, frame_period_s = _fresh_frames(reference)
    sample_period_s = float(np.median(np.diff(sample_s)))

    # A gyroscope's sample is the mean rate since the one before, and so is a difference of two frames.
    sensor_steps = gyr[1:].copy()
    after_loss = np.diff(sample_s) > 1.75 * sample_period_s
    sensor_steps[after_loss] = (gyr[:-1][after_loss] + gyr[1:][after_loss]) / 2
    body_steps = to_rotation_vectors(compose(invert(q[:-1]), q[1:])) / np.diff(frame_s)[:, None]
    glitches = _glitches(body_steps)
    quiet_blur_s = _blur_against_noise(body_steps, frame_period_s, sensor_steps)
    blur_s = max(_LEAST_BLUR_S, sample_period_s, frame_period_s, quiet_blur_s)
    body_steps[glitches] = np.nan

    sensor = _blurred("the IMU", sample_s, sensor_steps, sample_period_s, blur_s)
    body = _blurred("the reference", frame_s - frame_s[0], body_steps, frame_period_s, blur_s)
    moving_rad_s = max(_STILL_RAD_S, 0.1 * min(brisk_speed_rad_s(sensor.rad_s), brisk_speed_rad_s(body.rad_s)))
    glitch_count = int((np.diff(glitches.astype(int), prepend=0) > 0).sum())
    return RatePair(
        sensor,
        body,
        imu_start_s,
        float(frame_s[0]),
        sample_period_s,
        frame_period_s,
        blur_s,
        moving_rad_s,
        glitch_count,
    )


def brisk_speed_rad_s(rad_s: Floats) -> float:
    speeds = np.linalg.norm(rad_s, axis=1)
    return float(np.percentile(speeds[speeds > _STILL_RAD_S], 90)) if (speeds > _STILL_RAD_S).any() else 0.0


def _gyroscope(imu: ImuRecording) -> tuple[Floats, Floats, float]:
    gyr = checked_vectors("gyr", imu.gyr)
    time_s = checked_times(imu.time_s, None, len(gyr))
    order, used = usable_rows(time_s, gyr, gyr)
    rows = order[used]
    if len(rows) < 2 or np.ptp(time_s[rows]) == 0:
        raise SuitdError("the IMU has gyroscope readings at fewer than two instants; give a longer recording")
    start_s = float(time_s.min())
    return spread_ties(time_s[rows] - start_s), gyr[rows], start_s


def _fresh_frames(reference: Reference) -> tuple[Floats, Floats, float]:
    """A logger that runs faster than the cameras repeats each frame, and only the first has the right time."""
    frame_s, q, period_s = seen_frames(reference)
    fresh = np.diff(q, axis=0, prepend=np.nan).any(axis=1)
    held_s = np.diff(frame_s[fresh], append=np.inf)[np.cumsum(fresh) - 1]
    kept = fresh | (held_s > _HOLD_S)
    return frame_s[kept], q[kept], max(period_s, float(np.median(np.diff(frame_s[kept]))))


def _glitches(steps_rad_s: Floats) -> Bools:
    """Steps that leap away from their neighbours, as when markers are confused."""
    usual = median_filter(steps_rad_s, size=(7, 1), mode="mirror")
    leaps = np.linalg.norm(steps_rad_s - usual, axis=1)
    return np.asarray(leaps > 1.0 + 4 * np.percentile(leaps, 75) + 0.5 * np.linalg.norm(usual, axis=1))


def _blur_against_noise(body_steps: Floats, period_s: float, sensor_steps: Floats) -> float:
    """The blur that brings the rate noise from a jittery reference down to a twentieth of the motion's speed."""
    if len(body_steps) < 3:
        return 0.0
    # A third difference of white noise has 20 times its variance, and holds next to nothing of the motion.
    jitter_rad = 1.48 * np.median(np.abs(np.diff(body_steps, 2, axis=0))) * period_s / np.sqrt(20)
    allowed_rad_s = max(brisk_speed_rad_s(sensor_steps), _STILL_RAD_S) / 20
    return min(float(np.cbrt(3 * jitter_rad**2 * period_s / (4 * np.sqrt(np.pi) * allowed_rad_s**2))), _MOST_BLUR_S)


def _blurred(name: str, time_s: Floats, steps_rad_s: Floats, period_s: float, blur_s: float) -> Rates:
    """From the mean rate between each two instants. Going through its integral neither shifts nor aliases it."""
    step_s, apart_s = blur_s / _STEPS_PER_BLUR, np.diff(time_s)
    if time_s[-1] > max(3600, 20 * len(time_s) * period_s):
        raise SuitdError(f"{name}'s time jumps by {apart_s.max():.0f} s; cut the recording there, or mend its stamps")
    known = finite_rows(steps_rad_s) & (apart_s <= max(_BRIDGE_S, 2.5 * period_s))
    totals = np.column_stack([np.where(known[:, None], steps_rad_s, 0.0), ~known]) * apart_s[:, None]
    totals = np.vstack([np.zeros(4), np.cumsum(totals, axis=0)])
    edges_s = (np.arange(int(time_s[-1] / step_s) + 2) - 0.5) * step_s
    means = np.diff([np.interp(edges_s, time_s, total, left=np.nan, right=np.nan) for total in totals.T]).T / step_s
    rad_s = np.where(means[:, 3:] < 1e-6, means[:, :3], np.nan)
    rad_s = gaussian_filter1d(rad_s, _STEPS_PER_BLUR, axis=0, mode="constant", cval=np.nan, truncate=3.0)

    seen = rad_s[finite_rows(rad_s)]
    if len(seen) * step_s < 1:
        raise SuitdError(f"{name} has less than a second of unbroken data; give a longer recording, with fewer gaps")
    if (np.linalg.norm(seen - np.median(seen, axis=0), axis=1) > _STILL_RAD_S).sum() * step_s < 0.5:
        raise SuitdError(f"{name} shows no motion, or only a steady spin; record turns to and fro about several axes")
    return Rates(step_s, rad_s)
