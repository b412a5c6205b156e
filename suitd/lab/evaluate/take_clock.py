"""A take's device stamps on the host's clock: what the engine does as it goes, done with hindsight."""

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.samples import Sample
from suitd.jit.records import Records

_BUCKET_S, _JUMP_S = 1.0, 1.0
_MOST_BUCKETS = 300
_FEWEST_SAMPLES = 10  # fewer between two jumps are corrupt stamps


def host_times_s(samples: Records[Sample], sync_down: Records[Sample], start_ns: int) -> Floats:
    """Seconds from `start_ns` for one sensor's samples, which are in the order of arrival. NaN for a stray stamp.

    `sync_down` has the clock messages that the host sent to its device.
    """
    time_s = np.full(len(samples), np.nan)
    for boot in np.unique(samples["boot"]):
        rows = np.flatnonzero(samples["boot"] == boot)
        device_steps_s, host_steps_s = (
            np.diff(samples["device_us"][rows]) * 1e-6,
            np.diff(samples["arrival_ns"][rows]) * 1e-9,
        )
        jumps = (np.abs(device_steps_s) > _JUMP_S) & (np.abs(device_steps_s - host_steps_s) > _JUMP_S)
        for stretch in np.split(rows, 1 + np.flatnonzero(jumps)):
            if len(stretch) >= _FEWEST_SAMPLES:
                time_s[stretch] = _steady_times_s(samples[stretch], sync_down[sync_down["boot"] == boot], start_ns)
    return time_s


def _steady_times_s(samples: Records[Sample], sync_down: Records[Sample], start_ns: int) -> Floats:
    """The quickest samples' arrivals lie on a line."""
    first_us = samples["device_us"].min()
    device_s = (samples["device_us"] - first_us) * 1e-6
    lead_s = (samples["arrival_ns"] - start_ns) * 1e-9 - device_s
    bucket = device_s // max(_BUCKET_S, device_s.max() / _MOST_BUCKETS)
    order = np.lexsort((lead_s, bucket))
    quickest = order[np.diff(bucket[order], prepend=-1) > 0]
    early, late = (quickest[each] for each in np.triu_indices(len(quickest), max(len(quickest) // 3, 2)))
    skew = float(np.median((lead_s[late] - lead_s[early]) / (device_s[late] - device_s[early]))) if len(early) else 0.0
    offset_s = float(np.percentile((lead_s - skew * device_s)[quickest], 10))

    # The line is late by the link's least delay, which is half of the quickest way there and back.
    heard_s = (sync_down["device_us"] - first_us) * 1e-6
    round_trips_s = heard_s * (1 + skew) + offset_s - (sync_down["arrival_ns"] - start_ns) * 1e-9
    round_trips_s = round_trips_s[(round_trips_s > 0) & (round_trips_s < _JUMP_S)]
    return np.asarray(device_s * (1 + skew) + offset_s - (round_trips_s.min() / 2 if len(round_trips_s) else 0.0))
