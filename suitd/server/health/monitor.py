"""Look at the counters once a second: recent rates for the status, and a line in the log when something is wrong."""

import asyncio
import time
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Bools, Ints
from suitd.base.logs import ThrottledLog
from suitd.base.sensor_id import format_sensor_id
from suitd.engine.devices import DROPS
from suitd.runtime.pump import Pump

SILENT_AFTER_S = 2.0
_RECENT_S = 5

ADVICE = {
    "short": "a sender cuts its datagrams; compare its header's count with docs/protocols.md",
    "long": "a sender seals its datagrams and this input has no key_file, or it pads them",
    "foreign": "something other than a sensor sends to this port",
    "unsupported": "a sender speaks a version or type that this server does not",
    "non_finite": "a sensor sends NaN or infinity",
    "out_of_range": "a sensor's values are impossibly large; check its units",
    "unauthenticated": "a sender has another key, or none",
    "replayed": "a sender has no session yet, as for a moment after a restart; or its datagrams are being repeated",
    "overflow": "the server stalled for longer than its buffer lasts; raise net.core.rmem_max",
    "incomplete": "a CAN node's frames are being lost; check the wiring, the terminators and the bus load",
    "malformed": "a CAN node, adapter or tracker sends frames that do not fit its protocol",
    "unasked": "a CAN node answers a SYNC that was not sent; is there a second master on the bus?",
    "clock_jump": "a device's clock jumped without a new boot id",
    "unassigned": "`suitd status` lists the sensors; assign them in the console, or with `suitd subject assign`",
}


@dataclass(frozen=True)
class Counts:
    time_s: float
    busy_s: float  # of the real-time loop
    processor_s: float  # of all threads
    accepted: Ints  # by track, as are the next three
    missed: Ints
    datagrams_received: Ints
    datagrams_sent: Ints


class Monitor:
    def __init__(self, pump: Pump) -> None:
        self._pump = pump
        self.started_s = time.monotonic()
        self._log = ThrottledLog(30)
        self.start_over()

    def start_over(self) -> None:
        """The engine has other tracks now."""
        self._history = deque([self.counts()], maxlen=_RECENT_S)
        self._was_silent = self._silent()

    def _silent(self) -> Bools:
        heard_ns = self._pump.core.view.intake.tracks["arrival_ns"]
        return np.asarray((heard_ns > 0) & ((time.monotonic_ns() - heard_ns) * 1e-9 > SILENT_AFTER_S))

    def counts(self) -> Counts:
        intake = self._pump.core.view.intake
        device = intake.tracks["device"]
        received, sent = intake.devices["datagrams_received"][device], intake.devices["datagrams_sent"][device]
        accepted, missed = (intake.tracks[key].astype(np.int64) for key in ("accepted", "missed"))
        return Counts(time.monotonic(), self._pump.busy_s, time.process_time(), accepted, missed, received, sent)

    def earlier_counts(self) -> Counts:
        """From about five seconds ago."""
        return self._history[0]

    def loads(self) -> dict[str, float]:
        """Lately. Python runs in one thread at a time, so more than a core's worth takes the engine's workers."""
        now, earlier = self.counts(), self.earlier_counts()
        elapsed_s = max(now.time_s - earlier.time_s, 0.1)
        real_time = (now.busy_s - earlier.busy_s) / elapsed_s
        everything = (now.processor_s - earlier.processor_s) / elapsed_s / self._pump.core.view.workers
        return {"load": round(max(real_time, everything), 3), "real_time_load": round(real_time, 3)}

    def dropped(self) -> dict[str, int]:
        totals = Counter(dict(zip(DROPS, self._pump.core.view.intake.dropped.tolist(), strict=True)))
        for source in self._pump.inputs:
            totals.update(source.dropped())
        return dict(totals)

    async def watch(self) -> None:
        dropped_before, skipped_before = self.dropped(), self._pump.tally.skipped
        while True:
            await asyncio.sleep(1.0)
            self._history.append(self.counts())
            engine, dropped = self._pump.core.view, self.dropped()
            for cause, count in dropped.items():
                if count > dropped_before.get(cause, 0) and cause in ADVICE:
                    self._log.warning(f"input dropped: {cause}", total=count, advice=ADVICE[cause])
            silent = self._silent()
            if len(gone := engine.intake.sensor_ids[silent & ~self._was_silent]):
                self._log.warning("sensors fell silent", count=len(gone), ids=[format_sensor_id(i) for i in gone[:5]])
            for subject in engine.doubted_subjects():
                for warning in engine.warnings(subject)[:1]:
                    self._log.warning(f"{subject}: sensors contradict the body", advice=warning.message)
            if self._pump.tally.skipped > skipped_before:
                self._log.warning("the server fell behind and skipped poses", ticks=self._pump.tally.skipped)
            dropped_before, self._was_silent, skipped_before = dropped, silent, self._pump.tally.skipped
