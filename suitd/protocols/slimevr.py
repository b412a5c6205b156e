"""SlimeVR's tracker protocol, which owoTrack speaks too: the handshake, and all that a server sends. Big-endian."""

import struct
from typing import NamedTuple

DEFAULT_PORT = 6969
HEADER_BYTES = 12
HEARTBEAT_PERIOD_S = 0.5

HANDSHAKE, SENSOR_INFO, FEATURE_FLAGS = 3, 15, 22

HANDSHAKE_REPLY = b"\3Hey OVR =D 5".ljust(64, b"\0")
HEARTBEAT = struct.pack(">IQ", 1, 0)
FEATURE_FLAGS_REPLY = struct.pack(">IQB", FEATURE_FLAGS, 0, 0b11)  # both kinds of bundle are welcome

_PROTOCOL_AT, _NAME_AT = 36, 40


class Handshake(NamedTuple):
    protocol: int
    mac: int  # 0 if it has none


def decode_handshake(data: bytes) -> Handshake:
    """Every field may be missing, from the right."""
    protocol = data[_PROTOCOL_AT:_NAME_AT]
    mac = data[_NAME_AT + 1 + data[_NAME_AT] :][:6] if len(data) > _NAME_AT else b""
    return Handshake(int.from_bytes(protocol) if len(protocol) == 4 else 0, int.from_bytes(mac) if len(mac) == 6 else 0)


def handshake_reply(request_bytes: int) -> bytes:
    """Without the padding that would make it longer than the request, though never without the text and its NUL."""
    return HANDSHAKE_REPLY[: max(request_bytes, HANDSHAKE_REPLY.index(0) + 1)]


def sensor_info_reply(sensor: int, state: int) -> bytes:
    """The one message with a type but no packet number."""
    return struct.pack(">IBB", SENSOR_INFO, sensor, state)
