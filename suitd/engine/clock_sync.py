"""How late the one-way clock is, from messages that went both ways.

The one-way line holds the least delay of a device's samples, firmware included. Against that line, the quickest
message down seems slower by this lag, and the quickest message up quicker by it. Half their difference is the lag, if
the network at its best is equally quick both ways.
"""

from typing import Annotated

import numpy as np

from suitd.base.samples import SYNC_DOWN, Sample
from suitd.engine.clock import AGREEMENT_S, Clock, delay_s
from suitd.engine.devices import Device
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Record, Records

_REMEMBERED = 192  # a minute and a half; the line follows the clock meanwhile, and the lag hardly changes
_LEAST_EXCHANGES = 16  # the quickest of fewer is mostly jitter
_MAX_LAG_S = 0.25
_IMPOSSIBLE_ROUND_TRIP_S = -0.002  # rather than 0, for the line's own error
_SETTLED_NS = 16_000_000_000  # the line is most exact in the middle of its memory


class _SyncMessage(Record):
    device_us: int
    host_ns: int
    delay_s: float


class _Way(Record):
    count: int
    messages: Annotated[Records[_SyncMessage], _REMEMBERED]


class Exchanges(Record):
    epoch: int
    up: _Way
    down: _Way


@helper
def _quickest_s(way: _Way, clock: Clock, sign: float, now_ns: int) -> float:
    """Or the runner-up, if the quickest is so far ahead of it that its stamp may be wrong."""
    least_s = runner_up_s = np.inf
    for place in range(min(way.count, _REMEMBERED)):
        message = way.messages[place]
        if now_ns - message.host_ns < _SETTLED_NS:
            message.delay_s = sign * delay_s(clock, message.device_us, message.host_ns)
        runner_up_s = min(runner_up_s, max(least_s, message.delay_s))
        least_s = min(least_s, message.delay_s)
    return least_s if runner_up_s - least_s < AGREEMENT_S else runner_up_s


@subroutine
def observe_exchange(exchanges: Exchanges, device: Device, sample: Sample) -> None:
    if device.epoch == 0 or sample.boot != device.boot:
        return
    if exchanges.epoch != device.epoch:
        exchanges.epoch, exchanges.up.count, exchanges.down.count = device.epoch, 0, 0
    way = exchanges.down if sample.kind == SYNC_DOWN else exchanges.up
    message = way.messages[way.count % _REMEMBERED]
    message.device_us, message.host_ns = sample.device_us, sample.arrival_ns
    way.count += 1
    up_s = _quickest_s(exchanges.up, device.clock, 1.0, sample.arrival_ns)
    down_s = _quickest_s(exchanges.down, device.clock, -1.0, sample.arrival_ns)
    if up_s + down_s < _IMPOSSIBLE_ROUND_TRIP_S:  # stamps were wrong, and would win for as long as they are kept
        exchanges.up.count = exchanges.down.count = 0
    elif min(exchanges.up.count, exchanges.down.count) >= _LEAST_EXCHANGES and abs(down_s - up_s) < 2 * _MAX_LAG_S:
        device.lag_s, device.synced = 0.5 * (down_s - up_s), True
