"""A device's clock as seen from the host, from one-way stamps.

A sample arrives some delay after its stamp. The delay is never below the link's least, and often near it, so the
lower envelope of arrival minus stamp is a line: its height is the clock's offset, and its slope the skew.

The line is fitted to one point from each bucket of about a second. A stamp that is wrongly ahead looks like the
quickest sample of all, so the quickest counts only if the line, another datagram or the datagram counter agrees
with it. Otherwise the runner-up counts.
"""

from typing import Annotated

import numpy as np

from suitd.base.arrays import Floats
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Record

_BUCKET_S = 1.0
BUCKETS = 32  # long enough to average the envelope's noise, short enough to follow a crystal that warms up
_MAX_SKEW = 0.03  # an RC oscillator's
SETTLED_BUCKETS = 4  # from then on, the skew is known
AGREEMENT_S = 0.002  # a sample this much quicker than all others may just have been lucky
_STEP_BACK_S = 0.1  # an envelope that stays this far above the line means that the device's clock stood still
_STEP_AHEAD_S = 0.008  # and this far below it, that the clock was set ahead
_STEP_AGREEMENT_S = 0.02


class _Arrival(Record):
    delay_s: float
    device_us: int
    arrival_ns: int  # the delay is from the last fit


class Clock(Record):
    # Times in seconds count from these two, which keeps them small enough for exact arithmetic.
    origin_us: int
    origin_ns: int
    offset_s: float  # host_s = device_s + offset_s + skew * device_s
    skew: float
    fitted_offset_s: float  # before the open bucket moved the line
    bucket_ends_s: float
    count: int
    runner_up: _Arrival  # the open bucket's second quickest datagram
    quickest: _Arrival
    last_best_delay_s: float
    device_s: Annotated[Floats, BUCKETS]  # the closed buckets' quickest samples, oldest first
    lead_s: Annotated[Floats, BUCKETS]


@subroutine
def start_clock(clock: Clock, device_us: int, arrival_ns: int) -> None:
    clock.origin_us, clock.origin_ns = device_us, arrival_ns
    clock.offset_s = clock.fitted_offset_s = clock.skew = clock.last_best_delay_s = 0.0
    clock.bucket_ends_s, clock.count = _BUCKET_S, 0
    _empty_bucket(clock)


@helper
def to_device_us(clock: Clock, host_ns: int) -> int:
    device_s = ((host_ns - clock.origin_ns) * 1e-9 - clock.offset_s) / (1.0 + clock.skew)
    return int(clock.origin_us + int(device_s * 1e6))


@helper
def delay_s(clock: Clock, device_us: int, arrival_ns: int) -> float:
    """How much later than the quickest samples this one arrived."""
    device_s = (device_us - clock.origin_us) * 1e-6
    return float((arrival_ns - clock.origin_ns) * 1e-9 - device_s - clock.offset_s - clock.skew * device_s)


@helper
def observe_arrival(clock: Clock, device_us: int, arrival_ns: int, vouched: bool) -> None:
    """`vouched` says that the stamp is known to be right, and needs no witness."""
    host_s = (arrival_ns - clock.origin_ns) * 1e-9
    if host_s >= clock.bucket_ends_s and _can_close(clock, arrival_ns):
        _close_bucket(clock)
        clock.bucket_ends_s = host_s + _BUCKET_S
    delay = delay_s(clock, device_us, arrival_ns) + clock.offset_s - clock.fitted_offset_s
    if delay < clock.runner_up.delay_s:
        _rank(clock, device_us, arrival_ns, delay, vouched)


@helper
def _can_close(clock: Clock, arrival_ns: int) -> bool:
    """Not in the middle of a datagram, nor before there is a runner-up."""
    is_new = arrival_ns != clock.quickest.arrival_ns and arrival_ns != clock.runner_up.arrival_ns
    return bool(is_new and clock.runner_up.delay_s < np.inf)


@helper
def _store(arrival: _Arrival, device_us: int, arrival_ns: int, delay: float) -> None:
    arrival.device_us, arrival.arrival_ns, arrival.delay_s = device_us, arrival_ns, delay


@subroutine
def _rank(clock: Clock, device_us: int, arrival_ns: int, delay: float, vouched: bool) -> None:
    """Make a sample the bucket's quickest or its runner-up, and move the line to the one that is believed."""
    quickest = clock.quickest
    is_another = arrival_ns != quickest.arrival_ns and device_us != quickest.device_us  # nobody is their own witness
    if delay < quickest.delay_s:
        if is_another:
            _store(clock.runner_up, quickest.device_us, quickest.arrival_ns, quickest.delay_s)
        _store(quickest, device_us, arrival_ns, delay)
    elif is_another:
        _store(clock.runner_up, device_us, arrival_ns, delay)
    if vouched:
        _store(clock.runner_up, device_us, arrival_ns, delay)
    believed_s = quickest.delay_s if _is_quickest_believed(clock) else clock.runner_up.delay_s
    if believed_s < np.inf:
        clock.offset_s = clock.fitted_offset_s + (believed_s if clock.count == 0 else min(believed_s, 0.0))


@helper
def _is_quickest_believed(clock: Clock) -> bool:
    quickest_s, runner_up_s = clock.quickest.delay_s, clock.runner_up.delay_s
    if runner_up_s - quickest_s < AGREEMENT_S:
        return True
    return bool(runner_up_s == np.inf if clock.count == 0 else quickest_s > -AGREEMENT_S)


@helper
def _empty_bucket(clock: Clock) -> None:
    clock.quickest.delay_s = clock.runner_up.delay_s = np.inf


@subroutine
def _close_bucket(clock: Clock) -> None:
    best = clock.quickest if _is_quickest_believed(clock) else clock.runner_up
    delay, last_delay = best.delay_s, clock.last_best_delay_s
    _empty_bucket(clock)
    is_late = clock.count > 0 and delay > _STEP_BACK_S
    is_early = clock.count >= SETTLED_BUCKETS and delay < -_STEP_AHEAD_S
    if is_late or is_early:
        # A step? Or congestion, or a run of stray stamps? Keep the history as it is until a second bucket tells.
        if is_early:
            stepped = last_delay < -_STEP_AHEAD_S
        else:
            is_unsettled = last_delay > _STEP_BACK_S and clock.count < SETTLED_BUCKETS
            stepped = abs(delay - last_delay) < _STEP_AGREEMENT_S or is_unsettled
        if not stepped:
            clock.last_best_delay_s = delay
            return
        clock.count = 0
    if clock.count == BUCKETS:
        clock.count -= 1
        for i in range(clock.count):
            clock.device_s[i], clock.lead_s[i] = clock.device_s[i + 1], clock.lead_s[i + 1]
    clock.device_s[clock.count] = (best.device_us - clock.origin_us) * 1e-6
    clock.lead_s[clock.count] = (best.arrival_ns - clock.origin_ns) * 1e-9 - clock.device_s[clock.count]
    clock.count += 1
    clock.last_best_delay_s = 0.0
    _fit_envelope(clock)
    clock.fitted_offset_s = clock.offset_s


@helper
def _fit_envelope(clock: Clock) -> None:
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
