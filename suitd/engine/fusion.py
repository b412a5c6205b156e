"""Run one filter over its sensors' tracks, a little behind the present, so that late samples find their place."""

import numpy as np

from suitd.base.arrays import Ints, Record, Records
from suitd.base.jit import helper, kernel
from suitd.engine.clock import to_device_us
from suitd.engine.intake import Intake
from suitd.engine.tracks import MAX_BRIDGE_S, RING_SIZE, entry_at, gap_before_s, learn_period
from suitd.filters.interface import ESTIMATE, READING, Filter
from suitd.geometry.quaternion import quaternion_of, store_quaternion
from suitd.geometry.vector import ZERO, mix, store_vector, vector_of

_SETTLE_US = 300_000  # after an outage, a filter that starts in mid-motion is far off for about this long
_ROWS = 4096  # a batch of readings that stays in the processor's cache


class Fusion:
    """One filter, the tracks that use it, and their filter states."""

    def __init__(self, estimator: Filter, intake: Intake, members: Ints) -> None:
        self._estimator, self._intake, self._members = estimator, intake, members
        self._states = estimator.new_states(len(members))
        self._readings, self._estimates = np.zeros(_ROWS, READING), np.zeros(_ROWS, ESTIMATE)

    def advance(self, horizon_ns: int) -> None:
        """Filter all samples stamped before `horizon_ns`, and any more that it takes to keep the rings half empty."""
        intake, members, done = self._intake, self._members, 0
        while done < len(members):
            done, rows = _release(intake.devices, intake.tracks, intake.rings, members, done, horizon_ns, self._readings)
            readings, estimates = self._readings[:rows], self._estimates[:rows]
            self._estimator.update(self._states, readings, estimates)
            _keep_newest(intake.tracks, members, readings, estimates)


@helper
def _write(reading: Record, sensor: int, dt_s: float, entry: Record) -> None:
    reading.sensor, reading.dt_s, reading.has_mag = sensor, dt_s, entry.has_mag
    reading.bridged = reading.restart = False
    store_vector(reading.gyr, vector_of(entry.gyr))
    store_vector(reading.acc, vector_of(entry.acc))
    store_vector(reading.mag, vector_of(entry.mag))


@helper
def _write_bridge(reading: Record, sensor: int, dt_s: float, before: Record, after: Record) -> None:
    reading.sensor, reading.dt_s, reading.bridged = sensor, dt_s, True
    reading.has_mag = reading.restart = False
    store_vector(reading.gyr, mix(vector_of(before.gyr), vector_of(after.gyr), 0.5))
    store_vector(reading.acc, mix(vector_of(before.acc), vector_of(after.acc), 0.5))
    store_vector(reading.mag, ZERO)


@kernel
def _release(
    devices: Records, tracks: Records, rings: Records, members: Ints, start: int, horizon_ns: int, readings: Records
) -> tuple[int, int]:
    """Turn due samples into readings until there may be no room; give the members done and the rows written."""
    rows = 0
    for sensor in range(start, len(members)):
        if rows + 2 * RING_SIZE > len(readings):
            return sensor, rows
        track, ring = tracks[members[sensor]], rings[members[sensor]]
        device = devices[track.device]
        if track.epoch != device.epoch:
            track.first = track.fused = track.written
        horizon_us = to_device_us(device.clock, horizon_ns)
        while track.fused < track.written:
            entry, before = entry_at(ring, track.fused), entry_at(ring, track.fused - 1)
            if entry.device_us - horizon_us > 0 and track.written - track.fused <= RING_SIZE // 2:
                break
            dt_s = (entry.device_us - before.device_us) * 1e-6
            if track.fused == track.first or dt_s > MAX_BRIDGE_S:
                _write(readings[rows], sensor, 0.0, entry)
                readings[rows].restart = True
                track.settled_us = entry.device_us + (_SETTLE_US if track.restarts > 0 else 0)
                track.restarts += 1
            else:
                gap_s = gap_before_s(track, dt_s)
                learn_period(track, dt_s)
                if gap_s > 0.0:
                    _write_bridge(readings[rows], sensor, gap_s, before, entry)
                    rows += 1
                _write(readings[rows], sensor, dt_s - gap_s, entry)
            rows += 1
            track.fused += 1
    return len(members), rows


@kernel
def _keep_newest(tracks: Records, members: Ints, readings: Records, estimates: Records) -> None:
    for row in range(len(readings)):
        track, estimate = tracks[members[readings[row].sensor]], estimates[row]
        store_quaternion(track.estimate.earth_from_sensor, quaternion_of(estimate.earth_from_sensor))
        store_vector(track.estimate.gyr_bias, vector_of(estimate.gyr_bias))
        track.estimate.health = estimate.health
