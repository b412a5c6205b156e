"""A hub: it owns a CAN bus, and serves its samples to the endpoints that subscribe."""

import contextlib
import hashlib
import secrets
import select
import socket
import threading
import time
from pathlib import Path
from typing import Any

from suitd.base.logs import ThrottledLog, log
from suitd.base.samples import Sample
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.inputs.can import CanInputSettings
from suitd.jit.records import Records
from suitd.protocols.link_messages import LEASE_S, Lease, Subscribe, decode_link_message
from suitd.protocols.sensor_datagram import MAX_SAMPLES, encode

MAX_SUBSCRIBERS = 8
_POLL_S = 0.001
_REQUESTS_PER_POLL = 16
_REPORT_EVERY_S = 1.0


def machine_mac(channel: str) -> str:
    """A locally administered address that stays the same for this machine and bus, and differs from other hubs'."""
    machine = socket.gethostname().encode()
    with contextlib.suppress(OSError):
        machine += Path("/etc/machine-id").read_bytes()
    return (b"\xca" + hashlib.sha256(b"suitd hub" + machine + channel.encode()).digest()[:5]).hex(":")


class Hub:
    def __init__(self, link: socket.socket, bus: CanInputSettings) -> None:
        link.setblocking(False)
        self._link, self._settings, self._bus = link, bus, bus.open([])
        self._key, self._leases = secrets.token_bytes(16), dict[Any, float]()
        self._pending, self._pending_since_s = Sample.zeros(0), 0.0
        self._counter, self._log = 0, ThrottledLog(30)
        self.stop = threading.Event()

    def run(self) -> None:
        """Blocks until `stop` is set."""
        report_at_s, dropped, node_count = 0.0, 0, 0
        with contextlib.closing(self._bus):
            while not self.stop.is_set():
                if select.select([self._link], [], [], _POLL_S)[0]:
                    self._serve_requests()
                self._bus.poll(self._collect)
                now_s = time.monotonic()
                # One datagram a SYNC: as soon as every node has answered, or else when the next is due.
                overdue = now_s - self._pending_since_s > 1 / self._settings.rate_hz
                if len(self._pending) and (overdue or len(self._pending) >= node_count > 0):
                    self._send_pending(now_s)
                if now_s > report_at_s:
                    report_at_s, node_count = now_s + _REPORT_EVERY_S, len(self._bus.master.nodes())
                    dropped = self._report(dropped)

    def _collect(self, samples: Records[Sample]) -> None:
        if len(samples):
            if not len(self._pending):
                self._pending_since_s = time.monotonic()
            self._pending = Sample.concatenate([self._pending, samples])

    def _send_pending(self, now_s: float) -> None:
        self._expire(now_s)
        for start in range(0, len(self._pending), MAX_SAMPLES):
            self._counter += 1
            datagram = encode(self._pending[start : start + MAX_SAMPLES], self._counter)
            for address in self._leases:
                self._send(datagram, address)
        self._pending = self._pending[:0]

    def _expire(self, now_s: float) -> None:
        for address in [address for address, until_s in self._leases.items() if until_s < now_s]:
            del self._leases[address]
            log.info("a lease ended", endpoint=f"{address[0]}:{address[1]}")

    def _serve_requests(self) -> None:
        for _ in range(_REQUESTS_PER_POLL):
            try:
                data, address = self._link.recvfrom(64)
            except OSError:
                return
            if isinstance(request := decode_link_message(data), Subscribe):
                self._send(self._answer(request, address).encode(), address)

    def _answer(self, request: Subscribe, address: Any) -> Lease:
        now_s, digest = time.monotonic(), hashlib.blake2b(repr(address).encode(), key=self._key, digest_size=8).digest()
        lease = Lease(self._settings.mac >> CHANNEL_BITS, self._bus.boot, request.counter, int.from_bytes(digest) or 1)
        if request.cookie != lease.cookie:
            return lease
        if request.leaving and address in self._leases:
            self._leases[address] = 0.0
        self._expire(now_s)
        if request.leaving:
            return lease
        if address not in self._leases:
            if len(self._leases) >= MAX_SUBSCRIBERS:
                return lease._replace(full=True)
            log.info("an endpoint subscribed", endpoint=f"{address[0]}:{address[1]}")
        self._leases[address] = now_s + LEASE_S
        return lease._replace(granted=True)

    def _send(self, datagram: bytes, address: Any) -> None:
        try:
            self._link.sendto(datagram, address)
        except OSError as error:
            self._log.warning("an endpoint cannot be reached", endpoint=address[0], cause=error.strerror)

    def _report(self, dropped_before: int) -> int:
        dropped = {cause: count for cause, count in self._bus.dropped().items() if count}
        if sum(dropped.values()) > dropped_before:
            self._log.warning("input dropped", **dropped)
        if not self._bus.master.problem and (problem := self._bus.problem):
            self._log.warning("the bus is overloaded", cause=problem)
        return sum(dropped.values())
