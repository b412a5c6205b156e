"""Send a room's traffic over real UDP, on time."""

import contextlib
import ctypes
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from suitd.base.address import Address
from suitd.base.errors import SuitdError
from suitd.net import mmsg
from suitd.sim.room import Traffic

_CHUNK_S = 0.25
_MAX_BURST = 1024  # the most that sendmmsg takes


class _Schedule:
    """Datagrams in the order in which they are due."""

    def __init__(self, traffic: list[Traffic]) -> None:
        self._traffic = traffic  # owns the memory
        due_s = np.concatenate([each.arrival_s for each in traffic] or [np.zeros(0)])
        order = np.argsort(due_s)
        self.due_s = due_s[order]
        self._headers, self._vectors = mmsg.linked_headers(len(order))
        if len(order):
            self._vectors["base"] = np.concatenate([mmsg.addresses_of(each.datagrams) for each in traffic])[order]
            lengths = [np.full(len(each.datagrams), each.datagrams.itemsize) for each in traffic]
            self._vectors["length"] = np.concatenate(lengths)[order]
        self._sendmmsg = ctypes.CDLL(None).sendmmsg if mmsg.AVAILABLE else None

    def send(self, link: socket.socket, first: int, end: int) -> None:
        """A datagram that fails is skipped, as a sensor would: the server may not be up yet."""
        while first < end:
            if self._sendmmsg:
                start = ctypes.c_void_p(self._headers.ctypes.data + first * self._headers.itemsize)
                first += max(self._sendmmsg(link.fileno(), start, min(end - first, _MAX_BURST), 0), 1)
            else:
                with contextlib.suppress(OSError):
                    link.send(ctypes.string_at(*self._vectors.item(first)))
                first += 1


class Sender:
    """`advance` is `Room.advance`, or anything like it. The room's time 0 is when `run` is called."""

    def __init__(self, advance: Callable[[float], list[Traffic]], target: Address) -> None:
        self._advance, self._target = advance, target
        self._family, self._where = target.resolve(socket.SOCK_DGRAM)
        self._later: list[Traffic] = []
        self.stop = threading.Event()
        self.sent = 0

    def run(self, duration_s: float = np.inf, start_s: float | None = None) -> None:
        """Blocks. `start_s` sets time 0 on the monotonic clock instead."""
        with socket.socket(self._family, socket.SOCK_DGRAM) as link, ThreadPoolExecutor(1) as maker:
            try:
                link.connect(self._where)
            except OSError as error:
                raise SuitdError(f"cannot send to {self._target}: {error.strerror}; check the address") from None
            until_s, schedule = _CHUNK_S, self._prepare(_CHUNK_S)
            start_s = time.monotonic() if start_s is None else start_s
            while until_s - _CHUNK_S < duration_s and not self.stop.is_set():
                following, done = maker.submit(self._prepare, until_s + _CHUNK_S), 0
                while (now_s := time.monotonic() - start_s) < min(until_s, duration_s):
                    due = int(np.searchsorted(schedule.due_s, now_s))
                    schedule.send(link, done, due)
                    done = due
                    time.sleep(0.0005)
                last = int(np.searchsorted(schedule.due_s, duration_s))
                schedule.send(link, done, last)
                self.sent += max(last, done)
                until_s, schedule = until_s + _CHUNK_S, following.result()

    def _prepare(self, until_s: float) -> _Schedule:
        traffic = self._later + self._advance(until_s + 0.05)
        parts = [(each, each.arrival_s < until_s) for each in traffic]
        self._later = [Traffic(each.datagrams[~due], each.arrival_s[~due]) for each, due in parts if not due.all()]
        return _Schedule([Traffic(each.datagrams[due], each.arrival_s[due]) for each, due in parts])
