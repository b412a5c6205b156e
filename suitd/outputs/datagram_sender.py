"""Send many datagrams cheaply, and never block."""

import errno
import itertools
import socket
import struct
from typing import Any

from suitd.base.arrays import Message

_UDP_SEGMENT = 103  # Linux's number, which the socket module lacks
_MAX_SEGMENTS, _MAX_BYTES = 64, 65_000
_ETHERNET_PAYLOAD_BYTES = 1452  # a segment may not be fragmented


class DatagramSender:
    """Datagrams of one length cross the network stack as one buffer, which Linux cuts up at the last moment."""

    def __init__(self, family: socket.AddressFamily) -> None:
        # Not connected: then a consumer that is not listening yet causes no errors.
        self._link = socket.socket(family, socket.SOCK_DGRAM)
        self._link.setblocking(False)
        self._link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
        self.last_error: str | None = None
        try:
            self._link.getsockopt(socket.IPPROTO_UDP, _UDP_SEGMENT)
            self.segmenting = True
        except OSError:
            self.segmenting = False

    def send(self, datagrams: list[Message], where: Any) -> int:
        """Returns how many could not be sent. Only datagrams of equal length keep their order."""
        failed = 0
        for length, alike in itertools.groupby(sorted(datagrams, key=len), len):
            while burst := list(itertools.islice(alike, max(min(_MAX_SEGMENTS, _MAX_BYTES // length), 1))):
                together = self.segmenting and len(burst) > 1 and length <= _ETHERNET_PAYLOAD_BYTES
                failed += self._send_together(burst, where) if together else self._send_singly(burst, where)
        return failed

    def _send_together(self, burst: list[Message], where: Any) -> int:
        try:
            self._link.sendmsg(burst, [(socket.IPPROTO_UDP, _UDP_SEGMENT, struct.pack("H", len(burst[0])))], 0, where)
        except OSError as error:
            if error.errno in (errno.EIO, errno.EINVAL, errno.EMSGSIZE):  # this route's device or MTU will not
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

    def close(self) -> None:
        self._link.close()
