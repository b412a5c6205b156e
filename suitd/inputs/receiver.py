"""Read a UDP socket in batches, with each datagram's time of arrival."""

import contextlib
import ctypes
import socket
import struct
import time

import numpy as np

from suitd.base import mmsg
from suitd.base.arrays import Ints, Records, record_dtype
from suitd.base.jit import kernel
from suitd.protocols.sensor_datagram import SLOT_BYTES, Slots

# Linux's numbers, which the socket module lacks.
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SO_MEMINFO = 33, 35, 55
_MEMINFO = struct.Struct("32xI")  # its ninth field counts drops

_STAMP = record_dtype(length=np.uint64, level=np.int32, kind=np.int32, seconds=np.int64, nanoseconds=np.int64)
_STAMP_BYTES = _STAMP.itemsize


def enlarge_buffer(link: socket.socket, wanted_bytes: int) -> int:
    """Ask for a receive buffer, and return what the system granted."""
    for option in (socket.SO_RCVBUF, _SO_RCVBUFFORCE) if mmsg.AVAILABLE else (socket.SO_RCVBUF,):
        with contextlib.suppress(OSError):  # the second passes net.core.rmem_max, with CAP_NET_ADMIN only
            link.setsockopt(socket.SOL_SOCKET, option, wanted_bytes // 2)  # Linux doubles it
    return link.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)


class PortableReceiver:
    """A system call a datagram, stamped when it is read."""

    stamps_on_arrival = False

    def __init__(self, link: socket.socket, slots: Slots) -> None:
        self._link, self._slots = link, slots
        link.setblocking(False)

    def receive(self) -> int:
        """Fill the slots with what is waiting, and say how many."""
        slots = self._slots
        for count in range(len(slots.data)):
            try:
                slots.lengths[count] = self._link.recv_into(slots.data[count].data)
            except OSError:
                return count
            slots.arrivals_ns[count] = time.monotonic_ns()
        return len(slots.data)

    def overflows(self) -> int:
        """Datagrams that the system dropped for want of buffer, where it tells."""
        return 0


class BatchReceiver(PortableReceiver):
    """One `recvmmsg` a batch. The kernel stamps each datagram, so reading late costs no accuracy."""

    stamps_on_arrival = True

    def __init__(self, link: socket.socket, slots: Slots) -> None:
        super().__init__(link, slots)
        link.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._headers, self._vectors = mmsg.linked_headers(len(slots.data))
        self._stamps = np.zeros(len(slots.data), _STAMP)
        self._vectors["base"], self._vectors["length"] = mmsg.addresses_of(slots.data), SLOT_BYTES
        self._headers["control"], self._headers["control_length"] = mmsg.addresses_of(self._stamps), _STAMP_BYTES
        self._recvmmsg = ctypes.CDLL(None).recvmmsg
        self._arguments = (link.fileno(), ctypes.c_void_p(self._headers.ctypes.data), len(slots.data), 0, None)
        self._empty_at_ns = time.monotonic_ns()

    def receive(self) -> int:
        began_ns = time.monotonic_ns()
        count = max(int(self._recvmmsg(*self._arguments)), 0)
        now_ns = time.monotonic_ns()
        unix_lead_ns = time.time_ns() - now_ns
        slots = self._slots
        _unpack(self._headers, self._stamps, count, unix_lead_ns, self._empty_at_ns, now_ns, slots.lengths, slots.arrivals_ns)
        if count < len(slots.data):
            self._empty_at_ns = began_ns
        return count

    def overflows(self) -> int:
        try:
            return int(_MEMINFO.unpack(self._link.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1])
        except (OSError, struct.error):
            return 0


@kernel
def _unpack(
    headers: Records,
    stamps: Records,
    count: int,
    unix_lead_ns: int,
    empty_at_ns: int,
    now_ns: int,
    lengths: Ints,
    arrivals_ns: Ints,
) -> None:
    for slot in range(count):
        header, stamp = headers[slot], stamps[slot]
        arrival_ns = stamp.seconds * 1_000_000_000 + stamp.nanoseconds - unix_lead_ns
        # Stamps are wall-clock time. If that clock has just stepped, "now" errs on the late side, which is harmless.
        plausible = header.control_length == _STAMP_BYTES and empty_at_ns - 2_000_000 <= arrival_ns <= now_ns
        lengths[slot], arrivals_ns[slot] = header.received_length, arrival_ns if plausible else now_ns
        header.control_length = _STAMP_BYTES
