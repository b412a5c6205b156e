"""When a take's samples were measured, on the server's steady clock."""

import numpy as np

from suitd.base.arrays import Ints

_MAX_DRIFT = 200e-6
_MAX_DELAY_NS = 2 * 10**9


class SampleTimes:
    """For one sensor: its own clock, shifted to meet the samples that came soonest. So a late one keeps its place."""

    def __init__(self) -> None:
        self._offset_ns: int | None = None
        self._arrival_ns = 0

    def __call__(self, device_us: Ints, arrival_ns: Ints) -> Ints:
        """For a fraction of a second's samples, in their order of arrival."""
        lags_ns = arrival_ns - device_us * 1000
        offset_ns = int(lags_ns.min())
        if self._offset_ns is not None and offset_ns - self._offset_ns < _MAX_DELAY_NS:  # or else it has restarted
            offset_ns = min(offset_ns, self._offset_ns + round(_MAX_DRIFT * (arrival_ns[-1] - self._arrival_ns)))
        self._offset_ns, self._arrival_ns = offset_ns, int(arrival_ns[-1])
        # Where the clock is not to be believed, as across a restart, the arrival is the best there is.
        return np.where(lags_ns - offset_ns < _MAX_DELAY_NS, device_us * 1000 + offset_ns, arrival_ns)
