"""Sensors that send but belong to nobody, in a table of fixed size that a flood cannot grow."""

import math
from typing import Annotated

from suitd.base.arrays import Floats32
from suitd.base.samples import INERTIAL, ORIENTATION, Sample
from suitd.engine.shaking import SHAKE_RAD_S, SHOWS_FOR_NS, is_shaken
from suitd.geometry.quaternion import inner, quaternion_of, store_quaternion
from suitd.geometry.vector import vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Record, Records, UInt8

MAX_STRANGERS = 1024
_PROBES = 64
_TURN_TAKES_S = 0.04  # over less, the jitter of arrivals would look like speed
_GONE_AFTER_NS = 5_000_000_000
# A walking leg is as quick as a shaking hand, but it pauses in every stride. So a shake is a spell with no pause.
_SHAKE_LASTS_NS = 800_000_000
_PAUSE_US = 120_000  # by the device's clock, since samples may arrive in bunches


class Stranger(Record):
    sensor_id: int
    samples: int
    arrival_ns: int
    shaken_ns: int
    spell_began_ns: int  # 0 during a pause
    quick_at_ns: int  # these two are of the last quick sample
    quick_at_us: int
    battery_pct: UInt8
    compared_ns: int
    earth_from_sensor: Annotated[Floats32, 4]


@helper
def scatter(sensor_id: int) -> int:
    """A hash: a batch of MAC addresses differs only in its last bits."""
    return (sensor_id * 0x2545F4914F6CDD1D >> 40) & 0xFFFFFF


@helper
def _follow_spell(stranger: Stranger, sample: Sample, quick: bool) -> None:
    if quick:
        if stranger.spell_began_ns == 0 or sample.arrival_ns - stranger.quick_at_ns > SHOWS_FOR_NS:
            stranger.spell_began_ns = sample.arrival_ns
        stranger.quick_at_ns, stranger.quick_at_us = sample.arrival_ns, sample.device_us
        if sample.arrival_ns - stranger.spell_began_ns >= _SHAKE_LASTS_NS:
            stranger.shaken_ns = sample.arrival_ns
    elif abs(sample.device_us - stranger.quick_at_us) > _PAUSE_US:
        stranger.spell_began_ns = 0


@helper
def _follow(stranger: Stranger, sample: Sample) -> None:
    stranger.arrival_ns, stranger.battery_pct = sample.arrival_ns, sample.battery_pct
    since_s = (sample.arrival_ns - stranger.compared_ns) * 1e-9
    if sample.kind == INERTIAL:
        _follow_spell(stranger, sample, is_shaken(vector_of(sample.gyr), vector_of(sample.acc)))
    elif sample.kind == ORIENTATION and since_s > _TURN_TAKES_S:
        now, before = quaternion_of(sample.earth_from_sensor), quaternion_of(stranger.earth_from_sensor)
        turn_rad = 2.0 * math.acos(min(abs(inner(now, before)), 1.0))
        _follow_spell(stranger, sample, turn_rad > SHAKE_RAD_S * since_s)
        stranger.compared_ns = sample.arrival_ns
        store_quaternion(stranger.earth_from_sensor, now)


@subroutine
def note_stranger(strangers: Records[Stranger], sample: Sample) -> None:
    """With no room left, it replaces a sensor that has gone, or else the one heard least: real ones outlast noise."""
    home = scatter(sample.sensor_id)
    weakest, least = 0, 1 << 62
    for probe in range(_PROBES):
        slot = (home + probe) % MAX_STRANGERS
        stranger = strangers[slot]
        if stranger.samples > 0 and stranger.sensor_id == sample.sensor_id:
            stranger.samples += 1
            _follow(stranger, sample)
            return
        standing = (
            stranger.samples if sample.arrival_ns - stranger.arrival_ns < _GONE_AFTER_NS else min(stranger.samples, 1)
        )
        if standing < least:
            weakest, least = slot, standing
    stranger = strangers[weakest]
    stranger.sensor_id, stranger.samples, stranger.shaken_ns, stranger.compared_ns = sample.sensor_id, 1, 0, 0
    stranger.spell_began_ns = 0
    _follow(stranger, sample)
