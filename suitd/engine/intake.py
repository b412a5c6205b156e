"""Sort incoming samples into their sensors' tracks."""

from collections.abc import Sequence

import numpy as np

from suitd.base.arrays import Ints, Records, record_dtype
from suitd.base.jit import helper, kernel
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.engine.devices import ADMITTED, DEVICE, DROPS, UNASSIGNED, admit, count_datagram
from suitd.engine.strangers import MAX_STRANGERS, STRANGER, note_stranger, scatter
from suitd.engine.tracks import ENTRY, RING_SIZE, TRACK, insert, is_full

_DIRECTORY = record_dtype(sensor_id=np.int64, track=np.int64)
_NOBODY = -1


class Intake:
    """The tracks of all assigned sensors, in the order of `sensor_ids`, and their devices."""

    def __init__(self, sensor_ids: Sequence[int]) -> None:
        self.sensor_ids = np.array(sensor_ids, np.int64)
        macs, device_of_track = np.unique(self.sensor_ids >> CHANNEL_BITS, return_inverse=True)
        self.devices = np.zeros(len(macs), DEVICE)
        self.tracks = np.zeros(len(sensor_ids), TRACK)
        self.tracks["device"] = device_of_track
        self.rings = np.zeros((len(sensor_ids), RING_SIZE), ENTRY)
        self.strangers = np.zeros(MAX_STRANGERS, STRANGER)
        self.dropped = np.zeros(len(DROPS), np.int64)
        self._directory = np.zeros(4 << len(sensor_ids).bit_length(), _DIRECTORY)
        self._directory["track"] = _NOBODY
        _enlist(self._directory, self.sensor_ids)

    def take(self, samples: Records) -> int:
        """Take samples up to the first whose track is full, and say how many that were."""
        return _take(self._directory, self.devices, self.tracks, self.rings, self.strangers, self.dropped, samples)


@helper
def _slot_for(directory: Records, sensor_id: int) -> int:
    mask = len(directory) - 1
    slot = scatter(sensor_id) & mask
    while directory[slot].track != _NOBODY and directory[slot].sensor_id != sensor_id:
        slot = (slot + 1) & mask
    return slot


@kernel
def _enlist(directory: Records, sensor_ids: Ints) -> None:
    for track, sensor_id in enumerate(sensor_ids):
        listing = directory[_slot_for(directory, sensor_id)]
        listing.sensor_id, listing.track = sensor_id, track


@kernel
def _take(
    directory: Records,
    devices: Records,
    tracks: Records,
    rings: Records,
    strangers: Records,
    dropped: Ints,
    samples: Records,
) -> int:
    for taken in range(len(samples)):
        sample = samples[taken]
        index = directory[_slot_for(directory, sample.sensor_id)].track
        if index == _NOBODY:
            note_stranger(strangers, sample)
            dropped[UNASSIGNED] += 1
            continue
        track = tracks[index]
        if is_full(track):
            return taken
        device = devices[track.device]
        verdict = admit(device, sample)
        if verdict == ADMITTED:
            if track.epoch != device.epoch:  # what is in the ring has stamps from another clock
                track.epoch = device.epoch
                track.first = track.fused = track.written
            verdict = insert(track, rings[index], sample)
        if verdict == ADMITTED:
            count_datagram(device, sample.counter)
        else:
            dropped[verdict] += 1
    return len(samples)
