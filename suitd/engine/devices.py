"""A device is what has a MAC address and a clock: a WiFi sensor, or a hub for many sensors."""

import numpy as np

from suitd.base.arrays import Record, record_dtype
from suitd.base.jit import helper, subroutine
from suitd.engine.clock import CLOCK, delay_s, observe_arrival, start_clock

DROPS = ("duplicate", "late", "clock_jump", "unassigned")
DUPLICATE, LATE, CLOCK_JUMP, UNASSIGNED = range(len(DROPS))
ADMITTED = -1

_JUMP_S = 1.0
_JUMP_WITNESSES = 3  # datagrams in a row; one alone may be corrupt
_STRAGGLERS_NS = 2_000_000_000  # how long after a reboot datagrams from before it may still turn up
_MAX_COUNTER_STEP = 1 << 16

DEVICE = record_dtype(
    epoch=np.int32,  # counts restarts of the clock; 0 until first heard
    reboots=np.int32,
    boot=np.uint16,
    previous_boot=np.uint16,
    battery_pct=np.uint8,
    rssi_dbm=np.int8,
    jump_witnesses=np.uint8,
    jump_counter=np.uint32,
    last_counter=np.uint32,
    highest_counter=np.uint32,
    newest_us=np.int64,
    datagrams_received=np.int64,
    datagrams_sent=np.int64,  # as far as the counter tells
    clock=CLOCK,
)


@subroutine
def _restart(device: Record, sample: Record) -> None:
    start_clock(device.clock, sample.device_us, sample.arrival_ns)
    device.reboots += device.epoch > 0
    device.previous_boot = device.boot if device.epoch > 0 else sample.boot
    device.epoch += 1
    device.boot, device.newest_us = sample.boot, sample.device_us
    device.last_counter = device.highest_counter = sample.counter - 1


@helper
def admit(device: Record, sample: Record) -> int:
    """Place a sample on its device's time line: ADMITTED, or the cause for dropping it."""
    if device.epoch == 0 or sample.boot != device.boot:
        recently = sample.arrival_ns - device.clock.origin_ns < _STRAGGLERS_NS
        if device.epoch > 0 and sample.boot == device.previous_boot and recently:
            return LATE
        _restart(device, sample)
    delay = delay_s(device.clock, sample.device_us, sample.arrival_ns)
    goes_back = (device.newest_us - sample.device_us) * 1e-6 > _JUMP_S and delay > _JUMP_S
    if goes_back or delay < -_JUMP_S or delay > 1e7:
        # Firmware that reboots under the same boot id, sets its clock, or lets a 32-bit one wrap.
        if device.jump_witnesses == 0 or sample.counter != device.jump_counter or device.datagrams_sent <= 1:
            device.jump_witnesses += 1
            device.jump_counter = sample.counter
        if device.jump_witnesses < _JUMP_WITNESSES:
            return CLOCK_JUMP
        _restart(device, sample)
    device.jump_witnesses = 0
    observe_arrival(device.clock, sample.device_us, sample.arrival_ns)
    if sample.device_us - device.newest_us >= 0:
        device.newest_us, device.battery_pct, device.rssi_dbm = sample.device_us, sample.battery_pct, sample.rssi_dbm
    return ADMITTED


@helper
def count_datagram(device: Record, counter: int) -> None:
    """For the loss figure. Call it for each sample that was neither a duplicate nor late."""
    if counter == device.last_counter:
        return
    device.last_counter = counter
    device.datagrams_received += 1
    ahead = (np.int64(counter) - np.int64(device.highest_counter)) & 0xFFFFFFFF
    if ahead < (1 << 32) - _MAX_COUNTER_STEP:
        device.datagrams_sent += int(ahead) if ahead < _MAX_COUNTER_STEP else 1
        device.highest_counter = counter
