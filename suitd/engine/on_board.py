"""Trackers that fuse on board. Their orientations pass no filter, and their only time is that of arrival."""

from suitd.base.samples import Sample
from suitd.engine.readout import Readout, remapped
from suitd.engine.sensor import Sensor
from suitd.engine.shaking import is_shaken
from suitd.engine.track_state import Track
from suitd.filters.interface import GRAVITY_M_S2, MAX_BRIDGE_S, NORTH
from suitd.geometry.quaternion import (
    inverse,
    multiply,
    quaternion_of,
    rotate,
    store_quaternion,
    to_rotation_vector,
    turned,
)
from suitd.geometry.vector import ZERO, accumulate, add, norm, scale, store_vector, vector_of
from suitd.jit.compiler import subroutine

_RATE_SMOOTHING_S = 0.02  # arrivals come in bursts, so one interval tells little
_PREDICTS_FOR_S = 0.05
_STILL_SILENCE_S = 1.5  # a still tracker sends only its answers to heartbeats, twice a second
_MOVING_RAD_S = 0.5


@subroutine
def take_orientation(track: Track, readout: Readout, sample: Sample) -> None:
    earth_from_sensor, dt_s = quaternion_of(sample.earth_from_sensor), (sample.device_us - track.device_us) * 1e-6
    acc = remapped(readout.acc, vector_of(sample.acc))
    if not (track.running and track.on_board):
        track.restarts += 1
        store_vector(track.gyr, ZERO)
    elif dt_s >= 0.0:
        turn = to_rotation_vector(multiply(inverse(quaternion_of(track.earth_from_sensor)), earth_from_sensor))
        remembered = scale(vector_of(track.gyr), _RATE_SMOOTHING_S)
        store_vector(track.gyr, scale(add(remembered, turn), 1.0 / (_RATE_SMOOTHING_S + dt_s)))
        if dt_s < MAX_BRIDGE_S:
            accumulate(track.velocity, rotate(earth_from_sensor, acc), dt_s)
            track.period_s += (dt_s - track.period_s) * (0.02 if track.period_s else 1.0)
    track.running = track.on_board = True
    track.inertial, track.health = sample.has_acc, NORTH if sample.has_mag else 0
    track.device_us, track.accepted = sample.device_us, track.accepted + 1
    store_quaternion(track.earth_from_sensor, earth_from_sensor)
    store_vector(track.acc, add(acc, rotate(inverse(earth_from_sensor), (0.0, 0.0, GRAVITY_M_S2))))
    if is_shaken(vector_of(track.gyr), vector_of(track.acc)):
        track.shaken_ns = sample.arrival_ns


@subroutine
def show_orientation(track: Track, host_ns: int, stale_after_s: float, sensor: Sensor) -> None:
    """Silence means stillness, unless it begins in mid-motion."""
    age_s, silence_s = (host_ns // 1000 - track.device_us) * 1e-6, (host_ns - track.arrival_ns) * 1e-9
    fading = max(1.0 - (age_s / _PREDICTS_FOR_S) ** 4, 0.0)
    rate = scale(vector_of(track.gyr), fading)
    ahead = scale(rate, max(age_s, 0.0) + track.latency_s)
    store_quaternion(sensor.earth_from_sensor, turned(quaternion_of(track.earth_from_sensor), ahead))
    store_vector(sensor.rate, rate)
    store_vector(sensor.velocity, vector_of(track.velocity))
    store_vector(sensor.acc, vector_of(track.acc))
    cut_off = norm(vector_of(track.gyr)) > _MOVING_RAD_S and age_s - silence_s < _PREDICTS_FOR_S
    sensor.live = silence_s < (stale_after_s + 2.0 * track.period_s if cut_off else _STILL_SILENCE_S + stale_after_s)
    sensor.health, sensor.restarts, sensor.inertial = track.health, track.restarts, track.inertial
