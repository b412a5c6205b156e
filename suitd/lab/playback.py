"""Drive the live engine with recordings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from suitd.base.arrays import Floats, Ints, finite_rows
from suitd.base.errors import SuitdError
from suitd.base.poses import Poses
from suitd.base.samples import ORIENTATION, Sample
from suitd.engine.engine import Engine
from suitd.files.imu.recording import ImuRecording
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.batch import apply, invert
from suitd.jit.records import Records
from suitd.lab.readings import spread_ties, usable_rows

_FIRST_FIELD_US = 200_000
_LOOK_AHEAD_S = 0.05  # so that a pose is interpolated between samples, not predicted
_ORIENTATIONS_WAIT_US = 49_000  # the engine shows one as soon as it has it, so those are not handed over ahead
_BATCH_US = 10_000_000  # whole samples are large, so only this much of them is made at a time


class RecordingPlayback:
    """Recordings on one clock, by sensor id. Time 0 is the first sample of any."""

    def __init__(self, recordings: Mapping[int, ImuRecording], rate_hz: float | None) -> None:
        starts_s, ends_s = ([extreme(each.time_s) for each in recordings.values()] for extreme in (np.min, np.max))
        if max(starts_s) >= min(ends_s):
            raise SuitdError("the recordings' times do not overlap; if they began together, give --rate")
        self.origin_s = float(min(starts_s))
        self.has_orientations = any(each.on_board for each in recordings.values())
        """Whether some sensors' own stand in for a filter's."""
        self.duration_s = float(max(ends_s)) - self.origin_s
        self._sensors = [_PlayedSensor(sensor_id, each, self.origin_s) for sensor_id, each in recordings.items()]
        if rate_hz is None:
            periods_us = np.concatenate([np.diff(each.device_us[:100_000]) for each in self._sensors])
            rate_hz = round(1e6 / float(np.median(periods_us)), 1)
        self.rate_hz = rate_hz
        self.time_s: Floats = np.arange(int(self.duration_s * rate_hz + 1e-6) + 1) / rate_hz

    def poses(self, engine: Engine) -> Iterator[tuple[float, Poses]]:
        player = Player(self, engine)
        for time_s in map(float, self.time_s):
            yield time_s, player.advance(time_s)

    def samples(self, from_us: int, to_us: int) -> Records[Sample]:
        """In the order of their stamps."""
        samples = Sample.concatenate([each.samples(from_us, to_us) for each in self._sensors])
        return samples[np.argsort(_due_ns(samples), kind="stable")]


class Player:
    """One engine's way through the recordings."""

    def __init__(self, playback: RecordingPlayback, engine: Engine) -> None:
        self._playback, self._engine = playback, engine
        self._batch, self._stamps_ns = Sample.zeros(0), np.zeros(0, np.int64)
        self._batch_end_us = self._pushed = 0

    def advance(self, time_s: float) -> Poses:
        until_ns = round((time_s + _LOOK_AHEAD_S) * 1e9)
        while until_ns > self._batch_end_us * 1000:
            self._engine.push(self._batch[self._pushed :])
            self._batch = self._playback.samples(self._batch_end_us, self._batch_end_us + _BATCH_US)
            self._stamps_ns = _due_ns(self._batch)
            self._batch_end_us += _BATCH_US
            self._pushed = 0
        end = int(self._stamps_ns.searchsorted(until_ns))
        self._engine.push(self._batch[self._pushed : end])
        self._pushed = end
        return self._engine.solve(round(time_s * 1e9) + 1000)[0]


class _PlayedSensor:
    """A recording's usable rows. They share its memory where they can."""

    def __init__(self, sensor_id: int, imu: ImuRecording, origin_s: float) -> None:
        order, used = usable_rows(imu.time_s, imu.gyr, imu.acc)
        rows = slice(None) if np.array_equal(order[used], np.arange(len(order))) else order[used]
        self._sensor_id = sensor_id
        self.device_us = np.rint(spread_ties(imu.time_s[rows] - origin_s) * 1e6).astype(np.int64)
        self._gyr, self._acc = imu.gyr[rows], imu.acc[rows]
        self._mag = None if imu.mag is None else imu.mag[rows]
        self._on_board = imu.on_board and replace(imu.on_board, earth_from_sensor=imu.on_board.earth_from_sensor[rows])

    def samples(self, from_us: int, to_us: int) -> Records[Sample]:
        wait_us = _ORIENTATIONS_WAIT_US if self._on_board else 0
        start, end = self.device_us.searchsorted([from_us - wait_us, to_us - wait_us]).tolist()
        samples = Sample.zeros(end - start)
        samples["sensor_id"], samples["counter"] = self._sensor_id, np.arange(start, end)
        samples["device_us"] = self.device_us[start:end]
        samples["arrival_ns"] = samples["device_us"] * 1000
        samples["gyr"], samples["acc"] = self._gyr[start:end], self._acc[start:end]
        if self._mag is not None:
            mag = self._mag[start:end]
            samples["has_mag"], samples["mag"] = finite_rows(mag) & mag.any(axis=1), np.nan_to_num(mag)
            if start == 0 and end > 0:
                _lend_first_field(samples)
        if self._on_board:
            earth_from_sensor = self._on_board.earth_from_sensor[start:end]
            samples["kind"], samples["earth_from_sensor"] = ORIENTATION, earth_from_sensor
            samples["has_mag"], samples["has_acc"] = True, self._on_board.has_acc
            samples["acc"] -= apply(invert(earth_from_sensor), [0.0, 0.0, GRAVITY_M_S2])
        return samples


def _due_ns(samples: Records[Sample]) -> Ints:
    return np.asarray(samples["arrival_ns"] + 1000 * _ORIENTATIONS_WAIT_US * (samples["kind"] == ORIENTATION))


def _lend_first_field(samples: Records[Sample]) -> None:
    """A slow magnetometer's first reading also serves the first sample, which would otherwise face anywhere."""
    first = int(samples["has_mag"].argmax())
    if samples["has_mag"][first] and samples["device_us"][first] - samples["device_us"][0] < _FIRST_FIELD_US:
        samples["has_mag"][0], samples["mag"][0] = True, samples["mag"][first]
