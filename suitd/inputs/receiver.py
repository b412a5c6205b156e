"""Read a UDP socket in batches, with each datagram's source and time of arrival."""

import contextlib
import socket
import struct
import time
from typing import Any, NamedTuple

import numpy as np
from numba import types

from suitd.base.arrays import Ints
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import Int32, Record, Records, UInt64
from suitd.net import mmsg

BATCH = 64  # few enough that the slots stay in the nearest cache
_SLACK_NS = 2_000_000

# Linux's numbers, which the socket module lacks.
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SO_MEMINFO = 33, 35, 55
_MEMINFO = struct.Struct("32xI")  # its ninth field counts drops


class _Stamp(Record):
    length: UInt64
    level: Int32
    kind: Int32
    seconds: int
    nanoseconds: int


_STAMP_BYTES = _Stamp.dtype.itemsize
SOURCE_WORDS = 4  # of 64 bits, which hold a sockaddr_in or sockaddr_in6
_SOURCE_BYTES = 8 * SOURCE_WORDS


class _Clocks(Record):
    unix_lead_ns: int  # of the wall clock over the monotonic one
    empty_at_ns: int  # when the socket was last drained
    now_ns: int


class Space(NamedTuple):
    """What `read_batch` reads from and into."""

    descriptor: int
    headers: Records[mmsg.MessageHeader]
    stamps: Records[_Stamp]
    clocks: Records[_Clocks]
    lengths: Ints
    arrivals_ns: Ints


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
        stamps, clocks = _Stamp.zeros(BATCH), _Clocks.array([(0, time.monotonic_ns(), 0)])
        self._unix_lead_ns, self._now_ns = clocks["unix_lead_ns"], clocks["now_ns"]
        self._vectors["base"], self._vectors["length"] = mmsg.addresses_of(self.slots), slot.itemsize
        headers["control"], headers["control_length"] = mmsg.addresses_of(stamps), _STAMP_BYTES
        headers["name"], headers["name_length"] = mmsg.addresses_of(self.sources), _SOURCE_BYTES
        self._space = Space(link.fileno(), headers, stamps, clocks, self.lengths, self.arrivals_ns)

    def space(self) -> Space:
        """For a kernel that is about to call `read_batch`, once or more."""
        unix_ns, now_ns = time.time_ns(), time.monotonic_ns()  # in this order, a pause between makes arrivals later
        self._unix_lead_ns[0] = unix_ns - now_ns
        self._now_ns[0] = now_ns
        return self._space

    def read(self) -> int:
        return _read(self.space())

    def overflows(self) -> int:
        try:
            return int(_MEMINFO.unpack(self._link.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[0])
        except (OSError, struct.error):
            return 0


_recvmmsg = types.ExternalFunction(
    "recvmmsg", types.int32(types.int32, types.uintp, types.uint32, types.int32, types.uintp)
)


@helper
def read_batch(space: Space) -> int:
    clocks = space.clocks[0]
    now_ns = clocks.now_ns
    count = max(_recvmmsg(space.descriptor, space.headers.ctypes.data, BATCH, 0, 0), 0)
    for slot in range(count):
        header, stamp = space.headers[slot], space.stamps[slot]
        arrival_ns = stamp.seconds * 1_000_000_000 + stamp.nanoseconds - clocks.unix_lead_ns
        # Stamps are wall-clock time, which may just have stepped. Erring late is harmless; erring early is not.
        plausible = clocks.empty_at_ns - _SLACK_NS < arrival_ns < now_ns + 100 * _SLACK_NS
        if header.control_length != _STAMP_BYTES or not plausible:
            arrival_ns = now_ns + _SLACK_NS
        space.lengths[slot] = header.received_length
        space.arrivals_ns[slot] = arrival_ns
        header.control_length = _STAMP_BYTES
    if count < BATCH:
        clocks.empty_at_ns = now_ns
    return int(count)


@kernel
def _read(space: Space) -> int:
    return read_batch(space)
