"""The real-time loop, in a thread of its own: at each tick, drain the inputs, solve the poses and send them.

The engine, the inputs and the datagram outputs are this thread's alone. The event loop changes them through
`core.commands`, in the time between two ticks, and reads what is published: the frame, the tally and the looks.
This thread never waits for the other.
"""

import threading
import time
from collections.abc import Sequence

from suitd.base.poses import Frame
from suitd.base.samples import Deliver
from suitd.engine.engine import Engine
from suitd.inputs.transport import Input
from suitd.outputs.route import Route
from suitd.runtime.core import Core
from suitd.runtime.governor import Governor
from suitd.runtime.looks import LOOK_EVERY_S
from suitd.runtime.relay import Relay
from suitd.runtime.right_of_way import RIGHT_OF_WAY
from suitd.runtime.sample_copies import SampleCopies
from suitd.runtime.sampler import Sampler
from suitd.runtime.tally import NO_TICKS, Tally
from suitd.runtime.taps import Taps

_POLL_PERIODS_S = (0.001, 0.02)  # the least and the most; a poll that gave up on a backlog is followed at once
_MAX_BACKLOG_S = 0.05  # ticks later than this are skipped, not made up for
_CLEAR_BEFORE_TICK_S = 0.004  # no command begins so shortly before a tick
_COMMANDS_SHARE = 0.2  # of a turn's own time: what commands may take after it, even if the next is due
_RUSHED_COMMANDS_SHARE = 0.6  # while poses are being shed so that a crowd can calibrate
# After a longer poll, newer samples may wait unread. The tick then shows an earlier instant, and no stale sensors.
_LONGEST_POLL_S = 0.03
_STALLED_AFTER_S = 2.0


class Pump:
    def __init__(self, engine: Engine, rate_hz: float) -> None:
        self._engine, self.core = engine, Core(engine)
        self.rate_hz = rate_hz
        self.inputs: Sequence[Input] = ()
        self.routes: Sequence[Route] = ()
        self.faults = self.core.faults
        self.taps, self.governor, self.relay = Taps(), Governor(), Relay(self.faults)
        self.copies = SampleCopies()
        engine.on_fault = self.faults.note
        self.sampler = Sampler()
        self.frame = Frame(0, [])
        """The newest."""
        self.tally = NO_TICKS
        self.busy_s = 0.0
        self.completed = 0
        """Ticks that ran to their end."""
        self._due_s = self._turned_s = 0.0
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="suitd-real-time", daemon=True)

    def start(self) -> None:
        self._due_s = self._turned_s = time.monotonic()
        self.core.commands.defer()
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._thread.join(_STALLED_AFTER_S)  # a plug-in that hangs must not keep the process from ending
        self.core.commands.stop_deferring()

    def stalled_s(self) -> float | None:
        """For how long it has been stuck, if it is."""
        waited_s = time.monotonic() - self._turned_s
        return waited_s if waited_s > _STALLED_AFTER_S else None

    def _run(self) -> None:
        while not self._stopping:
            try:
                RIGHT_OF_WAY.claim(briefly=self.governor.pressed)
                try:
                    turn_s = self._turn()
                finally:
                    RIGHT_OF_WAY.release()
                self._rest(turn_s)
            except BaseException as error:  # even a plug-in's SystemExit, which would end this thread in silence
                self.faults.note("the real-time loop", error)
                time.sleep(LOOK_EVERY_S)

    def _turn(self) -> float:
        """Poll, and tick if it is time. Returns how long that took."""
        self._turned_s = began_s = time.monotonic()
        self._poll()
        polled_s = now_s = time.monotonic()
        skipped, period_s = 0, self.governor.stride / self.rate_hz
        if ticking := began_s >= self._due_s:
            late_s = began_s - self._due_s
            skipped = int(late_s * self.rate_hz) if late_s > _MAX_BACKLOG_S else 0
            self._due_s += period_s + skipped / self.rate_hz
            try:
                self._tick(period_s, max(polled_s - began_s - _LONGEST_POLL_S, 0.0))
            except Exception as error:
                self.faults.note("a tick", error)
            now_s = time.monotonic()
            self._account(skipped, late_s, now_s - began_s, now_s - polled_s)
        if ticking or period_s > LOOK_EVERY_S:
            self.core.looks.take_if_due(began_s)
        self.busy_s += now_s - began_s
        looks = self.core.looks
        self.governor.note_rush(looks.crowded or (self.governor.in_rush and self.core.commands.any_waiting()))
        self.governor.note(now_s, polled_s - began_s, now_s - polled_s, skipped, looks.backlog_s)
        self.core.pressed, self.core.shedding = self.governor.pressed, self.governor.stride > 1
        return now_s - began_s

    def _rest(self, turn_s: float) -> None:
        """Obey commands until the next turn."""
        commands, now_s = self.core.commands, time.monotonic()
        least_s, most_s = _POLL_PERIODS_S
        poll_period_s = max(min([most_s, *(each.hold_s / 4 for each in self.inputs)]), least_s)
        wake_s = min(self._due_s, self._turned_s + poll_period_s)
        share = _RUSHED_COMMANDS_SHARE if self.governor.in_rush and self.governor.stride > 1 else _COMMANDS_SHARE
        while commands.any_waiting() and time.monotonic() < now_s + share * turn_s:
            self.busy_s += commands.obey()
        open_until_s = min(wake_s, self._due_s - _CLEAR_BEFORE_TICK_S)
        while commands.wait(wake_s) and time.monotonic() < open_until_s:
            self.busy_s += commands.obey()
        if (left_s := wake_s - time.monotonic()) > 0:
            time.sleep(left_s)

    def _poll(self) -> None:
        deliver: Deliver = self._engine.push
        for listener in (self.core.tape, self.copies, self.taps, self.sampler):
            deliver = listener.before(deliver)
        for source in self.inputs:
            try:
                source.poll(deliver)
            except Exception as error:
                self.faults.note(f"the input {source.place}", error)

    def _tick(self, period_s: float, ago_s: float) -> None:
        host_ns, unix_ns = time.monotonic_ns() - int(ago_s * 1e9), time.time_ns() - int(ago_s * 1e9)
        self.frame = frame = Frame(unix_ns, self._engine.solve(host_ns))
        for route in self.routes:
            try:
                route.offer(frame, period_s)
            except Exception as error:
                self.faults.note(f"the {route.output.describe()['kind']} output", error)
        self.core.tape.add_frame(host_ns, frame)
        self.relay.publish(frame, period_s)
        self.completed += 1

    def _account(self, skipped: int, late_s: float, tick_s: float, latency_s: float) -> None:
        before = self.tally
        self.tally = Tally(
            done=before.done + 1,
            skipped=before.skipped + skipped,
            shed=before.shed + self.governor.stride - 1,
            tick_times=before.tick_times.adding(tick_s),
            latenesses=before.latenesses.adding(late_s),
            latencies=before.latencies.adding(latency_s),
            sent={route: route.output.sent for route in self.routes},
        )
