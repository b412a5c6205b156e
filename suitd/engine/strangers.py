"""Sensors that send but belong to nobody, in a table of fixed size that a flood cannot grow."""

import numpy as np

from suitd.base.arrays import Record, Records, record_dtype
from suitd.base.jit import helper, subroutine

MAX_STRANGERS = 1024
_PROBES = 64
_GONE_AFTER_NS = 5_000_000_000

STRANGER = record_dtype(sensor_id=np.int64, samples=np.int64, arrival_ns=np.int64)


@helper
def scatter(sensor_id: int) -> int:
    """A hash: a batch of MAC addresses differs only in its last bits."""
    return (sensor_id * 0x2545F4914F6CDD1D >> 40) & 0xFFFFFF


@subroutine
def note_stranger(strangers: Records, sample: Record) -> None:
    """With no room left, it replaces a sensor that has gone, or else the one heard least: real ones outlast noise."""
    home = scatter(sample.sensor_id)
    weakest, least = 0, 1 << 62
    for probe in range(_PROBES):
        slot = (home + probe) % MAX_STRANGERS
        stranger = strangers[slot]
        if stranger.samples > 0 and stranger.sensor_id == sample.sensor_id:
            stranger.samples += 1
            stranger.arrival_ns = sample.arrival_ns
            return
        standing = (
            stranger.samples if sample.arrival_ns - stranger.arrival_ns < _GONE_AFTER_NS else min(stranger.samples, 1)
        )
        if standing < least:
            weakest, least = slot, standing
    stranger = strangers[weakest]
    stranger.sensor_id, stranger.samples, stranger.arrival_ns = sample.sensor_id, 1, sample.arrival_ns
