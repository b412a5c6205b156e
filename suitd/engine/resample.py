"""Bring every sensor to one instant: from its filter's estimate, through its newer samples, and on by prediction."""

import math

from suitd.base.arrays import Ints, Record, Records
from suitd.base.jit import helper, kernel
from suitd.engine.clock import to_device_us
from suitd.engine.tracks import MAX_BRIDGE_S, RING_SIZE, entry_at, gap_before_s
from suitd.geometry.quaternion import Quaternion, inner, normalised, quaternion_of, store_quaternion, turned
from suitd.geometry.vector import ZERO, Vector, add, mix, scale, store_vector, subtract, vector_of

# Limbs keep their rate for about this long, and its trend for less; prediction fades out over these times.
_RATE_LASTS_S = 0.15
_TREND_LASTS_S = 0.05
_TREND_BASE_S = 0.008  # the least time over which a trend is taken, or it would be mostly noise


@kernel
def resample(
    devices: Records, tracks: Records, rings: Records, track_of: Ints, host_ns: int, stale_after_s: float, sensors: Records
) -> None:
    """Fill `sensors` (subject, segment) of dtype SENSOR; `track_of` has the same shape, and -1 for a bare segment."""
    for subject in range(track_of.shape[0]):
        for segment in range(track_of.shape[1]):
            index = track_of[subject, segment]
            if index >= 0:
                track, sensor = tracks[index], sensors[subject, segment]
                device = devices[track.device]
                sensor.live = False
                if track.fused > track.first and track.epoch == device.epoch:
                    _carry(track, rings[index], to_device_us(device.clock, host_ns), stale_after_s, sensor)


@helper
def _carry(track: Record, ring: Records, target_us: int, stale_after_s: float, sensor: Record) -> None:
    bias = vector_of(track.estimate.gyr_bias)
    earth_from_sensor = quaternion_of(track.estimate.earth_from_sensor)
    position = track.fused - 1
    left_s = (target_us - entry_at(ring, position).device_us) * 1e-6
    while position + 1 < track.written and left_s > 0.0:
        before, entry = entry_at(ring, position), entry_at(ring, position + 1)
        dt_s = (entry.device_us - before.device_us) * 1e-6
        if dt_s > MAX_BRIDGE_S:
            return
        # Over a gap the rate is the mean of its two ends; the sample itself covers only its own period.
        gyr = mix(vector_of(entry.gyr), vector_of(before.gyr), 0.5 * gap_before_s(track, dt_s) / dt_s)
        earth_from_sensor = turned(earth_from_sensor, scale(subtract(gyr, bias), min(dt_s, left_s)))
        left_s -= dt_s
        position += 1

    newest = entry_at(ring, position)
    rate = subtract(vector_of(newest.gyr), bias)
    if left_s > 0.0:
        earth_from_sensor = _predict(earth_from_sensor, rate, _trend(track, ring, position), track.period_s, left_s)
    if not 0.5 < inner(earth_from_sensor, earth_from_sensor) < 2.0:  # a plug-in's NaN stops here
        return
    store_quaternion(sensor.earth_from_sensor, normalised(earth_from_sensor))
    store_vector(sensor.rate, rate)
    store_vector(sensor.acc, vector_of(newest.acc))
    usual_silence_s = track.period_s * max(track.in_this_datagram, track.in_last_datagram)
    sensor.live = left_s < stale_after_s + usual_silence_s and target_us - track.settled_us >= 0
    sensor.health, sensor.restarts = track.estimate.health, track.restarts


@helper
def _trend(track: Record, ring: Records, position: int) -> Vector:
    """The angular acceleration at an entry."""
    back = min(math.ceil(_TREND_BASE_S / max(track.period_s, 1e-3)), position - track.first)
    if back < 1 or track.written - (position - back) > RING_SIZE:
        return ZERO
    entry, before = entry_at(ring, position), entry_at(ring, position - back)
    return scale(subtract(vector_of(entry.gyr), vector_of(before.gyr)), 1e6 / (entry.device_us - before.device_us))


@helper
def _predict(earth_from_sensor: Quaternion, rate: Vector, trend: Vector, period_s: float, ahead_s: float) -> Quaternion:
    by_rate = ahead_s / math.sqrt(1.0 + (ahead_s / _RATE_LASTS_S) ** 2)
    # The rate is a mean over the last period, and so half a period old already.
    by_trend = 0.5 * ahead_s * (period_s + ahead_s) / (1.0 + (ahead_s / _TREND_LASTS_S) ** 2)
    return turned(earth_from_sensor, add(scale(rate, by_rate), scale(trend, by_trend)))
