"""Send many datagrams cheaply, and never block."""

import errno
import itertools
import socket
import struct
from typing import Any

from suitd.base.arrays import Message

UDP_SEGMENT = 103  # Linux's number, which the socket module lacks
CANNOT_SEGMENT = (errno.EIO, errno.EINVAL, errno.EMSGSIZE)  # this route's device or MTU will not
_MAX_SEGMENTS, _MAX_BYTES = 64, 65_000
_ETHERNET_PAYLOAD_BYTES = 1452  # a segment may not be fragmented


def most_segments(length: int) -> int:
    """How many datagrams of this length one buffer may hold."""
    return min(_MAX_SEGMENTS, _MAX_BYTES // length) if length <= _ETHERNET_PAYLOAD_BYTES else 1


class DatagramSender:
    """Datagrams of one length cross the network stack as one buffer, which Linux cuts up at the last moment."""

    def __init__(self, family: socket.AddressFamily) -> None:
        # Not connected: then a consumer that is not listening yet causes no errors.
        self._link = socket.socket(family, socket.SOCK_DGRAM)
        self._link.setblocking(False)
        self._link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
        self.last_error: str | None = None
        try:
            self._link.getsockopt(socket.IPPROTO_UDP, UDP_SEGMENT)
            self.segmenting = True
        except OSError:
            self.segmenting = False

    def send(self, datagrams: list[Message], where: Any) -> int:
        """Returns how many could not be sent. Only datagrams of equal length keep their order."""
        failed = 0
        for length, alike in itertools.groupby(sorted(datagrams, key=len), len):
            while burst := list(itertools.islice(alike, most_segments(length))):
                together = self.segmenting and len(burst) > 1
                failed += self._send_together(burst, where) if together else self._send_singly(burst, where)
        return failed

    def _send_together(self, burst: list[Message], where: Any) -> int:
        try:
            self._link.sendmsg(burst, [(socket.IPPROTO_UDP, UDP_SEGMENT, struct.pack("H", len(burst[0])))], 0, where)
        except OSError as error:
            if error.errno in CANNOT_SEGMENT:
                self.segmenting = False
                return self._send_singly(burst, where)
            self.last_error = error.strerror
            return len(burst)
        return 0

    def _send_singly(self, burst: list[Message], where: Any) -> int:
        failed = 0
        for datagram in burst:
            try:
                self._link.sendto(datagram, where)
            except OSError as error:
                self.last_error = error.strerror
                failed += 1
        return failed

    def fileno(self) -> int:
        return self._link.fileno()

    def close(self) -> None:
        self._link.close()
