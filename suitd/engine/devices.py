"""A device is what has a MAC address and a clock: a WiFi sensor, or a hub for many sensors."""

import numpy as np

from suitd.base.samples import Sample
from suitd.engine.clock import SETTLED_BUCKETS, Clock, delay_s, observe_arrival, start_clock
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import (
    Float32,
    Int8,
    Int32,
    Record,
    UInt8,
    UInt16,
    UInt32,
    offset_of,
)

DROPS = ("duplicate", "late", "clock_jump", "unassigned")
DUPLICATE, LATE, CLOCK_JUMP, UNASSIGNED = range(len(DROPS))
ADMITTED = -1

JUMP_S = 1.0
_JUMP_AHEAD_S = 0.1  # once the clock is well known, no sample can come this much too early
JUMP_WITNESSES = 3  # datagrams in a row; one alone may be corrupt
_STRAGGLERS_NS = 2_000_000_000  # how long after a reboot datagrams from before it may still turn up
_MAX_COUNTER_STEP = 1 << 16
_REMEMBERED = 63


class Device(Record):
    epoch: Int32  # counts restarts of the clock; 0 until first heard
    reboots: Int32
    boot: UInt16
    previous_boot: UInt16
    battery_pct: UInt8
    rssi_dbm: Int8
    jump_witnesses: UInt8
    synced: bool
    lag_s: Float32  # by which the clock below is late, if two-way sync tells
    jump_counter: UInt32
    highest_counter: UInt32
    counted: int  # bit n: whether the datagram n before the highest was
    stepped_us: int  # the sum of the clock's small steps, which is taken off every stamp
    newest_us: int
    datagrams_received: int
    datagrams_sent: int  # as far as the counter tells
    clock: Clock


DEVICE_BUSY_BYTES = offset_of(Device.dtype, "clock") + offset_of(Clock.dtype, "quickest")
"""The part that each sample touches."""


@subroutine
def restart_device(device: Device, sample: Sample) -> None:
    start_clock(device.clock, sample.device_us, sample.arrival_ns)
    device.reboots += device.epoch > 0
    device.previous_boot = device.boot if device.epoch > 0 else sample.boot
    device.epoch += 1
    device.synced, device.lag_s = False, 0.0
    device.boot, device.newest_us = sample.boot, sample.device_us
    device.highest_counter, device.counted = sample.counter - 1, 0


@helper
def admit(device: Device, sample: Sample, vouched: bool) -> int:
    """Place a sample on its device's time line: ADMITTED, or the cause for dropping it."""
    if device.epoch == 0 or sample.boot != device.boot:
        recently = sample.arrival_ns - device.clock.origin_ns < _STRAGGLERS_NS
        if device.epoch > 0 and sample.boot == device.previous_boot and recently:
            return LATE
        restart_device(device, sample)
    delay = delay_s(device.clock, sample.device_us, sample.arrival_ns)
    goes_back = (device.newest_us - sample.device_us) * 1e-6 > JUMP_S and delay > JUMP_S
    if goes_back or delay < -(_JUMP_AHEAD_S if device.clock.count >= SETTLED_BUCKETS else JUMP_S) or delay > 1e7:
        # Firmware that reboots under the same boot id, sets its clock, or lets a 32-bit one wrap.
        if device.jump_witnesses == 0 or sample.counter != device.jump_counter or device.datagrams_sent <= 1:
            device.jump_witnesses += 1
            device.jump_counter = sample.counter
        if device.jump_witnesses < JUMP_WITNESSES:
            return CLOCK_JUMP
        restart_device(device, sample)
    device.jump_witnesses = 0
    observe_arrival(device.clock, sample.device_us, sample.arrival_ns, vouched)
    if sample.device_us - device.newest_us >= 0:
        device.newest_us, device.battery_pct, device.rssi_dbm = sample.device_us, sample.battery_pct, sample.rssi_dbm
    return ADMITTED


@helper
def _behind(device: Device, counter: int) -> int:
    """How far a counter is behind the highest, across the wrap; negative if it is ahead."""
    return int(np.int32(np.int64(device.highest_counter) - np.int64(counter)))


@helper
def was_counted(device: Device, sample: Sample) -> bool:
    behind = _behind(device, sample.counter)
    return bool(sample.boot == device.boot and 0 <= behind < _REMEMBERED and device.counted >> behind & 1)


@helper
def count_datagram(device: Device, counter: int) -> None:
    """For the loss figure. Call it for each sample that was taken in."""
    behind = _behind(device, counter)
    if not -_MAX_COUNTER_STEP < behind < _MAX_COUNTER_STEP:
        device.highest_counter, device.counted, behind = counter - 1, 0, -1
    if behind < 0:
        device.datagrams_sent -= behind
        device.counted = device.counted << -behind if -behind < _REMEMBERED else 0
        device.highest_counter, behind = counter, 0
    if behind < _REMEMBERED and not device.counted >> behind & 1:
        device.counted |= 1 << behind
        device.datagrams_received += 1
