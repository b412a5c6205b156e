"""Mend stray stamps, and small steps of a device's clock, from the datagram counter.

A sensor that has been sampling evenly tells by its counter when its next sample was taken. A stamp is overruled only if
it cannot be true: if it is no later than that of a sample sent before, or if the sample would have arrived before it
could have. Any other surprise may be a real gap or a new rate, and is believed.
"""

import numpy as np

from suitd.base.samples import Sample
from suitd.engine.clock import AGREEMENT_S, delay_s
from suitd.engine.devices import JUMP_S, JUMP_WITNESSES, Device
from suitd.engine.track_state import Rhythm, Track
from suitd.jit.compiler import helper, subroutine

_EVEN_DATAGRAMS = 2  # in a row, before the counter is trusted


@helper
def _datagrams_on(track: Track, sample: Sample) -> int:
    """From the one that came last, across the counter's wrap; negative for one that was overtaken."""
    return int(np.int32(np.int64(sample.counter) - np.int64(track.counter)))


@helper
def true_stamp_us(track: Track, device: Device, sample: Sample) -> int:
    """The stamp to go by. Call it once for each inertial sample, before the sample is inserted."""
    rhythm, stamp_us = track.rhythm, sample.device_us - device.stepped_us
    datagrams = _datagrams_on(track, sample)
    periods = 1 if datagrams == 0 else 1 + (datagrams - 1) * np.int64(track.in_this_datagram)
    expected_us = rhythm.last_us + int(periods * 1e6 * track.period_s + 0.5)
    miss_s = abs((stamp_us - expected_us) * 1e-6)
    rhythm.vouched = miss_s < AGREEMENT_S and (rhythm.vouched if datagrams == 0 else rhythm.even_datagrams > 0)
    if miss_s < 0.5 * track.period_s:
        rhythm.even_datagrams = min(rhythm.even_datagrams + (datagrams != 0), _EVEN_DATAGRAMS)
        rhythm.stray_datagrams = 0
    elif _is_stray(track, device, sample, stamp_us, expected_us):
        _note_stray(rhythm, device, datagrams != 0, stamp_us - expected_us)
        return int(expected_us)
    else:
        rhythm.even_datagrams = 0
    return int(stamp_us)


@subroutine
def _is_stray(track: Track, device: Device, sample: Sample, stamp_us: int, expected_us: int) -> bool:
    if track.rhythm.even_datagrams < _EVEN_DATAGRAMS or track.epoch != device.epoch or sample.boot != device.boot:
        return False
    if abs((stamp_us - expected_us) * 1e-6) > JUMP_S:
        return False
    datagrams = _datagrams_on(track, sample)
    if datagrams == 0:
        still_to_come = np.int64(track.in_last_datagram) - np.int64(track.in_this_datagram) - 1
    else:
        still_to_come = np.int64(track.in_this_datagram) - 1
    if still_to_come < 0:  # the datagram was complete, so this is a repeat of it
        return False
    waited_s = still_to_come * track.period_s  # a datagram leaves after its last sample
    if _is_too_early(device, sample, expected_us, waited_s):  # the counter does no better
        return False
    if stamp_us - expected_us > 0:
        return _is_too_early(device, sample, stamp_us, waited_s)
    goes_back = datagrams >= 0 and (stamp_us - track.rhythm.last_us) * 1e-6 < 0.1 * track.period_s
    is_repeat = stamp_us == track.rhythm.last_us and _gyr_sum(sample) == track.rhythm.last_gyr_sum
    return bool(goes_back and not is_repeat)


@helper
def _is_too_early(device: Device, sample: Sample, stamp_us: int, waited_s: float) -> bool:
    return delay_s(device.clock, stamp_us, sample.arrival_ns) - waited_s < -AGREEMENT_S


@helper
def _note_stray(rhythm: Rhythm, device: Device, begins_datagram: bool, error_us: int) -> None:
    rhythm.mended += 1
    rhythm.stray_datagrams += begins_datagram
    if rhythm.stray_datagrams >= JUMP_WITNESSES:  # no strays, then: the clock was set
        device.stepped_us += error_us
        rhythm.stray_datagrams = 0


@helper
def _gyr_sum(sample: Sample) -> float:
    return float(sample.gyr[0] + sample.gyr[1] + sample.gyr[2])


@helper
def keep_rhythm(rhythm: Rhythm, sample: Sample) -> None:
    """Call it for each sample that was taken in."""
    rhythm.last_us, rhythm.last_gyr_sum = sample.device_us, _gyr_sum(sample)
