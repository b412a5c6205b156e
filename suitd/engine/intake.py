"""Sort incoming samples into their sensors' tracks."""

from collections.abc import Sequence

import numpy as np

from suitd.base.arrays import Ints, Record, Records
from suitd.base.samples import INERTIAL, ORIENTATION, SAMPLE, SYNC_UP
from suitd.base.search import place_in
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.engine.clock_sync import EXCHANGES, observe_exchange
from suitd.engine.devices import (
    ADMITTED,
    DEVICE,
    DEVICE_BUSY_BYTES,
    DROPS,
    DUPLICATE,
    LATE,
    UNASSIGNED,
    admit,
    count_datagram,
    restart_device,
    was_counted,
)
from suitd.engine.on_board import take_orientation
from suitd.engine.readout import READOUT
from suitd.engine.stamps import true_stamp_us
from suitd.engine.strangers import MAX_STRANGERS, STRANGER, note_stranger, scatter
from suitd.engine.tracks import (
    ENTRY,
    ENTRY_BYTES,
    QUEUE_SIZE,
    TRACK,
    TRACK_BYTES,
    clock_went_back,
    follow_epoch,
    insert,
)
from suitd.jit.compiler import helper, kernel, subroutine
from suitd.jit.prefetch import prefetch

_NOBODY = -1
_LOOK_AHEAD = 32


class Intake:
    """The tracks of all assigned sensors, in the order of `sensor_ids`, and their devices."""

    def __init__(self, sensor_ids: Sequence[int]) -> None:
        self.sensor_ids = np.array(sensor_ids, np.int64)
        self._macs, device_of_track = np.unique(self.sensor_ids >> CHANNEL_BITS, return_inverse=True)
        self.devices = np.zeros(len(self._macs), DEVICE)
        self.exchanges = np.zeros(len(self._macs), EXCHANGES)
        self.tracks = np.zeros(len(sensor_ids), TRACK)
        self.tracks["device"] = device_of_track
        self.readouts = np.zeros(len(sensor_ids), READOUT)
        self.queues = np.zeros((QUEUE_SIZE, len(sensor_ids)), ENTRY)
        self.strangers = np.zeros(MAX_STRANGERS, STRANGER)
        self.dropped = np.zeros(len(DROPS), np.int64)
        self._accepted_by_others = 0
        self._directory = np.full(4 << len(sensor_ids).bit_length(), _NOBODY, np.int32)  # a hash table of tracks
        self._upcoming = np.zeros(_LOOK_AHEAD, np.int64)
        self._spare = np.zeros(1, SAMPLE)
        _enlist(self._directory, self.sensor_ids)

    def accepted(self) -> int:
        """Since the start, by sensors that are gone too."""
        return self._accepted_by_others + int(self.tracks["accepted"].sum())

    def continue_from(self, before: "Intake", accepted: int) -> None:
        self._accepted_by_others += accepted - self.accepted()
        self.dropped[:], self.strangers[:] = before.dropped, before.strangers
        self.strangers["samples"][np.isin(self.strangers["sensor_id"], self.sensor_ids)] = 0

    def take(self, samples: Records) -> int:
        """Take samples up to the first whose track is full, and say how many that were."""
        return _take(
            self._directory,
            self.sensor_ids,
            self.devices,
            self.tracks,
            self.queues,
            self.strangers,
            self.dropped,
            self._upcoming,
            self.readouts,
            self._macs,
            self.exchanges,
            self._spare,
            samples,
        )


@helper
def _slot_for(directory: Records, sensor_ids: Ints, sensor_id: int) -> int:
    mask = len(directory) - 1
    slot = scatter(sensor_id) & mask
    while directory[slot] != _NOBODY and sensor_ids[directory[slot]] != sensor_id:
        slot = (slot + 1) & mask
    return slot


@kernel
def _enlist(directory: Records, sensor_ids: Ints) -> None:
    for track, sensor_id in enumerate(sensor_ids):
        directory[_slot_for(directory, sensor_ids, sensor_id)] = track


@helper
def _look_up(
    directory: Records,
    sensor_ids: Ints,
    devices: Records,
    tracks: Records,
    queues: Records,
    samples: Records,
    found: Ints,
) -> None:
    """Find some samples' tracks, and fetch what they will need side by side rather than in turn."""
    for i in range(len(samples)):
        found[i] = directory[_slot_for(directory, sensor_ids, samples[i].sensor_id)]
        if found[i] != _NOBODY:
            prefetch(tracks[found[i]], TRACK_BYTES)
            prefetch(queues[0, found[i]], ENTRY_BYTES)
    for index in found[: len(samples)]:
        if index != _NOBODY:
            prefetch(devices[tracks[index].device], DEVICE_BUSY_BYTES)


@helper
def _restamped(sample: Record, device_us: int, spare: Records) -> Record:
    """The caller's samples stay as they came, for a take holds them so."""
    if device_us == sample.device_us:
        return sample
    spare[0] = sample
    spare[0].device_us = device_us
    return spare[0]


@subroutine
def _take_exchange(macs: Ints, devices: Records, exchanges: Records, spare: Records, sample: Record) -> None:
    place = place_in(macs, sample.sensor_id >> CHANNEL_BITS)
    if place >= 0:
        device = devices[place]
        observe_exchange(exchanges[place], device, _restamped(sample, sample.device_us - device.stepped_us, spare))


@kernel
def _take(
    directory: Records,
    sensor_ids: Ints,
    devices: Records,
    tracks: Records,
    queues: Records,
    strangers: Records,
    dropped: Ints,
    upcoming: Ints,
    readouts: Records,
    macs: Ints,
    exchanges: Records,
    spare: Records,
    samples: Records,
) -> int:
    for taken in range(len(samples)):
        if taken % _LOOK_AHEAD == 0:
            _look_up(directory, sensor_ids, devices, tracks, queues, samples[taken : taken + _LOOK_AHEAD], upcoming)
        sample, index = samples[taken], upcoming[taken % _LOOK_AHEAD]
        if sample.kind >= SYNC_UP:
            _take_exchange(macs, devices, exchanges, spare, sample)
            continue
        if index == _NOBODY:
            note_stranger(strangers, sample)
            dropped[UNASSIGNED] += 1
            continue
        track = tracks[index]
        if track.waiting == QUEUE_SIZE:
            return taken
        device = devices[track.device]
        if sample.kind == INERTIAL:
            sample = _restamped(sample, true_stamp_us(track, device, sample), spare)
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
