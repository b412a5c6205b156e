"""The real-time loop: at each tick, drain the inputs, solve the poses and hand them to the outputs."""

import asyncio
import time
from bisect import bisect_left
from collections.abc import Callable

from suitd.base.poses import Frame
from suitd.engine.engine import Engine
from suitd.inputs.transport import Input
from suitd.outputs.route import Route
from suitd.runtime.faults import Faults
from suitd.runtime.governor import Governor
from suitd.runtime.taps import Taps
from suitd.server.recorder import Recorder

_SHORTEST_POLL_S = 0.001
_MAX_BACKLOG_S = 0.05  # ticks later than this are skipped, not made up for


class Histogram:
    BOUNDS_S = (0.00025, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.0075, 0.01, 0.02, 0.05, 0.1, 0.5)

    def __init__(self) -> None:
        self.counts, self.sum_s = [0] * (len(self.BOUNDS_S) + 1), 0.0

    def add(self, duration_s: float) -> None:
        self.counts[bisect_left(self.BOUNDS_S, duration_s)] += 1
        self.sum_s += duration_s


class Pump:
    def __init__(
        self, engine: Engine, inputs: list[Input], routes: list[Route], recorder: Recorder, rate_hz: float
    ) -> None:
        self.engine, self.inputs, self.routes, self.rate_hz = engine, inputs, routes, rate_hz
        self.taps, self.recorder, self.governor, self.faults = Taps(), recorder, Governor(), Faults()
        engine.on_fault = self.faults.note
        self.on_tick: Callable[[], None] = lambda: None
        self.ticks = self.skipped_ticks = self.shed_ticks = 0
        self.busy_s = 0.0
        self.tick_times, self.latenesses, self.latencies = Histogram(), Histogram(), Histogram()
        self.frame = Frame(0, [])
        """The newest."""
        self._due_s = 0.0
        self._timer: asyncio.Handle | None = None

    def start(self) -> None:
        self._due_s = time.monotonic()
        self._wake()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _wake(self) -> None:
        began_s, skipped_before = time.monotonic(), self.skipped_ticks
        self._poll()
        polled_s = now_s = time.monotonic()
        if began_s > self._due_s - _SHORTEST_POLL_S:  # the loop's timers count whole milliseconds
            self._advance_schedule(began_s)
            try:
                self._tick()
            except Exception as error:
                self.faults.note("a tick", error)
            now_s = time.monotonic()
            self.tick_times.add(now_s - began_s)
            self.latencies.add(now_s - polled_s)
        self.busy_s += now_s - began_s
        self.governor.note(now_s, polled_s - began_s, now_s - polled_s, self.skipped_ticks - skipped_before)
        poll_period_s = max(min([each.hold_s for each in self.inputs], default=1.0) / 4, _SHORTEST_POLL_S)
        wait_s = min(self._due_s - now_s, poll_period_s)
        self._timer = asyncio.get_running_loop().call_later(max(wait_s, 0.0), self._wake)

    def _poll(self) -> None:
        deliver = self.taps.before(self.recorder.before(self.engine.push))
        for source in self.inputs:
            try:
                source.poll(deliver)
            except Exception as error:
                self.faults.note(f"the input {source.place}", error)

    def _advance_schedule(self, now_s: float) -> None:
        late_s, stride = now_s - self._due_s, self.governor.stride
        skipped = int(late_s * self.rate_hz) if late_s > _MAX_BACKLOG_S else 0
        self.latenesses.add(max(late_s, 0.0))
        self.ticks, self.skipped_ticks, self.shed_ticks = (
            self.ticks + 1,
            self.skipped_ticks + skipped,
            self.shed_ticks + stride - 1,
        )
        self._due_s += (stride + skipped) / self.rate_hz

    def _tick(self) -> None:
        host_ns, unix_ns = time.monotonic_ns(), time.time_ns()
        self.frame = frame = Frame(unix_ns, self.engine.solve(host_ns))
        for route in self.routes:
            try:
                route.offer(frame, self.governor.stride / self.rate_hz)
            except Exception as error:
                self.faults.note(f"the {route.output.describe()['kind']} output", error)
        self.recorder.add_frame(host_ns, frame)
        self.on_tick()
