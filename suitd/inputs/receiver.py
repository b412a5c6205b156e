"""Read a UDP socket in batches, with each datagram's time of arrival."""

import contextlib
import socket
import struct
import time

import numpy as np
from numba import types

from suitd.base import mmsg
from suitd.base.arrays import Ints, Records, record_dtype
from suitd.base.jit import kernel
from suitd.protocols.sensor_datagram import MAX_SAMPLES, REJECTIONS, SLOT, decode

_BATCH = 64  # few enough that the slots stay in the nearest cache
SAMPLES_PER_BATCH = _BATCH * MAX_SAMPLES
_SLACK_NS = 2_000_000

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

    def __init__(self, link: socket.socket) -> None:
        link.setblocking(False)
        self._link, self._slots = link, np.zeros(_BATCH, SLOT)
        self._lengths, self._arrivals_ns = np.zeros((2, _BATCH), np.int64)
        self.rejected = np.zeros(len(REJECTIONS), np.int64)
        self.datagrams = 0

    def receive(self, samples: Records) -> tuple[int, bool]:
        """Decode what is waiting into `samples`: how many were written, and whether that was all."""
        count, space = 0, self._slots.view(np.uint8).reshape(_BATCH, -1)
        with contextlib.suppress(OSError):
            while count < _BATCH:
                self._lengths[count] = self._link.recv_into(space[count].data)
                self._arrivals_ns[count] = time.monotonic_ns()
                count += 1
        self.datagrams += count
        return decode(self._slots[:count], self._lengths, self._arrivals_ns, samples, self.rejected), count < _BATCH

    def overflows(self) -> int:
        """Datagrams that the system dropped for want of buffer, where it tells."""
        return 0


class BatchReceiver(PortableReceiver):
    """`recvmmsg` from inside a kernel. Linux stamps each datagram, so reading it late costs no accuracy."""

    stamps_on_arrival = True

    def __init__(self, link: socket.socket) -> None:
        super().__init__(link)
        link.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._headers, self._vectors = mmsg.linked_headers(_BATCH)
        self._stamps = np.zeros(_BATCH, _STAMP)
        self._vectors["base"], self._vectors["length"] = mmsg.addresses_of(self._slots), SLOT.itemsize
        self._headers["control"], self._headers["control_length"] = mmsg.addresses_of(self._stamps), _STAMP_BYTES
        self._empty_at_ns = time.monotonic_ns()

    def receive(self, samples: Records) -> tuple[int, bool]:
        unix_ns, now_ns = time.time_ns(), time.monotonic_ns()  # in this order, a pause between makes arrivals later
        written, datagrams, drained = _receive(
            self._link.fileno(),
            (self._headers, self._stamps, self._slots, self._lengths, self._arrivals_ns),
            (unix_ns - now_ns, self._empty_at_ns, now_ns),
            samples,
            self.rejected,
        )
        self.datagrams += datagrams
        if drained:
            self._empty_at_ns = now_ns
        return written, drained

    def overflows(self) -> int:
        try:
            return int(_MEMINFO.unpack(self._link.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[0])
        except (OSError, struct.error):
            return 0


_recvmmsg = types.ExternalFunction(
    "recvmmsg", types.int32(types.int32, types.uintp, types.uint32, types.int32, types.uintp)
)


@kernel
def _receive(
    descriptor: int,
    space: tuple[Records, Records, Records, Ints, Ints],
    clocks_ns: tuple[int, int, int],
    samples: Records,
    rejected: Ints,
) -> tuple[int, int, bool]:
    headers, stamps, slots, lengths, arrivals_ns = space
    unix_lead_ns, empty_at_ns, now_ns = clocks_ns
    written = datagrams = 0
    while written + SAMPLES_PER_BATCH <= len(samples) and datagrams < len(samples):
        count = max(_recvmmsg(descriptor, headers.ctypes.data, _BATCH, 0, 0), 0)
        for slot in range(count):
            header, stamp = headers[slot], stamps[slot]
            arrival_ns = stamp.seconds * 1_000_000_000 + stamp.nanoseconds - unix_lead_ns
            # Stamps are wall-clock time, which may just have stepped. Erring late is harmless; erring early is not.
            if (
                header.control_length != _STAMP_BYTES
                or not empty_at_ns - _SLACK_NS < arrival_ns < now_ns + 100 * _SLACK_NS
            ):
                arrival_ns = now_ns + _SLACK_NS
            lengths[slot], arrivals_ns[slot] = header.received_length, arrival_ns
            header.control_length = _STAMP_BYTES
        written += decode(slots[:count], lengths, arrivals_ns, samples[written:], rejected)
        datagrams += count
        if count < _BATCH:
            return written, datagrams, True
    return written, datagrams, False
