"""Sort incoming samples into their sensors' tracks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Ints, Ints32
from suitd.base.samples import INERTIAL, ORIENTATION, SYNC_UP, Sample
from suitd.base.search import place_in
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.engine.clock_sync import Exchanges, observe_exchange
from suitd.engine.devices import (
    ADMITTED,
    DEVICE_BUSY_BYTES,
    DROPS,
    DUPLICATE,
    LATE,
    UNASSIGNED,
    Device,
    admit,
    count_datagram,
    restart_device,
    was_counted,
)
from suitd.engine.on_board import take_orientation
from suitd.engine.readout import Readout
from suitd.engine.stamps import true_stamp_us
from suitd.engine.strangers import MAX_STRANGERS, Stranger, note_stranger, scatter
from suitd.engine.track_state import ENTRY_BYTES, QUEUE_SIZE, TRACK_BYTES, Entry, Feeds, Track
from suitd.engine.tracks import clock_went_back, follow_epoch, insert
from suitd.jit.compiler import helper, kernel, subroutine
from suitd.jit.prefetch import prefetch
from suitd.jit.records import Records

_NOBODY = -1
_LOOK_AHEAD = 32


class _Directory(NamedTuple):
    """A hash table from sensor ids to tracks."""

    slots: Ints32
    sensor_ids: Ints  # by track
    upcoming: Ints  # scratch: the tracks of the next few samples


class _Asides(NamedTuple):
    """What only some samples need."""

    strangers: Records[Stranger]
    dropped: Ints
    readouts: Records[Readout]
    macs: Ints
    exchanges: Records[Exchanges]
    spare: Records[Sample]


class Intake:
    """The tracks of all assigned sensors, in the order of `sensor_ids`, and their devices."""

    def __init__(self, sensor_ids: Sequence[int]) -> None:
        self.sensor_ids = np.array(sensor_ids, np.int64)
        self._macs, device_of_track = np.unique(self.sensor_ids >> CHANNEL_BITS, return_inverse=True)
        self.devices = Device.zeros(len(self._macs))
        self.exchanges = Exchanges.zeros(len(self._macs))
        self.tracks = Track.zeros(len(sensor_ids))
        self.tracks["device"] = device_of_track
        self.readouts = Readout.zeros(len(sensor_ids))
        self.queues = Entry.table(QUEUE_SIZE, len(sensor_ids))
        self.strangers = Stranger.zeros(MAX_STRANGERS)
        self.dropped = np.zeros(len(DROPS), np.int64)
        self._accepted_by_others = 0
        self.feeds = Feeds(self.devices, self.tracks, self.queues)
        slots = np.full(4 << len(sensor_ids).bit_length(), _NOBODY, np.int32)
        self._directory = _Directory(slots, self.sensor_ids, np.zeros(_LOOK_AHEAD, np.int64))
        self._asides = _Asides(self.strangers, self.dropped, self.readouts, self._macs, self.exchanges, Sample.zeros(1))
        _enlist(self._directory)

    def accepted(self) -> int:
        """Since the start, by sensors that are gone too."""
        return self._accepted_by_others + int(self.tracks["accepted"].sum())

    def continue_from(self, before: "Intake", accepted: int) -> None:
        self._accepted_by_others += accepted - self.accepted()
        self.dropped[:], self.strangers[:] = before.dropped, before.strangers
        self.strangers["samples"][np.isin(self.strangers["sensor_id"], self.sensor_ids)] = 0

    def take(self, samples: Records[Sample]) -> int:
        """Take samples up to the first whose track is full, and say how many that were."""
        return _take(self._directory, self.feeds, self._asides, samples)


@helper
def _slot_for(directory: _Directory, sensor_id: int) -> int:
    slots = directory.slots
    mask = len(slots) - 1
    slot = scatter(sensor_id) & mask
    while slots[slot] != _NOBODY and directory.sensor_ids[slots[slot]] != sensor_id:
        slot = (slot + 1) & mask
    return slot


@kernel
def _enlist(directory: _Directory) -> None:
    for track, sensor_id in enumerate(directory.sensor_ids):
        directory.slots[_slot_for(directory, sensor_id)] = track


@helper
def _look_up(directory: _Directory, feeds: Feeds, samples: Records[Sample]) -> None:
    """Find some samples' tracks, and fetch what they will need side by side rather than in turn."""
    found = directory.upcoming
    for i in range(len(samples)):
        found[i] = directory.slots[_slot_for(directory, samples[i].sensor_id)]
        if found[i] != _NOBODY:
            prefetch(feeds.tracks[found[i]], TRACK_BYTES)
            prefetch(feeds.queues[0, found[i]], ENTRY_BYTES)
    for index in found[: len(samples)]:
        if index != _NOBODY:
            prefetch(feeds.devices[feeds.tracks[index].device], DEVICE_BUSY_BYTES)


@helper
def _restamped(sample: Sample, device_us: int, spare: Records[Sample]) -> Sample:
    """The caller's samples stay as they came, for a take holds them so."""
    if device_us == sample.device_us:
        return sample
    spare[0] = sample
    spare[0].device_us = device_us
    return spare[0]


@subroutine
def _take_exchange(devices: Records[Device], asides: _Asides, sample: Sample) -> None:
    place = place_in(asides.macs, sample.sensor_id >> CHANNEL_BITS)
    if place >= 0:
        device = devices[place]
        unstepped = _restamped(sample, sample.device_us - device.stepped_us, asides.spare)
        observe_exchange(asides.exchanges[place], device, unstepped)


@kernel
def _take(directory: _Directory, feeds: Feeds, asides: _Asides, samples: Records[Sample]) -> int:
    devices, tracks, queues = feeds
    dropped, readouts = asides.dropped, asides.readouts
    for taken in range(len(samples)):
        if taken % _LOOK_AHEAD == 0:
            _look_up(directory, feeds, samples[taken : taken + _LOOK_AHEAD])
        sample, index = samples[taken], directory.upcoming[taken % _LOOK_AHEAD]
        if sample.kind >= SYNC_UP:
            _take_exchange(devices, asides, sample)
            continue
        if index == _NOBODY:
            note_stranger(asides.strangers, sample)
            dropped[UNASSIGNED] += 1
            continue
        track = tracks[index]
        if track.waiting == QUEUE_SIZE:
            return taken
        device = devices[track.device]
        if sample.kind == INERTIAL:
            sample = _restamped(sample, true_stamp_us(track, device, sample), asides.spare)
        verdict = admit(device, sample, track.rhythm.vouched)
        if verdict == ADMITTED:
            follow_epoch(track, device)
            if sample.kind == INERTIAL:
                verdict = insert(track, queues[:, index], readouts[index], sample)
                if verdict != ADMITTED and clock_went_back(track, sample):
                    restart_device(device, sample)
            else:
                track.arrival_ns = sample.arrival_ns
                if sample.kind == ORIENTATION:
                    take_orientation(track, readouts[index], sample)
        if verdict == ADMITTED:
            count_datagram(device, sample.counter)
        else:
            dropped[DUPLICATE if verdict == LATE and was_counted(device, sample) else verdict] += 1
    return len(samples)
