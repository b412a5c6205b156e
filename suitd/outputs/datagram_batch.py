"""Datagrams whose memory and addresses stay the same, sent again and again in one system call."""

import ctypes
import os
import socket
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from suitd.jit.records import Int32, Record, UInt16, UInt64
from suitd.net import mmsg
from suitd.outputs.datagram_sender import CANNOT_SEGMENT, UDP_SEGMENT, DatagramSender, most_segments

_SENDMMSG = ctypes.CDLL(None, use_errno=True).sendmmsg if mmsg.AVAILABLE else None
if _SENDMMSG:
    _SENDMMSG.argtypes = (ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int)


class _SegmentControl(Record):
    length: UInt64
    level: Int32
    kind: Int32
    segment_bytes: UInt16


_MAX_SOCKADDR_BYTES = 28


class DatagramBatch:
    """They leave in their order, each with what its memory then holds."""

    def __init__(self, sender: DatagramSender, addressed: Sequence[tuple[Any, memoryview]]) -> None:
        self._sender, self._addressed = sender, addressed
        self._link_headers()

    def send(self) -> list[int]:
        """The indices of those that could not be sent."""
        if _SENDMMSG is None:
            return self._send_singly(0)
        failed: list[int] = []
        done, count = 0, len(self._runs)
        while done < count:
            # It stops at a message that fails, and tells why only when that message is the first.
            sent = _SENDMMSG(
                self._sender.fileno(), self._first_header + done * mmsg.MessageHeader.dtype.itemsize, count - done, 0
            )
            if sent <= 0:
                run, error = self._runs[done], ctypes.get_errno()
                if len(run) > 1 and error in CANNOT_SEGMENT:
                    self._sender.segmenting = False
                    self._link_headers()
                    return failed + self._send_singly(run.start)
                self._sender.last_error = os.strerror(error)
                failed += run
            done += max(sent, 1)
        return failed

    def _send_singly(self, first: int) -> list[int]:
        rest = enumerate(self._addressed[first:], first)
        return [index for index, (where, datagram) in rest if self._sender.send([datagram], where)]

    def _find_runs(self) -> list[range]:
        """What Linux can cut from one buffer: datagrams for one address and of one length, but for a shorter last."""
        runs, start = [], 0
        for index, (where, datagram) in enumerate(self._addressed[1:], 1):
            first_where, first = self._addressed[start]
            if not (
                self._sender.segmenting
                and where == first_where
                and len(datagram) <= len(first) == len(self._addressed[index - 1][1])
                and index - start < most_segments(len(first))
            ):
                runs.append(range(start, index))
                start = index
        return [*runs, range(start, len(self._addressed))] if self._addressed else []

    def _link_headers(self) -> None:
        """The arrays point into each other, so all are kept."""
        self._runs = self._find_runs()
        starts, counts = [run.start for run in self._runs], np.array([len(run) for run in self._runs])

        self._vectors = np.zeros(len(self._addressed), mmsg.IoVector.dtype)
        self._vectors["base"] = [np.frombuffer(datagram, np.uint8).ctypes.data for _, datagram in self._addressed]
        self._vectors["length"] = [len(datagram) for _, datagram in self._addressed]

        names = [_sockaddr(self._addressed[start][0]) for start in starts]
        self._names = np.array(names, f"S{_MAX_SOCKADDR_BYTES}")

        self._controls = _SegmentControl.zeros(len(starts))
        self._controls[:] = socket.CMSG_LEN(2), socket.IPPROTO_UDP, UDP_SEGMENT, 0
        self._controls["segment_bytes"] = self._vectors["length"][starts]

        self._headers = headers = np.zeros(len(starts), mmsg.MessageHeader.dtype)
        headers["name"], headers["name_length"] = mmsg.addresses_of(self._names), [len(name) for name in names]
        headers["vectors"], headers["vector_count"] = mmsg.addresses_of(self._vectors)[starts], counts
        headers["control"] = mmsg.addresses_of(self._controls)
        headers["control_length"] = np.where(counts > 1, _SegmentControl.dtype.itemsize, 0)
        self._first_header = headers.ctypes.data


def _sockaddr(where: Any) -> bytes:
    """Linux's form of one of the socket module's addresses."""
    if len(where) == 2:
        return struct.pack("=H", socket.AF_INET) + struct.pack(">H4s8x", where[1], socket.inet_aton(where[0]))
    host, port, flow, scope = where
    packed_host = socket.inet_pton(socket.AF_INET6, host.partition("%")[0])
    return (
        struct.pack("=H", socket.AF_INET6) + struct.pack(">HI16s", port, flow, packed_host) + struct.pack("=I", scope)
    )
