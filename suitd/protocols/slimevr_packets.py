"""What a SlimeVR tracker sends once it is connected, to samples."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from suitd.base.arrays import Bytes, Floats32, Ints
from suitd.base.samples import ALIVE, ORIENTATION, Sample
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.geometry.quaternion import Quaternion, inner, quaternion_of, scaled, store_quaternion
from suitd.geometry.vector import Vector, dot, store_vector, vector_of
from suitd.jit.compiler import helper, kernel, subroutine
from suitd.jit.records import Int8, Record, Records, UInt8, UInt16
from suitd.protocols.slimevr import FEATURE_FLAGS, HANDSHAKE, HEADER_BYTES, SENSOR_INFO

MAX_SENSORS = 32  # on one tracker
SLOT = np.dtype((np.void, 1480))
REJECTIONS = ("malformed", "non_finite", "late", "no_handshake")
_MALFORMED, _NON_FINITE, _LATE, _NO_HANDSHAKE = range(len(REJECTIONS))
_VALID = -1

_LEGACY_ROTATION, _ACCELERATION, _BATTERY, _SECOND_LEGACY_ROTATION, _ROTATION = 1, 4, 12, 16, 17
_SIGNAL, _ROTATION_AND_ACCELERATION, _BUNDLE, _COMPACT_BUNDLE = 19, 23, 100, 101
_ALIGNED_FROM_PROTOCOL = 22  # before it, accelerations are a quarter turn off the rotation's axes
_SENSOR_OK, _MAGNETOMETER_ON = 1, 0x01
_MAX_ACC_M_S2 = 1e4
_FARTHEST_STRAGGLER = 1024  # packets; a number further back means that the count began again


class Tracker(Record):
    mac: int
    protocol: int
    number: int  # of the newest packet
    greeted: bool  # no numbered packet has come since the handshake
    boot: UInt16
    battery_pct: UInt8
    rssi_dbm: Int8
    heard_ns: int
    # A bit for each sensor:
    working: int
    has_north: int
    has_acc: int
    turned: int  # in the datagram at hand
    rotation: Annotated[Floats32, MAX_SENSORS, 4]
    acc: Annotated[Floats32, MAX_SENSORS, 3]
    # Replies that are owed:
    unacknowledged: int
    wants_flags: bool
    state: Annotated[Bytes, MAX_SENSORS]


@helper
def _unsigned(data: Bytes, at: int, size: int) -> int:
    value = 0
    for place in range(at, at + size):
        value = value << 8 | data[place]
    return value


@helper
def _f32(data: Bytes, at: int) -> float:
    return float(np.uint32(_unsigned(data, at, 4)).view(np.float32)) + 0.0


@helper
def _i16(data: Bytes, at: int) -> float:
    return float(np.int16(_unsigned(data, at, 2)))


@subroutine
def _turn(tracker: Tracker, sensor: int, q: Quaternion) -> int:
    if not 0.25 < inner(q, q) < 4.0:
        return _MALFORMED if math.isfinite(inner(q, q)) else _NON_FINITE
    store_quaternion(tracker.rotation[sensor], scaled(q, 1.0 / math.sqrt(inner(q, q))))
    tracker.turned |= 1 << sensor
    tracker.working |= 1 << sensor
    return _VALID


@subroutine
def _accelerate(tracker: Tracker, sensor: int, acc: Vector) -> int:
    if not dot(acc, acc) < _MAX_ACC_M_S2**2:
        return _MALFORMED if math.isfinite(dot(acc, acc)) else _NON_FINITE
    store_vector(tracker.acc[sensor], acc if tracker.protocol >= _ALIGNED_FROM_PROTOCOL else (acc[1], -acc[0], acc[2]))
    tracker.has_acc |= 1 << sensor
    return _VALID


@helper
def _xyzw(data: Bytes, at: int) -> Quaternion:
    return _f32(data, at + 12), _f32(data, at), _f32(data, at + 4), _f32(data, at + 8)


@helper
def _with_bit(bits: int, place: int, on: bool) -> int:
    return bits | 1 << place if on else bits & ~(1 << place)


@subroutine
def _read_packet(tracker: Tracker, kind: int, payload: Bytes) -> int:
    """Types that a server has no use for are valid, and ignored."""
    size = len(payload)
    sensor = _unsigned(payload, 0, 1) if size else MAX_SENSORS
    if kind == _ROTATION:
        if size < 18 or sensor >= MAX_SENSORS:
            return _MALFORMED
        return _turn(tracker, sensor, _xyzw(payload, 2)) if payload[1] == 1 else _VALID
    if kind in (_LEGACY_ROTATION, _SECOND_LEGACY_ROTATION):
        return _turn(tracker, 0 if kind == _LEGACY_ROTATION else 1, _xyzw(payload, 0)) if size >= 16 else _MALFORMED
    if kind == _ACCELERATION:
        sensor = _unsigned(payload, 12, 1) if size > 12 else 0
        if size < 12 or sensor >= MAX_SENSORS:
            return _MALFORMED
        return _accelerate(tracker, sensor, (_f32(payload, 0), _f32(payload, 4), _f32(payload, 8)))
    if kind == _ROTATION_AND_ACCELERATION:
        if size < 15 or sensor >= MAX_SENSORS:
            return _MALFORMED
        _accelerate(tracker, sensor, (_i16(payload, 9) / 128, _i16(payload, 11) / 128, _i16(payload, 13) / 128))
        q = _i16(payload, 7), _i16(payload, 1), _i16(payload, 3), _i16(payload, 5)
        return _turn(tracker, sensor, scaled(q, 1 / 32768))
    if kind == SENSOR_INFO:
        if size < 2 or sensor >= MAX_SENSORS:
            return _MALFORMED
        tracker.state[sensor] = payload[1]
        tracker.unacknowledged |= 1 << sensor
        tracker.working = _with_bit(tracker.working, sensor, payload[1] == _SENSOR_OK)
        tracker.has_north = _with_bit(tracker.has_north, sensor, size >= 5 and payload[4] & _MAGNETOMETER_ON > 0)
    elif kind == _BATTERY and size >= 4:
        level = _f32(payload, 4 if size >= 8 else 0)  # a phone sends no voltage before it
        if math.isfinite(level):
            tracker.battery_pct = round(100 * min(max(level, 0.0), 1.0))
    elif kind == _SIGNAL and size >= 2:
        tracker.rssi_dbm = int(np.int8(payload[1]))
    elif kind == FEATURE_FLAGS:
        tracker.wants_flags = True
    return _VALID


@helper
def _read_datagram(tracker: Tracker, kind: int, payload: Bytes, rejected: Ints) -> None:
    bundled = kind in (_BUNDLE, _COMPACT_BUNDLE)
    length_bytes, type_bytes = (2, 4) if kind == _BUNDLE else (1, 1)
    at = 0
    while not bundled or at + length_bytes <= len(payload):
        inner_kind, body = kind, payload
        if bundled:
            start = at + length_bytes
            at = min(start + _unsigned(payload, at, length_bytes), len(payload))
            if at - start < type_bytes:
                continue
            inner_kind, body = _unsigned(payload, start, type_bytes), payload[start + type_bytes : at]
        verdict = _read_packet(tracker, inner_kind, body)
        if verdict != _VALID:
            rejected[verdict] += 1
        if not bundled:
            return


@helper
def _follows_on(tracker: Tracker, number: int) -> bool:
    if number == 0:  # an echo
        return True
    if number <= tracker.number:
        if not tracker.greeted and tracker.number - number < _FARTHEST_STRAGGLER:
            return False
        tracker.boot += 1  # firmware counts on across a reconnection, so it has restarted, and lost its heading
    tracker.number, tracker.greeted = number, False
    return True


@helper
def _write_samples(tracker: Tracker, with_acc: bool, samples: Records[Sample]) -> int:
    written = 0
    for sensor in range(MAX_SENSORS):
        if tracker.working >> sensor & 1:
            sample = samples[written]
            written += 1
            sample.kind = ORIENTATION if tracker.turned >> sensor & 1 else ALIVE
            sample.sensor_id, sample.boot = tracker.mac << CHANNEL_BITS | sensor, tracker.boot
            sample.device_us, sample.arrival_ns = tracker.heard_ns // 1000, tracker.heard_ns
            sample.counter, sample.battery_pct, sample.rssi_dbm = tracker.number, tracker.battery_pct, tracker.rssi_dbm
            sample.has_mag = tracker.has_north >> sensor & 1 > 0
            sample.has_acc = with_acc and tracker.has_acc >> sensor & 1 > 0
            store_quaternion(sample.earth_from_sensor, quaternion_of(tracker.rotation[sensor]))
            store_vector(sample.acc, vector_of(tracker.acc[sensor]) if sample.has_acc else (0.0, 0.0, 0.0))
    tracker.turned = 0
    return written


class Received(NamedTuple):
    """A batch of datagrams."""

    slots: Bytes
    lengths: Ints
    arrivals_ns: Ints
    senders: Ints  # rows of the trackers, or -1; only this array is as long as the batch


@kernel
def decode(
    batch: Received,
    first: int,
    trackers: Records[Tracker],
    with_acc: bool,
    samples: Records[Sample],
    rejected: Ints,
) -> tuple[int, int]:
    """Go through datagrams from `first` up to a handshake. Returns its index or the count, and the samples written.

    `samples` needs room for MAX_SENSORS a datagram.
    """
    slots, lengths, arrivals_ns, senders = batch
    written = 0
    for slot in range(first, len(senders)):
        data = slots[slot, : lengths[slot]]
        if len(data) < HEADER_BYTES:
            rejected[_MALFORMED] += 1
            continue
        kind, number = _unsigned(data, 0, 4), _unsigned(data, 4, 8) & 0x7FFF_FFFF_FFFF_FFFF
        if kind == HANDSHAKE:
            return slot, written
        if senders[slot] < 0:
            rejected[_NO_HANDSHAKE] += kind != 0 or number != 0  # that is another server, looking for trackers
            continue
        tracker = trackers[senders[slot]]
        if not _follows_on(tracker, number):
            rejected[_LATE] += 1
            continue
        tracker.heard_ns = arrivals_ns[slot]
        _read_datagram(tracker, kind, data[HEADER_BYTES:], rejected)
        written += _write_samples(tracker, with_acc, samples[written:])
    return len(senders), written
