"""A device's clock as seen from the host, from one-way stamps.

A sample arrives some delay after its stamp. The delay is never below the link's least, and often near it, so the
lower envelope of arrival minus stamp is a line: its height is the clock's offset, and its slope the skew.
"""

import numpy as np

from suitd.base.arrays import Record, record_dtype
from suitd.base.jit import helper, subroutine

_BUCKET_S = 1.0
BUCKETS = 32  # long enough to average the envelope's noise, short enough to follow a crystal that warms up
_MAX_SKEW = 0.03  # an RC oscillator's
_STEP_S = 0.1  # an envelope that stays this far above the line means that the device's clock stood still
_STEP_AGREEMENT_S = 0.02

CLOCK = record_dtype(
    # Times in seconds count from these two, which keeps them small enough for exact arithmetic.
    origin_us=np.int64,
    origin_ns=np.int64,
    offset_s=np.float64,  # host_s = device_s + offset_s + skew * device_s
    skew=np.float64,
    bucket_ends_s=np.float64,
    best_device_s=np.float64,  # the open bucket's quickest sample
    best_lead_s=np.float64,
    best_delay_s=np.float64,
    last_best_delay_s=np.float64,
    count=np.int64,
    device_s=(np.float64, BUCKETS),  # the closed buckets' quickest samples, oldest first
    lead_s=(np.float64, BUCKETS),
)


@subroutine
def start_clock(clock: Record, device_us: int, arrival_ns: int) -> None:
    clock.origin_us, clock.origin_ns = device_us, arrival_ns
    clock.offset_s = clock.skew = clock.last_best_delay_s = 0.0
    clock.bucket_ends_s, clock.best_delay_s, clock.count = _BUCKET_S, np.inf, 0


@helper
def to_device_us(clock: Record, host_ns: int) -> int:
    device_s = ((host_ns - clock.origin_ns) * 1e-9 - clock.offset_s) / (1.0 + clock.skew)
    return int(clock.origin_us + int(device_s * 1e6))


@helper
def delay_s(clock: Record, device_us: int, arrival_ns: int) -> float:
    """How much later than the quickest samples this one arrived."""
    device_s = (device_us - clock.origin_us) * 1e-6
    return float((arrival_ns - clock.origin_ns) * 1e-9 - device_s - clock.offset_s - clock.skew * device_s)


@helper
def observe_arrival(clock: Record, device_us: int, arrival_ns: int) -> None:
    host_s = (arrival_ns - clock.origin_ns) * 1e-9
    if host_s >= clock.bucket_ends_s:
        _close_bucket(clock)
        clock.bucket_ends_s = host_s + _BUCKET_S
    delay = delay_s(clock, device_us, arrival_ns)
    if delay < clock.best_delay_s:
        clock.best_device_s = (device_us - clock.origin_us) * 1e-6
        clock.best_lead_s = host_s - clock.best_device_s
        clock.best_delay_s = max(delay, 0.0)
        clock.offset_s += min(delay, 0.0)


@subroutine
def _close_bucket(clock: Record) -> None:
    if clock.best_delay_s == np.inf:
        return
    if clock.best_delay_s > _STEP_S:
        # Congestion or a step? Leave the line alone until a second bucket tells.
        stepped = abs(clock.best_delay_s - clock.last_best_delay_s) < _STEP_AGREEMENT_S
        if not (stepped or (clock.last_best_delay_s > _STEP_S and clock.count < 4)):
            clock.last_best_delay_s, clock.best_delay_s = clock.best_delay_s, np.inf
            return
        clock.count = 0
    if clock.count == BUCKETS:
        clock.count -= 1
        for i in range(clock.count):
            clock.device_s[i], clock.lead_s[i] = clock.device_s[i + 1], clock.lead_s[i + 1]
    clock.device_s[clock.count], clock.lead_s[clock.count] = clock.best_device_s, clock.best_lead_s
    clock.count += 1
    clock.last_best_delay_s, clock.best_delay_s = 0.0, np.inf
    _fit_envelope(clock)


@helper
def _fit_envelope(clock: Record) -> None:
    """The edge of the lower convex hull that spans the middle: the line below all points that is nearest to them."""
    middle_s = 0.5 * (clock.device_s[0] + clock.device_s[clock.count - 1])
    corner = 0
    while corner < clock.count - 1 and clock.device_s[corner] <= middle_s:
        slope, next_corner = np.inf, clock.count - 1
        for i in range(corner + 1, clock.count):
            run_s = clock.device_s[i] - clock.device_s[corner]
            # Two points either side of a bucket's edge are too close to give a slope.
            if run_s > 0.25 * _BUCKET_S and (clock.lead_s[i] - clock.lead_s[corner]) / run_s <= slope:
                slope, next_corner = (clock.lead_s[i] - clock.lead_s[corner]) / run_s, i
        if abs(slope) <= _MAX_SKEW:
            clock.skew = slope
        corner = next_corner
    clock.offset_s = np.inf
    for i in range(clock.count):
        clock.offset_s = min(clock.offset_s, clock.lead_s[i] - clock.skew * clock.device_s[i])
