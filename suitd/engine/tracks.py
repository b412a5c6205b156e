"""Each sensor's samples that wait for its filter, in the order of their stamps, and the last that went through."""

import numpy as np

from suitd.base.samples import Sample
from suitd.engine.devices import ADMITTED, DUPLICATE, JUMP_WITNESSES, LATE, Device
from suitd.engine.readout import Readout, apply_readout
from suitd.engine.shaking import is_shaken
from suitd.engine.stamps import keep_rhythm
from suitd.engine.track_state import Entry, Track
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.quaternion import Quaternion, rotate
from suitd.geometry.vector import Vector, cross, mix, scale, store_vector, subtract, vector_of
from suitd.jit.compiler import helper
from suitd.jit.records import Records

_TREND_BASE_S = 0.008  # the least time over which a trend is taken, or it would be mostly noise


@helper
def follow_epoch(track: Track, device: Device) -> None:
    """Forget samples whose stamps are from before the device's clock restarted."""
    if track.epoch != device.epoch:
        track.epoch, track.waiting, track.running = device.epoch, 0, False


@helper
def gap_before_s(track: Track, interval_s: float) -> float:
    """The part of an interval between two samples that the later one's gyroscope reading does not cover."""
    return interval_s - track.period_s if 0.0 < 1.5 * track.period_s < interval_s else 0.0


@helper
def unseen_in(gap_s: float, period_s: float) -> float:
    """Times the square of an angular jerk, the variance of the turn that a straight line across a gap misses."""
    return (gap_s * (gap_s + period_s) ** 2 / 12.0) ** 2


@helper
def free_acceleration(track: Track, earth_from_sensor: Quaternion, gyr: Vector, acc: Vector) -> Vector:
    """In the earth frame. A reading that lags was taken before the sensor had turned this far."""
    force = subtract(acc, vector_of(track.acc_bias))
    force = subtract(force, scale(cross(gyr, force), track.acc_lag_s))
    return subtract(rotate(earth_from_sensor, force), (0.0, 0.0, GRAVITY_M_S2))


@helper
def next_trend(trend: Vector, gyr_before: Vector, gyr: Vector, interval_s: float) -> Vector:
    return mix(trend, scale(subtract(gyr, gyr_before), 1.0 / interval_s), min(interval_s / _TREND_BASE_S, 1.0))


@helper
def learn_period(track: Track, interval_s: float) -> None:
    if track.period_s == 0.0 or interval_s < 0.55 * track.period_s:
        # Loss only lengthens intervals, so a much shorter one shows the truth; but one bad stamp must not.
        track.period_s = max(interval_s, 0.6 * track.period_s)
        track.long_intervals = 0
    elif interval_s <= 1.5 * track.period_s:
        track.period_s += 0.1 * (interval_s - track.period_s)
        track.long_intervals = 0
    elif track.long_intervals < 3:
        track.long_intervals += 1
    else:  # not loss, then, but a lower rate
        track.period_s = min(interval_s, 1.4 * track.period_s)


@helper
def insert(track: Track, queue: Records[Entry], readout: Readout, sample: Sample) -> int:
    """Put a sample in its place: ADMITTED, or the cause for dropping it."""
    if track.running and sample.device_us - track.device_us <= 0:
        return DUPLICATE if sample.device_us == track.device_us else LATE
    place = track.waiting
    while place > 0 and queue[place - 1].device_us - sample.device_us > 0:
        place -= 1
    if place > 0 and queue[place - 1].device_us == sample.device_us:
        return DUPLICATE
    for later in range(track.waiting, place, -1):
        queue[later] = queue[later - 1]
    entry = queue[place]
    entry.device_us, entry.has_mag = sample.device_us, sample.has_mag
    for axis in range(3):
        entry.gyr[axis], entry.acc[axis], entry.mag[axis] = sample.gyr[axis], sample.acc[axis], sample.mag[axis]
    if track.has_readout:
        apply_readout(readout, entry)
    if is_shaken(vector_of(entry.gyr), vector_of(entry.acc)):
        track.shaken_ns = sample.arrival_ns
    track.waiting += 1
    track.rewinds = 0
    track.accepted += 1
    track.arrival_ns = sample.arrival_ns
    keep_rhythm(track.rhythm, sample)
    if sample.counter != track.counter:
        track.counter, track.in_last_datagram, track.in_this_datagram = sample.counter, track.in_this_datagram, 0
    track.in_this_datagram = min(track.in_this_datagram + 1, 30)
    return ADMITTED


@helper
def clock_went_back(track: Track, sample: Sample) -> bool:
    """For a sample that was too old: whether several newer datagrams in a row have had nothing but such."""
    if np.int32(np.int64(sample.counter) - np.int64(track.counter)) > 0:
        track.counter = sample.counter
        track.rewinds += 1
    return bool(track.rewinds >= JUMP_WITNESSES)


@helper
def pass_on(track: Track, entry: Entry) -> None:
    """Make an entry the last that was filtered."""
    track.running, track.on_board, track.device_us = True, False, entry.device_us
    store_vector(track.gyr, vector_of(entry.gyr))
    store_vector(track.acc, vector_of(entry.acc))


@helper
def remove_first(track: Track, queue: Records[Entry], count: int) -> None:
    track.waiting -= count
    for place in range(track.waiting if count else 0):
        queue[place] = queue[place + count]
