"""The receiving half of a WebSocket client (RFC 6455), since Blender's Python has none."""

import base64
import http.client
import json
import os
import socket
import ssl
from collections.abc import Generator
from typing import BinaryIO
from urllib.parse import urlsplit

_FINAL, _MASKED = 0x80, 0x80
_CLOSE, _PING, _PONG = 8, 9, 10
_LENGTH_BYTES = {126: 2, 127: 8}
_MAX_BYTES = 64 << 20


def messages(server: str, path: str, timeout_s: float) -> Generator[bytes, None, None]:
    """`server` is HOST:PORT, or a URL. Ends only by raising OSError, ValueError or HTTPException."""
    address = urlsplit(server if "://" in server else f"ws://{server}")
    secure = address.scheme in ("wss", "https")
    link = socket.create_connection((address.hostname, address.port or (443 if secure else 80)), timeout_s)
    if secure:
        link = ssl.create_default_context().wrap_socket(link, server_hostname=address.hostname)
    with link, link.makefile("rb") as incoming:
        key = base64.b64encode(os.urandom(16)).decode()
        link.sendall(
            f"GET {path} HTTP/1.1\r\nHost: {address.netloc}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
            f"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {key}\r\n\r\n".encode()
        )
        _expect_upgrade(incoming)
        message = b""
        while True:
            flags, length = _read(incoming, 2)
            if length in _LENGTH_BYTES:
                length = int.from_bytes(_read(incoming, _LENGTH_BYTES[length]), "big")
            payload, opcode = _read(incoming, length), flags & 0x0F
            if opcode == _CLOSE:
                raise ConnectionError("the server hung up")
            if opcode == _PING:
                mask = os.urandom(4)
                masked = bytes(byte ^ mask[at % 4] for at, byte in enumerate(payload))
                link.sendall(bytes([_FINAL | _PONG, _MASKED | length]) + mask + masked)
            elif opcode != _PONG:
                message += payload
                if flags & _FINAL:
                    yield message
                    message = b""


def _expect_upgrade(incoming: BinaryIO) -> None:
    status = incoming.readline(1024).decode("latin-1").strip()
    headers = http.client.parse_headers(incoming)
    if status.split()[1:2] == ["101"]:
        return
    try:
        reason = json.loads(_read(incoming, int(headers.get("Content-Length", 0))))["error"]
    except (ValueError, KeyError, TypeError):
        reason = "it answers, but not as suitd does"
    raise ConnectionError(reason)


def _read(incoming: BinaryIO, count: int) -> bytes:
    if count > _MAX_BYTES or len(data := incoming.read(count)) < count:
        raise ConnectionError("the server hung up")
    return data
