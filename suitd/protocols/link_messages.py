"""The sensor datagram's types for discovery, clock sync and hub leases. docs/protocols.md has the layouts."""

import struct
from typing import NamedTuple, TypeAlias

from suitd.base.samples import BATTERY_UNKNOWN, RSSI_UNKNOWN
from suitd.protocols.sensor_datagram import (
    HEADER_BYTES,
    HELLO_BYTES,
    REPLY_BYTES,
    TYPE_HELLO,
    TYPE_LEASE,
    TYPE_SUBSCRIBE,
    TYPE_WELCOME,
    VERSION,
)

DEFAULT_HUB_PORT = 9752
LEASE_S, RENEW_EVERY_S = 5.0, 1.0

_HEADER = struct.Struct("<2sBB6sHIBBBb4x")


class Hello(NamedTuple):
    mac: int
    boot: int
    counter: int
    wants_sync: bool = False
    sent_us: int = 0
    token: int = 0
    token_received_us: int = 0
    battery_pct: int = BATTERY_UNKNOWN
    rssi_dbm: int = RSSI_UNKNOWN

    def encode(self) -> bytes:
        health = self.battery_pct, self.rssi_dbm
        header = _header(TYPE_HELLO, self.mac, self.boot, self.counter, self.wants_sync, *health)
        return header + struct.pack("<3Q", self.sent_us, self.token, self.token_received_us)


class Welcome(NamedTuple):
    mac: int
    boot: int
    counter: int
    assigned: bool
    token: int

    def encode(self) -> bytes:
        return _header(TYPE_WELCOME, self.mac, self.boot, self.counter, self.assigned) + struct.pack("<Q", self.token)


class Subscribe(NamedTuple):
    counter: int
    cookie: int = 0
    leaving: bool = False

    def encode(self) -> bytes:
        return _header(TYPE_SUBSCRIBE, 0, 0, self.counter, self.leaving) + struct.pack("<Q", self.cookie)


class Lease(NamedTuple):
    mac: int
    boot: int
    counter: int
    cookie: int
    granted: bool = False
    full: bool = False
    battery_pct: int = BATTERY_UNKNOWN
    rssi_dbm: int = RSSI_UNKNOWN

    def encode(self) -> bytes:
        flags = self.granted | self.full << 1
        header = _header(TYPE_LEASE, self.mac, self.boot, self.counter, flags, self.battery_pct, self.rssi_dbm)
        return header + struct.pack("<Q", self.cookie)


LinkMessage: TypeAlias = Hello | Welcome | Subscribe | Lease


def _header(
    kind: int, mac: int, boot: int, counter: int, flags: int, battery: int = BATTERY_UNKNOWN, rssi: int = RSSI_UNKNOWN
) -> bytes:
    return _HEADER.pack(b"SU", VERSION, kind, mac.to_bytes(6), boot, counter & 0xFFFFFFFF, 0, flags, battery, rssi)


def decode_link_message(data: bytes) -> LinkMessage | None:
    """None for anything else."""
    if len(data) not in (HELLO_BYTES, REPLY_BYTES):
        return None
    magic, version, kind, address, boot, counter, count, flags, battery_pct, rssi_dbm = _HEADER.unpack_from(data)
    if magic != b"SU" or version != VERSION or count or (kind == TYPE_HELLO) != (len(data) == HELLO_BYTES):
        return None
    mac, flag = int.from_bytes(address), bool(flags & 1)
    if kind == TYPE_HELLO:
        sent_us, token, token_received_us = struct.unpack_from("<3Q", data, HEADER_BYTES)
        return Hello(mac, boot, counter, flag, sent_us, token, token_received_us, battery_pct, rssi_dbm)
    value = int.from_bytes(data[HEADER_BYTES:], "little")
    if kind == TYPE_WELCOME:
        return Welcome(mac, boot, counter, flag, value)
    if kind == TYPE_SUBSCRIBE:
        return Subscribe(counter, value, flag)
    if kind == TYPE_LEASE:
        return Lease(mac, boot, counter, value, flag, bool(flags & 2), battery_pct, rssi_dbm)
    return None
