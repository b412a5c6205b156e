"""Read a UDP socket in batches, with each datagram's source and time of arrival."""

import contextlib
import socket
import struct
import time
from typing import Any, TypeAlias

import numpy as np
from numba import types

from suitd.base.arrays import Ints, Records, record_dtype
from suitd.jit.compiler import helper, kernel
from suitd.net import mmsg

BATCH = 64  # few enough that the slots stay in the nearest cache
_SLACK_NS = 2_000_000

# Linux's numbers, which the socket module lacks.
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SO_MEMINFO = 33, 35, 55
_MEMINFO = struct.Struct("32xI")  # its ninth field counts drops

_STAMP = record_dtype(length=np.uint64, level=np.int32, kind=np.int32, seconds=np.int64, nanoseconds=np.int64)
_STAMP_BYTES = _STAMP.itemsize
SOURCE_WORDS = 4  # of 64 bits, which hold a sockaddr_in or sockaddr_in6
_SOURCE_BYTES = 8 * SOURCE_WORDS

Space: TypeAlias = tuple[int, Records, Records, Ints, Ints, Ints]
"""The socket's descriptor, and arrays for `read_batch`: headers, stamps, clocks, lengths and arrivals."""


def enlarge_buffer(link: socket.socket, wanted_bytes: int) -> int:
    """Ask for a receive buffer, and return what the system granted."""
    for option in (socket.SO_RCVBUF, _SO_RCVBUFFORCE) if mmsg.AVAILABLE else (socket.SO_RCVBUF,):
        with contextlib.suppress(OSError):  # the second passes net.core.rmem_max, with CAP_NET_ADMIN only
            link.setsockopt(socket.SOL_SOCKET, option, wanted_bytes // 2)  # Linux doubles it
    return link.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)


def source_address(source: Ints) -> Any:
    """One of a receiver's `sources`, as `sendto` takes it."""
    raw = source.tobytes()
    family, port = struct.unpack_from("H", raw)[0], int.from_bytes(raw[2:4])
    if family == socket.AF_INET:
        return socket.inet_ntop(family, raw[4:8]), port
    return socket.inet_ntop(socket.AF_INET6, raw[8:24]), port, 0, struct.unpack_from("I", raw, 24)[0]


def _as_source(family: int, address: Any) -> Ints:
    host, head = (
        socket.inet_pton(family, address[0].partition("%")[0]),
        struct.pack("H", family) + address[1].to_bytes(2),
    )
    raw = head + host if family == socket.AF_INET else head + bytes(4) + host + struct.pack("I", address[3])
    return np.frombuffer(raw.ljust(_SOURCE_BYTES, b"\0"), np.int64)


class PortableReceiver:
    """A system call a datagram, stamped when it is read. A batch is valid until the next."""

    def __init__(self, link: socket.socket, slot: np.dtype[Any]) -> None:
        link.setblocking(False)
        self._link, self.slots = link, np.zeros(BATCH, slot)
        self.lengths, self.arrivals_ns = np.zeros((2, BATCH), np.int64)
        self.sources = np.zeros((BATCH, SOURCE_WORDS), np.int64)

    def read(self) -> int:
        """How many datagrams came; fewer than BATCH means that no more are waiting."""
        count, space = 0, self.slots.view(np.uint8).reshape(BATCH, -1)
        with contextlib.suppress(OSError):
            while count < BATCH:
                self.lengths[count], address = self._link.recvfrom_into(space[count].data)
                self.arrivals_ns[count], self.sources[count] = (
                    time.monotonic_ns(),
                    _as_source(self._link.family, address),
                )
                count += 1
        return count

    def overflows(self) -> int:
        """Datagrams that the system dropped for want of buffer, where it tells."""
        return 0


class BatchReceiver(PortableReceiver):
    """`recvmmsg` from inside a kernel. Linux stamps each datagram, so reading it late costs no accuracy."""

    def __init__(self, link: socket.socket, slot: np.dtype[Any]) -> None:
        super().__init__(link, slot)
        link.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        headers, self._vectors = mmsg.linked_headers(BATCH)
        stamps, self._clocks_ns = np.zeros(BATCH, _STAMP), np.array([0, time.monotonic_ns(), 0])
        self._vectors["base"], self._vectors["length"] = mmsg.addresses_of(self.slots), slot.itemsize
        headers["control"], headers["control_length"] = mmsg.addresses_of(stamps), _STAMP_BYTES
        headers["name"], headers["name_length"] = mmsg.addresses_of(self.sources), _SOURCE_BYTES
        self._space = (link.fileno(), headers, stamps, self._clocks_ns, self.lengths, self.arrivals_ns)

    def space(self) -> Space:
        """For a kernel that is about to call `read_batch`, once or more."""
        unix_ns, now_ns = time.time_ns(), time.monotonic_ns()  # in this order, a pause between makes arrivals later
        self._clocks_ns[_UNIX_LEAD], self._clocks_ns[_NOW] = unix_ns - now_ns, now_ns
        return self._space

    def read(self) -> int:
        return _read(self.space())

    def overflows(self) -> int:
        try:
            return int(_MEMINFO.unpack(self._link.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[0])
        except (OSError, struct.error):
            return 0


_UNIX_LEAD, _EMPTY_AT, _NOW = range(3)
_recvmmsg = types.ExternalFunction(
    "recvmmsg", types.int32(types.int32, types.uintp, types.uint32, types.int32, types.uintp)
)


@helper
def read_batch(space: Space) -> int:
    descriptor, headers, stamps, clocks_ns, lengths, arrivals_ns = space
    count, now_ns = max(_recvmmsg(descriptor, headers.ctypes.data, BATCH, 0, 0), 0), clocks_ns[_NOW]
    for slot in range(count):
        header, stamp = headers[slot], stamps[slot]
        arrival_ns = stamp.seconds * 1_000_000_000 + stamp.nanoseconds - clocks_ns[_UNIX_LEAD]
        # Stamps are wall-clock time, which may just have stepped. Erring late is harmless; erring early is not.
        plausible = clocks_ns[_EMPTY_AT] - _SLACK_NS < arrival_ns < now_ns + 100 * _SLACK_NS
        if header.control_length != _STAMP_BYTES or not plausible:
            arrival_ns = now_ns + _SLACK_NS
        lengths[slot], arrivals_ns[slot] = header.received_length, arrival_ns
        header.control_length = _STAMP_BYTES
    if count < BATCH:
        clocks_ns[_EMPTY_AT] = now_ns
    return int(count)


@kernel
def _read(space: Space) -> int:
    return read_batch(space)
