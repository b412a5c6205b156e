"""The CAN suit's frames. docs/can.md has the profile."""

import struct
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from suitd.base.arrays import AnyArray, Bytes, Floats, Ints
from suitd.base.samples import BATTERY_UNKNOWN, INERTIAL, RSSI_UNKNOWN, Sample
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import Record, Records, UInt8, UInt16, UInt32

NMT, SYNC, GYR_PDO, ACC_PDO, MAG_PDO, FD_PDO, HEARTBEAT = 0x000, 0x080, 0x180, 0x280, 0x380, 0x480, 0x700
MAX_NODE = 0x7F
NMT_START, NMT_STOP, NMT_PRE_OPERATIONAL, NMT_RESET, NMT_RESET_COMMUNICATION = 1, 2, 128, 129, 130
BOOT_UP, STOPPED, OPERATIONAL, PRE_OPERATIONAL = 0, 4, 5, 127
HEARTBEAT_PERIOD_S = 1.0
LAST_COUNTER = 240
HAS_MAG = 0x01
PDO_BYTES, FD_PDO_BYTES = 8, 20

GYR_STEPS, ACC_STEPS, MAG_STEPS = 900.0, 200.0, 32.0  # in one rad/s, m/s² and µT
_FULL_SCALE = 32767

REJECTIONS = ("incomplete", "malformed", "unasked", "duplicate")
_INCOMPLETE, _MALFORMED, _UNASKED, _DUPLICATE = range(len(REJECTIONS))
_WHOLE = 0b111


class CanFrame(NamedTuple):
    """A data frame with an identifier of 11 bits; one of over 8 bytes is CAN FD."""

    identifier: int
    data: bytes


def sync_frame(counter: int) -> CanFrame:
    return CanFrame(SYNC, bytes([counter]))


def nmt_frame(command: int, node: int = 0) -> CanFrame:
    return CanFrame(NMT, bytes([command, node]))


def heartbeat_frame(node: int, state: int) -> CanFrame:
    return CanFrame(HEARTBEAT + node, bytes([state]))


def sample_frames(nodes: list[int], values: Floats, counter: int, *, has_mag: bool, fd: bool) -> list[CanFrame]:
    """The nodes' answers to one SYNC; `values` has gyroscope, accelerometer and magnetometer in a row for each."""
    steps = np.repeat([GYR_STEPS, ACC_STEPS, MAG_STEPS * has_mag], 3)
    raw = np.clip(np.rint(values * steps), -_FULL_SCALE, _FULL_SCALE).astype("<i2")
    tail = bytes([counter, HAS_MAG * has_mag])
    parts = [(FD_PDO, raw)] if fd else zip((GYR_PDO, ACC_PDO, MAG_PDO), np.split(raw, 3, axis=1), strict=True)
    return [
        CanFrame(base + node, row.tobytes() + tail)
        for base, rows in parts
        for node, row in zip(nodes, rows, strict=True)
    ]


def bus_load(node_count: int, rate_hz: float, bitrate: int, data_bitrate: int | None = None) -> float:
    """The share of the bus's time that a suit takes with the most stuff bits. `data_bitrate` means CAN FD."""

    def classic_s(size: int) -> float:
        return (47 + 8 * size + (33 + 8 * size) // 4) / bitrate

    sample_s = 3 * classic_s(PDO_BYTES)
    if data_bitrate:
        # Up to the rate switch and from the CRC delimiter on; between them ESI, DLC, data, stuff count and CRC.
        stuffed_bits = (5 + 8 * FD_PDO_BYTES) * 5 / 4
        sample_s = (17 + 4 + 13) / bitrate + (stuffed_bits + 4 + 21 + 7) / data_bitrate
    return rate_hz * (classic_s(1) + node_count * sample_s) + node_count * classic_s(1) / HEARTBEAT_PERIOD_S


class LoggedFrame(Record):
    """In the master's log of the bus, which has its own SYNCs too, and is what the assembler reads."""

    host_ns: int
    identifier: UInt16
    length: UInt16
    data: Annotated[Bytes, FD_PDO_BYTES]


LOGGED = LoggedFrame.dtype
pack_logged = struct.Struct(f"<qHH{FD_PDO_BYTES}s").pack


class _SampleSet(Record):
    sync_ns: int
    parts: UInt8
    has_mag: bool
    steps: Annotated[NDArray[np.int16], 9]


class _BusState(Record):
    mac: int
    boot: UInt16
    syncs: UInt32
    sync_ns: Annotated[Ints, 256]
    sync_number: Annotated[NDArray[np.uint32], 256]


class Assembler:
    """Turns whole sets of frames into samples, stamped with the time of the SYNC that they answer."""

    def __init__(self, mac: int, boot: int) -> None:
        self._bus, self._sets = _BusState.zeros(1), _SampleSet.zeros(MAX_NODE + 1)
        self._bus["mac"], self._bus["boot"] = mac, boot
        self.rejected = np.zeros(len(REJECTIONS), np.int64)

    def assemble(self, logged: AnyArray, samples: Records[Sample]) -> int:
        """Returns how many of `samples` were written; there must be room for one a frame."""
        return _assemble(self._bus, self._sets, logged[: len(samples)], samples, self.rejected)


@kernel
def _assemble(
    buses: Records[_BusState], sets: Records[_SampleSet], logged: AnyArray, samples: Records[Sample], rejected: Ints
) -> int:
    bus, written = buses[0], 0
    for frame in logged:
        base, node = frame.identifier & ~MAX_NODE, frame.identifier & MAX_NODE
        if frame.identifier == SYNC and frame.length == 1:
            bus.syncs += 1
            bus.sync_ns[frame.data[0]], bus.sync_number[frame.data[0]] = frame.host_ns, bus.syncs
        elif node > 0 and GYR_PDO <= base <= FD_PDO and base & 0xFF == 0x80:
            if frame.length != (FD_PDO_BYTES if base == FD_PDO else PDO_BYTES):
                rejected[_MALFORMED] += 1
            elif _gather(bus, sets[node], frame, base, rejected):
                _write(samples[written], bus, sets[node], node, frame.data[frame.length - 2])
                written += 1
    return written


@helper
def _gather(bus: _BusState, gathered: _SampleSet, frame: LoggedFrame, base: int, rejected: Ints) -> bool:
    """Whether this frame makes its node's set whole."""
    sync_ns = int(bus.sync_ns[frame.data[frame.length - 2]])
    if sync_ns == 0 or sync_ns < gathered.sync_ns:
        rejected[_UNASKED] += 1
        return False
    if sync_ns != gathered.sync_ns:
        rejected[_INCOMPLETE] += 0 < gathered.parts < _WHOLE
        gathered.sync_ns, gathered.parts, gathered.has_mag = sync_ns, 0, True
    first = 0 if base == FD_PDO else (base - GYR_PDO) >> 8
    parts = _WHOLE if base == FD_PDO else 1 << first
    if gathered.parts & parts:  # a controller repeats a frame whose end was disturbed
        rejected[_DUPLICATE] += 1
        return False
    for value in range(frame.length // 2 - 1):
        gathered.steps[3 * first + value] = np.int16(frame.data[2 * value] | frame.data[2 * value + 1] << 8)
    gathered.has_mag &= frame.data[frame.length - 1] & HAS_MAG > 0
    gathered.parts |= parts
    return bool(gathered.parts == _WHOLE)


@helper
def _write(sample: Sample, bus: _BusState, gathered: _SampleSet, node: int, counter: int) -> None:
    sample.kind, sample.sensor_id, sample.boot = INERTIAL, bus.mac << CHANNEL_BITS | node, bus.boot
    # The master's clock is the host's, so there is no delay to estimate.
    sample.device_us, sample.arrival_ns = gathered.sync_ns // 1000, gathered.sync_ns
    sample.counter, sample.battery_pct, sample.rssi_dbm = bus.sync_number[counter], BATTERY_UNKNOWN, RSSI_UNKNOWN
    steps = gathered.steps
    sample.has_mag = gathered.has_mag and (steps[6] != 0 or steps[7] != 0 or steps[8] != 0)
    for axis in range(3):
        sample.gyr[axis], sample.acc[axis] = steps[axis] / GYR_STEPS, steps[3 + axis] / ACC_STEPS
        sample.mag[axis] = steps[6 + axis] / MAG_STEPS if sample.has_mag else 0.0
