"""The sensor datagram, version 1. docs/protocols.md has the layout."""

from typing import Annotated

import numpy as np

from suitd.base.arrays import AnyArray, Bytes, Floats32, Ints
from suitd.base.samples import INERTIAL, Sample
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.geometry.vector import ZERO, Vector, dot, store_vector, vector_of
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import Int8, Record, Records, UInt8, UInt16, UInt32, UInt64

DEFAULT_PORT = 9750
MAGIC = int.from_bytes(b"SU", "little")
VERSION = 1
TYPE_SAMPLES, TYPE_HELLO, TYPE_WELCOME, TYPE_SUBSCRIBE, TYPE_LEASE = range(1, 6)
HELLO_BYTES, REPLY_BYTES = 48, 32
HAS_MAG = 0x01
MAX_SAMPLES = 30


class WireHeader(Record):
    magic: UInt16
    version: UInt8
    type: UInt8
    mac: Annotated[Bytes, 6]
    boot: UInt16
    counter: UInt32
    count: UInt8
    header_flags: UInt8
    battery_pct: UInt8
    rssi_dbm: Int8
    reserved: UInt32


class WireSample(Record):
    device_us: UInt64
    channel: UInt8
    sample_flags: UInt8
    reserved: UInt16
    gyr: Annotated[Floats32, 3]
    acc: Annotated[Floats32, 3]
    mag: Annotated[Floats32, 3]


class Slot(Record):
    """Room for one received datagram: more than the longest valid one, so that a longer one shows."""

    header: WireHeader
    samples: Annotated[Records[WireSample], MAX_SAMPLES]
    excess: Annotated[Bytes, 8]


# The wire has no padding, and is little-endian like every machine that Numba runs on.
HEADER, WIRE_SAMPLE, SLOT = WireHeader.dtype, WireSample.dtype, Slot.dtype
HEADER_BYTES, SAMPLE_BYTES = HEADER.itemsize, WIRE_SAMPLE.itemsize

REJECTIONS = ("short", "long", "foreign", "unsupported", "non_finite", "out_of_range", "unauthenticated", "replayed")
_SHORT, _LONG, _FOREIGN, _UNSUPPORTED, _NON_FINITE, _OUT_OF_RANGE, UNAUTHENTICATED, REPLAYED = range(len(REJECTIONS))
_VALID = -1
WITHDRAWN = -1
"""In place of the length of a datagram that has been rejected and counted already."""

# Several times the range of any MEMS part: beyond these, a value is corrupt or in the wrong unit.
_MAX_GYR_RAD_S, _MAX_ACC_M_S2, _MAX_MAG_UT = 1e3, 1e4, 1e5


def datagram_dtype(sample_count: int) -> np.dtype[np.void]:
    return np.dtype([("header", HEADER), ("samples", WIRE_SAMPLE, (sample_count,))])


def blank_datagrams(shape: int | tuple[int, ...], sample_count: int) -> AnyArray:
    """Valid datagrams for a sender to fill in."""
    datagrams = np.zeros(shape, datagram_dtype(sample_count))
    header = datagrams["header"]
    header["magic"], header["version"], header["type"], header["count"] = MAGIC, VERSION, TYPE_SAMPLES, sample_count
    return datagrams


def encode(samples: Records[Sample], counter: int) -> bytes:
    """One datagram from up to MAX_SAMPLES of one device's SAMPLEs."""
    datagram = blank_datagrams(1, len(samples))
    header, wire, first = datagram["header"], datagram["samples"], samples[0]
    header["mac"] = list((int(first["sensor_id"]) >> CHANNEL_BITS).to_bytes(6))
    header["counter"] = counter & 0xFFFFFFFF
    for key in ("boot", "battery_pct", "rssi_dbm"):
        header[key] = first[key]
    for key in ("device_us", "gyr", "acc", "mag"):
        wire[key] = samples[key]
    wire["channel"], wire["sample_flags"] = samples["sensor_id"] & 0xFF, samples["has_mag"] * HAS_MAG
    return datagram.tobytes()


@helper
def mac_of(header: WireHeader) -> int:
    mac = 0
    for octet in range(6):
        mac = mac << 8 | header.mac[octet]
    return mac


@helper
def is_letter(header: WireHeader, length: int) -> bool:
    """Whether it is one of the messages about the link that a server receives."""
    fits = (header.type == TYPE_HELLO and length == HELLO_BYTES) or (
        header.type == TYPE_LEASE and length == REPLY_BYTES
    )
    return bool(fits and header.magic == MAGIC and header.version == VERSION)


@helper
def _judge_datagram(header: WireHeader, length: int) -> int:
    if length >= 2 and header.magic != MAGIC:
        return _FOREIGN
    if length >= 4 and (header.version != VERSION or header.type != TYPE_SAMPLES):
        return _UNSUPPORTED
    expected = HEADER_BYTES + SAMPLE_BYTES * header.count
    if length < HEADER_BYTES or length < expected:
        return _SHORT
    return _LONG if length > expected or header.count > MAX_SAMPLES else _VALID


@helper
def _are_counts(values: Vector) -> bool:
    """Whole numbers of 16 bits, as a converter gives them."""
    x, y, z = values
    return bool(x == np.floor(x) and y == np.floor(y) and z == np.floor(z) and max(abs(x), abs(y), abs(z)) <= 2**15)


@helper
def _judge_values(gyr: Vector, acc: Vector, mag: Vector) -> int:
    gyr2, acc2, mag2 = dot(gyr, gyr), dot(acc, acc), dot(mag, mag)
    if gyr2 < _MAX_GYR_RAD_S**2 and acc2 < _MAX_ACC_M_S2**2 and mag2 < _MAX_MAG_UT**2:
        return _VALID
    if _are_counts(gyr) and _are_counts(acc) and mag2 < _MAX_MAG_UT**2:
        return _VALID  # so that the sensor is listed, and can be given a scale
    return _OUT_OF_RANGE if np.isfinite(gyr2 + acc2 + mag2) else _NON_FINITE


@kernel
def decode(slots: Records[Slot], lengths: Ints, arrivals_ns: Ints, samples: Records[Sample], rejected: Ints) -> int:
    """Write the datagrams' samples, and say how many. `samples` needs room for MAX_SAMPLES a slot.

    `rejected` counts by REJECTIONS: a malformed datagram once, and a sample with bad values once, for one broken
    sensor on a hub must not silence the others.
    """
    written = 0
    for slot in range(min(len(slots), len(samples) // MAX_SAMPLES)):
        header = slots[slot].header
        verdict = _judge_datagram(header, lengths[slot])
        if verdict != _VALID:
            rejected[verdict] += lengths[slot] != WITHDRAWN and not is_letter(header, lengths[slot])
            continue
        mac = mac_of(header)
        for index in range(header.count):
            wire = slots[slot].samples[index]
            gyr, acc = vector_of(wire.gyr), vector_of(wire.acc)
            mag = vector_of(wire.mag) if wire.sample_flags & HAS_MAG else ZERO
            verdict = _judge_values(gyr, acc, mag)
            if verdict != _VALID:
                rejected[verdict] += 1
                continue
            sample = samples[written]
            written += 1
            sample.kind, sample.sensor_id = INERTIAL, mac << CHANNEL_BITS | wire.channel
            sample.device_us, sample.arrival_ns = wire.device_us, arrivals_ns[slot]
            sample.boot, sample.counter = header.boot, header.counter
            sample.battery_pct, sample.rssi_dbm = header.battery_pct, header.rssi_dbm
            sample.has_mag = dot(mag, mag) > 0.0
            store_vector(sample.gyr, gyr)
            store_vector(sample.acc, acc)
            store_vector(sample.mag, mag)
    return written
