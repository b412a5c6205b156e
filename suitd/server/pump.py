"""The real-time loop: at each tick, drain the inputs, solve the poses and hand them to the outputs."""

import asyncio
import time

from suitd.base.logs import ThrottledLog
from suitd.base.poses import Frame
from suitd.engine.engine import Engine
from suitd.inputs.transport import Input
from suitd.outputs.route import Route
from suitd.server.recorder import Recorder
from suitd.server.taps import Taps

_SHORTEST_POLL_S = 0.001
_MAX_BACKLOG_S = 0.05  # ticks later than this are skipped, not made up for


class Pump:
    def __init__(
        self, engine: Engine, inputs: list[Input], routes: list[Route], recorder: Recorder, rate_hz: float
    ) -> None:
        self.engine, self.inputs, self.routes, self.rate_hz = engine, inputs, routes, rate_hz
        self.taps, self.recorder = Taps(), recorder
        self.ticks = self.skipped_ticks = 0
        self.busy_s = 0.0
        self.frame = Frame(0, [])
        """The newest."""
        self._due_s = 0.0
        self._timer: asyncio.Handle | None = None
        self._log = ThrottledLog()

    def start(self) -> None:
        self._due_s = time.monotonic()
        self._wake()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _wake(self) -> None:
        began_s = time.monotonic()
        try:
            deliver = self.taps.before(self.recorder.before(self.engine.push))
            for source in self.inputs:
                source.poll(deliver)
            if began_s > self._due_s - _SHORTEST_POLL_S:  # the loop's timers count whole milliseconds
                self._advance_schedule(began_s)
                self._tick()
        except Exception:
            self._log.warning("a tick failed", exc_info=True)
        now_s = time.monotonic()
        self.busy_s += now_s - began_s
        poll_period_s = max(min([each.hold_s for each in self.inputs], default=1.0) / 4, _SHORTEST_POLL_S)
        wait_s = min(self._due_s - now_s, poll_period_s)
        self._timer = asyncio.get_running_loop().call_later(max(wait_s, 0.0), self._wake)

    def _advance_schedule(self, now_s: float) -> None:
        late_s = now_s - self._due_s
        skipped = int(late_s * self.rate_hz) if late_s > _MAX_BACKLOG_S else 0
        self.skipped_ticks += skipped
        self.ticks += 1
        self._due_s += (1 + skipped) / self.rate_hz

    def _tick(self) -> None:
        host_ns, unix_ns = time.monotonic_ns(), time.time_ns()
        self.frame = frame = Frame(unix_ns, self.engine.solve(host_ns))
        self.recorder.add_frame(host_ns, frame)
        for route in self.routes:
            route.offer(frame, 1 / self.rate_hz)
