"""Each sensor's recent samples, in the order of their stamps, and how far its filter has got through them."""

import numpy as np

from suitd.base.arrays import Record, Records, record_dtype
from suitd.base.jit import helper
from suitd.engine.devices import ADMITTED, DUPLICATE, LATE
from suitd.filters.interface import ESTIMATE
from suitd.geometry.vector import store_vector, vector_of

RING_SIZE = 128
"""A power of two; half of it holds the reordering window at 1000 Hz."""

MAX_BRIDGE_S = 0.25
"""Across a longer gap, interpolating the gyroscope is worse than starting afresh."""

ENTRY = record_dtype(
    device_us=np.int64, gyr=(np.float32, 3), acc=(np.float32, 3), mag=(np.float32, 3), has_mag=np.bool_
)
TRACK = record_dtype(
    device=np.int32,
    epoch=np.int32,  # the device's, when the ring was last begun
    # Positions in the ring, which only ever grow: first <= fused <= written.
    first=np.int64,
    fused=np.int64,
    written=np.int64,
    period_s=np.float64,  # 0 until known
    long_intervals=np.int32,
    # How many samples come in one datagram, and so how long a silence is normal.
    counter=np.uint32,
    in_this_datagram=np.int32,
    in_last_datagram=np.int32,
    restarts=np.int32,
    settled_us=np.int64,
    estimate=ESTIMATE,
    arrival_ns=np.int64,
    accepted=np.int64,
)


@helper
def entry_at(ring: Records, position: int) -> Record:
    return ring[position & (RING_SIZE - 1)]


@helper
def is_full(track: Record) -> bool:
    # Two filtered entries stay, for the rate and its trend.
    return bool(track.written - track.fused >= RING_SIZE - 2)


@helper
def gap_before_s(track: Record, interval_s: float) -> float:
    """The part of an interval between two samples that the later one's gyroscope reading does not cover."""
    return interval_s - track.period_s if 0.0 < 1.5 * track.period_s < interval_s else 0.0


@helper
def learn_period(track: Record, interval_s: float) -> None:
    if track.period_s == 0.0 or interval_s < 0.55 * track.period_s:
        # Loss only lengthens intervals, so a much shorter one shows the truth; but one bad stamp must not.
        track.period_s = max(interval_s, 0.6 * track.period_s)
        track.long_intervals = 0
    elif interval_s <= 1.5 * track.period_s:
        track.period_s += 0.1 * (interval_s - track.period_s)
        track.long_intervals = 0
    else:
        track.long_intervals += 1
        if track.long_intervals >= 4:  # not loss, then, but a lower rate
            track.period_s = min(interval_s, 1.4 * track.period_s)


@helper
def insert(track: Record, ring: Records, sample: Record) -> int:
    """Put a sample in its place: ADMITTED, or the cause for dropping it."""
    oldest = max(track.first, track.written - RING_SIZE)
    place = track.written
    while place > oldest and entry_at(ring, place - 1).device_us - sample.device_us > 0:
        place -= 1
    if place > oldest and entry_at(ring, place - 1).device_us == sample.device_us:
        return DUPLICATE
    if place < track.fused:
        return LATE
    for position in range(track.written, place, -1):
        _copy(entry_at(ring, position - 1), entry_at(ring, position))
    _copy(sample, entry_at(ring, place))
    track.written += 1
    track.accepted += 1
    track.arrival_ns = sample.arrival_ns
    if sample.counter != track.counter:
        track.counter, track.in_last_datagram, track.in_this_datagram = sample.counter, track.in_this_datagram, 0
    track.in_this_datagram = min(track.in_this_datagram + 1, 30)
    return ADMITTED


@helper
def _copy(source: Record, entry: Record) -> None:
    entry.device_us, entry.has_mag = source.device_us, source.has_mag
    store_vector(entry.gyr, vector_of(source.gyr))
    store_vector(entry.acc, vector_of(source.acc))
    store_vector(entry.mag, vector_of(source.mag))
