"""Bring every sensor to one instant: from its filter's estimate, through its newer samples, and on by prediction."""

import math

from suitd.base.arrays import Ints
from suitd.engine.clock import to_device_us
from suitd.engine.on_board import show_orientation
from suitd.engine.sensor import Sensor
from suitd.engine.tick import Tick
from suitd.engine.track_state import Entry, Feeds, Track
from suitd.engine.tracks import free_acceleration, gap_before_s, next_trend, unseen_in
from suitd.filters.interface import MAX_BRIDGE_S
from suitd.geometry.quaternion import Quaternion, inner, normalised, quaternion_of, store_quaternion, turned
from suitd.geometry.vector import Vector, accumulate, add, mix, scale, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, kernel
from suitd.jit.prefetch import prefetch
from suitd.jit.records import Records, RecordTable

# Limbs keep their rate for about this long, and its trend for less; prediction fades out over these times.
_RATE_LASTS_S = 0.15
_TREND_LASTS_S = 0.05
_SENSOR_BYTES = Sensor.dtype.itemsize


@kernel
def resample(feeds: Feeds, track_of: Ints, sensors: RecordTable[Sensor], tick: Tick) -> None:
    """Fill `sensors` (subject, segment). `track_of` has the same shape, and -1 for a bare segment."""
    devices, tracks, queues = feeds
    host_ns, dt_s, stale_after_s = tick.host_ns, tick.dt_s, tick.stale_after_s
    for subject in range(track_of.shape[0]):
        for segment in range(track_of.shape[1]):
            index = track_of[subject, segment]
            if index >= 0:
                if subject + 1 < track_of.shape[0]:
                    prefetch(sensors[subject + 1, segment], _SENSOR_BYTES)
                track, sensor = tracks[index], sensors[subject, segment]
                device = devices[track.device]
                sensor.live, velocity_before = False, vector_of(sensor.velocity)
                if track.running and track.epoch == device.epoch:
                    if track.on_board:
                        show_orientation(track, host_ns, stale_after_s, sensor)
                    else:
                        lag_s = track.latency_s + device.lag_s
                        target_us = to_device_us(device.clock, host_ns + int(lag_s * 1e9))
                        _carry(track, queues[:, index], target_us, stale_after_s + lag_s, sensor)
                accumulate(sensor.position, add(velocity_before, vector_of(sensor.velocity)), 0.5 * dt_s)


@helper
def _carry(track: Track, queue: Records[Entry], target_us: int, stale_after_s: float, sensor: Sensor) -> None:
    earth_from_sensor, bias = quaternion_of(track.earth_from_sensor), vector_of(track.gyr_bias)
    at_us, gyr, acc, trend = track.device_us, vector_of(track.gyr), vector_of(track.acc), vector_of(track.trend)
    velocity, unseen_s6 = vector_of(track.velocity), track.unseen_s6
    for place in range(track.waiting):
        entry = queue[place]
        dt_s, left_s = (entry.device_us - at_us) * 1e-6, (target_us - at_us) * 1e-6
        if dt_s > MAX_BRIDGE_S or left_s <= 0.0:
            break
        # Over a gap the rate is the mean of its two ends; the sample itself covers only its own period.
        gap_s = gap_before_s(track, dt_s)
        mean_gyr = mix(vector_of(entry.gyr), gyr, 0.5 * gap_s / dt_s)
        unseen_s6 += unseen_in(gap_s, track.period_s)
        earth_from_sensor = turned(earth_from_sensor, scale(subtract(mean_gyr, bias), min(dt_s, left_s)))
        motion = free_acceleration(track, earth_from_sensor, vector_of(entry.gyr), vector_of(entry.acc))
        velocity = add(velocity, scale(motion, min(dt_s, left_s)))
        trend = next_trend(trend, gyr, vector_of(entry.gyr), dt_s)
        at_us, gyr, acc = entry.device_us, vector_of(entry.gyr), vector_of(entry.acc)

    rate, ahead_s = subtract(gyr, bias), max((target_us - at_us) * 1e-6, 0.0)
    # Summing each sample over the period before it runs half a period ahead of the truth.
    coasting_s = min(ahead_s, _TREND_LASTS_S) - 0.5 * track.period_s + track.acc_lag_s
    velocity = add(velocity, scale(free_acceleration(track, earth_from_sensor, gyr, acc), coasting_s))
    earth_from_sensor = _predict(earth_from_sensor, rate, trend, track.period_s, ahead_s)
    if not 0.5 < inner(earth_from_sensor, earth_from_sensor) < 2.0:  # a plug-in's NaN stops here
        return
    store_quaternion(sensor.earth_from_sensor, normalised(earth_from_sensor))
    store_vector(sensor.rate, rate)
    store_vector(sensor.velocity, velocity)
    store_vector(sensor.acc, acc)
    usual_silence_s = track.period_s * max(track.in_this_datagram, track.in_last_datagram)
    sensor.live = ahead_s < stale_after_s + usual_silence_s and track.unsettled_s == 0.0
    sensor.health, sensor.restarts, sensor.inertial = track.health, track.restarts, True
    sensor.steered_rad, sensor.tilt_variance = track.steered_rad, track.tilt_variance
    sensor.drift_variance = track.drift_variance
    sensor.ahead_s, sensor.unseen_s6 = ahead_s, unseen_s6
    store_vector(sensor.field_earth, vector_of(track.field_earth))


@helper
def _predict(earth_from_sensor: Quaternion, rate: Vector, trend: Vector, period_s: float, ahead_s: float) -> Quaternion:
    by_rate = ahead_s / math.sqrt(1.0 + (ahead_s / _RATE_LASTS_S) ** 2)
    # The rate is a mean over the last period, and so half a period old already.
    by_trend = 0.5 * ahead_s * (period_s + ahead_s) / (1.0 + (ahead_s / _TREND_LASTS_S) ** 2)
    return turned(earth_from_sensor, add(scale(rate, by_rate), scale(trend, by_trend)))
