"""The thread that owns a CAN bus: it sends SYNC, starts the nodes, logs what comes, and reopens a bus that failed."""

import contextlib
import threading
import time
from collections import Counter
from typing import TYPE_CHECKING

from suitd.base.logs import ThrottledLog, log
from suitd.net.can_bus import BusSettings, as_message
from suitd.protocols import can_profile as profile

if TYPE_CHECKING:
    import can

_RETRY_S = 0.5
_SILENCE_S = 3 * profile.HEARTBEAT_PERIOD_S  # some adapters show bus-off in no other way
_SEND_TIMEOUT_S = 1.0  # pyserial counts the time in which this thread was not running too
_MAX_LOG_BYTES = 2 << 20  # over ten seconds of a full bus
_LEAST_SYNC_SPACING = 0.75  # of a period, so that a late SYNC is not followed by a crowded one
_BUS_OFF = 0x40  # in the identifier of SocketCAN's error frames


class _BusFailedError(Exception):
    pass


class CanMaster:
    def __init__(self, settings: BusSettings, rate_hz: float) -> None:
        self._settings, self._period_s = settings, 1 / rate_hz
        self.problem: str | None = "connecting"
        self.counts = Counter(frames=0, error_frames=0, reopened=0, garbled=0, backlog=0)
        self._heard_s = [0.0] * (profile.MAX_NODE + 1)  # each node's last heartbeat
        self._logged, self._lock = bytearray(), threading.Lock()
        self._counter, self._stop, self._log = 0, threading.Event(), ThrottledLog(60)
        self._thread = threading.Thread(target=self._keep_open, name="suitd-can", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def take_log(self) -> bytearray:
        """The frames since the last call, as LOGGED."""
        with self._lock:
            logged, self._logged = self._logged, bytearray()
        return logged

    def nodes(self) -> list[int]:
        since_s = time.monotonic() - _SILENCE_S
        return [node for node, heard_s in enumerate(self._heard_s) if heard_s > max(since_s, 0.0)]

    def close(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(1.0)

    def _keep_open(self) -> None:
        while not self._stop.is_set():
            bus = None
            try:
                bus = self._settings.open_bus()
                self._drive(bus)
            except _BusFailedError as error:
                self.problem = str(error)
            except Exception as error:  # each interface has errors of its own
                what = "failed" if bus else "cannot be opened"
                self.problem = f"the bus {what}: {error}; check the adapter, and that the interface is up"
            if bus:
                with contextlib.suppress(Exception):
                    bus.shutdown()
            if not self._stop.is_set():
                self.counts["reopened"] += bus is not None
                self._log.warning("no CAN bus; trying again", channel=self._settings.channel, cause=self.problem)
                self._stop.wait(_RETRY_S)

    def _drive(self, bus: "can.BusABC") -> None:
        bus.send(as_message(*profile.nmt_frame(profile.NMT_START)), _SEND_TIMEOUT_S)
        due_s = heard_s = time.monotonic()
        while not self._stop.is_set():
            self._send_sync(bus)
            due_s = max(due_s + self._period_s, time.monotonic() + _LEAST_SYNC_SPACING * self._period_s)
            if self._listen(bus, due_s):
                heard_s = due_s
                if self.problem:
                    log.info("the CAN bus is up", channel=self._settings.channel)
                    self.problem = None
            elif due_s - heard_s > _SILENCE_S:
                raise _BusFailedError("no node answers; check the suit's power, the bitrate and the terminators")

    def _send_sync(self, bus: "can.BusABC") -> None:
        self._counter = self._counter % profile.LAST_COUNTER + 1
        identifier, data = profile.sync_frame(self._counter)
        message, sent_ns = as_message(identifier, data), time.monotonic_ns()
        bus.send(message, _SEND_TIMEOUT_S)
        self._note(sent_ns, identifier, data)

    def _listen(self, bus: "can.BusABC", until_s: float) -> bool:
        """Whether any node was heard."""
        frames_before = self.counts["frames"]
        while (left_s := until_s - time.monotonic()) > 0:
            try:
                message = bus.recv(left_s)
            except (ValueError, IndexError):  # noise on a serial adapter's line
                self.counts["garbled"] += 1
                continue
            if message is None:
                break
            identifier = message.arbitration_id
            if message.is_error_frame:
                self.counts["error_frames"] += 1
                if identifier & _BUS_OFF and self._settings.interface == "socketcan":
                    raise _BusFailedError("the controller is bus-off; check the wiring, and set restart-ms on it")
            elif not (message.is_extended_id or message.is_remote_frame or identifier <= profile.SYNC):
                self.counts["frames"] += 1
                if profile.HEARTBEAT < identifier <= profile.HEARTBEAT + profile.MAX_NODE:
                    self._greet(bus, identifier - profile.HEARTBEAT, bytes(message.data))
                else:
                    self._note(0, identifier, message.data)
        return self.counts["frames"] > frames_before

    def _greet(self, bus: "can.BusABC", node: int, state: bytes) -> None:
        self._heard_s[node] = time.monotonic()
        if state != bytes([profile.OPERATIONAL]):
            bus.send(as_message(*profile.nmt_frame(profile.NMT_START, node)), _SEND_TIMEOUT_S)

    def _note(self, host_ns: int, identifier: int, data: bytes | bytearray) -> None:
        with self._lock:
            if len(self._logged) < _MAX_LOG_BYTES:
                self._logged += profile.pack_logged(host_ns, identifier, len(data), data)
            else:
                self.counts["backlog"] += 1
