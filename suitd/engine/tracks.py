"""Each sensor's samples that wait for its filter, in the order of their stamps, and the last that went through."""

import numpy as np

from suitd.base.arrays import Record, Records, record_dtype
from suitd.engine.devices import ADMITTED, DUPLICATE, JUMP_WITNESSES, LATE
from suitd.engine.readout import apply_readout
from suitd.engine.shaking import is_shaken
from suitd.engine.stamps import RHYTHM, keep_rhythm
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.quaternion import Quaternion, rotate
from suitd.geometry.vector import Vector, cross, mix, scale, store_vector, subtract, vector_of
from suitd.jit.compiler import helper

QUEUE_SIZE = 128
"""Half of it holds the usual reordering window at 1000 Hz. Queues are stored (place, track): few places are in use."""

_TREND_BASE_S = 0.008  # the least time over which a trend is taken, or it would be mostly noise

_VECTOR = (np.float32, 3)
ENTRY = record_dtype(device_us=np.int64, gyr=_VECTOR, acc=_VECTOR, mag=_VECTOR, has_mag=np.bool_)
TRACK = record_dtype(
    device=np.int32,
    epoch=np.int32,  # the device's, to which the stamps belong
    waiting=np.int32,
    counter=np.uint32,
    arrival_ns=np.int64,
    accepted=np.int64,
    rhythm=RHYTHM,
    # How many samples come in one datagram, and so how long a silence is normal.
    in_this_datagram=np.uint8,
    in_last_datagram=np.uint8,
    long_intervals=np.uint8,
    # The last sample that was filtered, if any since the clock began, and the estimate after it.
    running=np.bool_,
    period_s=np.float32,  # 0 until known
    device_us=np.int64,
    gyr=_VECTOR,
    acc=_VECTOR,
    trend=_VECTOR,  # rad/s²
    gyr_bias=_VECTOR,
    earth_from_sensor=(np.float32, 4),
    velocity=(np.float64, 3),  # the integral of the acceleration in the earth frame, which drifts
    steered_rad=np.float64,
    field_earth=_VECTOR,
    tilt_variance=np.float32,
    drift_variance=np.float32,
    acc_bias=_VECTOR,
    acc_lag_s=np.float32,
    unseen_s6=np.float64,  # summed over the gaps that were bridged
    unsettled_s=np.float32,
    restarts=np.uint16,
    health=np.uint8,
    rewinds=np.uint8,
    latency_s=np.float32,  # from a measurement to its stamp
    shaken_ns=np.int64,
    missed=np.uint32,  # samples whose gaps were bridged
    has_readout=np.bool_,
    on_board=np.bool_,  # it sends orientations...
    inertial=np.bool_,  # ...and accelerations with them
)
ENTRY_BYTES, TRACK_BYTES = ENTRY.itemsize, TRACK.itemsize


@helper
def follow_epoch(track: Record, device: Record) -> None:
    """Forget samples whose stamps are from before the device's clock restarted."""
    if track.epoch != device.epoch:
        track.epoch, track.waiting, track.running = device.epoch, 0, False


@helper
def gap_before_s(track: Record, interval_s: float) -> float:
    """The part of an interval between two samples that the later one's gyroscope reading does not cover."""
    return interval_s - track.period_s if 0.0 < 1.5 * track.period_s < interval_s else 0.0


@helper
def unseen_in(gap_s: float, period_s: float) -> float:
    """Times the square of an angular jerk, the variance of the turn that a straight line across a gap misses."""
    return (gap_s * (gap_s + period_s) ** 2 / 12.0) ** 2


@helper
def free_acceleration(track: Record, earth_from_sensor: Quaternion, gyr: Vector, acc: Vector) -> Vector:
    """In the earth frame. A reading that lags was taken before the sensor had turned this far."""
    force = subtract(acc, vector_of(track.acc_bias))
    force = subtract(force, scale(cross(gyr, force), track.acc_lag_s))
    return subtract(rotate(earth_from_sensor, force), (0.0, 0.0, GRAVITY_M_S2))


@helper
def next_trend(trend: Vector, gyr_before: Vector, gyr: Vector, interval_s: float) -> Vector:
    return mix(trend, scale(subtract(gyr, gyr_before), 1.0 / interval_s), min(interval_s / _TREND_BASE_S, 1.0))


@helper
def learn_period(track: Record, interval_s: float) -> None:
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
def insert(track: Record, queue: Records, readout: Record, sample: Record) -> int:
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
    if is_shaken(entry):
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
def clock_went_back(track: Record, sample: Record) -> bool:
    """For a sample that was too old: whether several newer datagrams in a row have had nothing but such."""
    if np.int32(np.int64(sample.counter) - np.int64(track.counter)) > 0:
        track.counter = sample.counter
        track.rewinds += 1
    return bool(track.rewinds >= JUMP_WITNESSES)


@helper
def pass_on(track: Record, entry: Record) -> None:
    """Make an entry the last that was filtered."""
    track.running, track.on_board, track.device_us = True, False, entry.device_us
    store_vector(track.gyr, vector_of(entry.gyr))
    store_vector(track.acc, vector_of(entry.acc))


@helper
def remove_first(track: Record, queue: Records, count: int) -> None:
    track.waiting -= count
    for place in range(track.waiting if count else 0):
        queue[place] = queue[place + count]
