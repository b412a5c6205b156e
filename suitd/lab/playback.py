"""Drive the live engine with recordings."""

from collections.abc import Iterator, Mapping

import numpy as np

from suitd.base.arrays import Floats, Records, finite_rows
from suitd.base.errors import SuitdError
from suitd.base.poses import Poses
from suitd.base.samples import SAMPLE
from suitd.engine.engine import Engine
from suitd.files.imu.recording import ImuRecording
from suitd.lab.readings import spread_ties, usable_rows

_FIRST_FIELD_US = 200_000
_LOOK_AHEAD_S = 0.05  # so that a pose is interpolated between samples, not predicted


class Playback:
    """Recordings on one clock, by sensor id. Time 0 is the first sample of any."""

    def __init__(self, recordings: Mapping[int, ImuRecording], rate_hz: float | None) -> None:
        starts_s, ends_s = ([extreme(each.time_s) for each in recordings.values()] for extreme in (np.min, np.max))
        if max(starts_s) >= min(ends_s):
            raise SuitdError("the recordings' times do not overlap; if they began together, give --rate")
        self.origin_s = float(min(starts_s))
        parts = [_samples(sensor_id, each, self.origin_s) for sensor_id, each in recordings.items()]
        samples = np.concatenate(parts, dtype=SAMPLE)
        self._samples = samples[np.argsort(samples["arrival_ns"], kind="stable")]
        if rate_hz is None:
            rate_hz = round(1e6 / float(np.median(np.concatenate([np.diff(part["device_us"]) for part in parts]))), 1)
        self.time_s: Floats = np.arange(int((max(ends_s) - self.origin_s) * rate_hz + 1e-6) + 1) / rate_hz

    def poses(self, engine: Engine) -> Iterator[tuple[float, Poses]]:
        ends, start = np.searchsorted(self._samples["arrival_ns"], (self.time_s + _LOOK_AHEAD_S) * 1e9), 0
        for time_s, end in zip(self.time_s.tolist(), ends.tolist(), strict=True):
            engine.push(self._samples[start:end])
            start = end
            yield time_s, engine.solve(round(time_s * 1e9) + 1000)[0]


def _samples(sensor_id: int, imu: ImuRecording, origin_s: float) -> Records:
    order, used = usable_rows(imu.time_s, imu.gyr, imu.acc)
    rows = order[used]
    samples = np.zeros(len(rows), SAMPLE)
    samples["sensor_id"], samples["counter"] = sensor_id, np.arange(len(rows))
    samples["device_us"] = np.rint(spread_ties(imu.time_s[rows] - origin_s) * 1e6)
    samples["arrival_ns"], samples["gyr"], samples["acc"] = samples["device_us"] * 1000, imu.gyr[rows], imu.acc[rows]
    if imu.mag is not None:
        samples["has_mag"] = finite_rows(imu.mag[rows]) & imu.mag[rows].any(axis=1)
        samples["mag"] = np.nan_to_num(imu.mag[rows])
        # A slow magnetometer's first reading also serves the first sample, which would otherwise face anywhere.
        first = int(samples["has_mag"].argmax())
        if samples["has_mag"][first] and samples["device_us"][first] - samples["device_us"][0] < _FIRST_FIELD_US:
            samples["has_mag"][0], samples["mag"][0] = True, samples["mag"][first]
    return samples
