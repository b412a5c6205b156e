"""The pose stream to WebSocket clients. Each is an output, with its own `seq`."""

import asyncio
import socket
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import msgpack
from aiohttp import WSCloseCode, WSMsgType, web

from suitd.base.arrays import Message
from suitd.base.poses import Frame, Lineup
from suitd.outputs.transport import Output, PoseStreamSettings

_SEND_BUFFER_BYTES = 64 << 10  # what a stalled client can keep us from dropping
_PING_EVERY_S = 20.0


class WebSocketSettings(PoseStreamSettings):
    """From a request's query, not from the configuration."""

    kind: Literal["websocket"] = "websocket"
    batch: bool = False

    async def open(self) -> "WebSocketOutput":
        return WebSocketOutput(self)


class _Encoded(NamedTuple):
    frame: Frame
    seq: int
    poses: list[bytes]


class SharedEncoder:
    """For the clients that want the same: each frame is encoded for the first of them, and kept for the others."""

    def __init__(self, settings: WebSocketSettings) -> None:
        self.encoder = settings.encoder()
        self._last: _Encoded | None = None

    def encoded(self, frame: Frame) -> _Encoded:
        if self._last is None or self._last.frame.unix_ns != frame.unix_ns:
            self._last = _Encoded(frame, self.encoder.seq, list(map(bytes, self.encoder.poses(frame))))
        return self._last


class WebSocketOutput(Output):
    def __init__(self, settings: WebSocketSettings) -> None:
        super().__init__()
        self.settings, self.shared = settings, SharedEncoder(settings)
        self.link = web.WebSocketResponse(compress=False, heartbeat=_PING_EVERY_S, max_msg_size=1024, timeout=0.5)
        self._transport: asyncio.WriteTransport | None = None
        self._newest: _Encoded | None = None
        self._waiting, self._peer = asyncio.Event(), ""
        self._announced: list[Lineup] = []
        self._seq = 0

    async def serve(self, request: web.Request) -> None:
        """Until the client leaves."""
        await self.link.prepare(request)
        if (transport := request.transport) is None:
            return
        self._peer = "{}:{}".format(*transport.get_extra_info("peername") or ("", ""))
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._transport = transport
        sending = asyncio.create_task(self._keep_sending())
        try:
            async for _ in self.link:  # it has nothing to say, but reading answers its pings
                pass
        finally:
            self._transport = None
            sending.cancel()

    def send(self, frame: Frame) -> None:
        if self._transport and self._transport.get_write_buffer_size():
            self._drop(frame)
            return
        if self._newest is not None:
            self._drop(self._newest.frame)
        self._newest = self.shared.encoded(frame)
        self._waiting.set()

    def _drop(self, frame: Frame) -> None:
        self.dropped += len(frame.subjects())
        self.problem = "the client is not keeping up"

    async def _keep_sending(self) -> None:
        with suppress(ConnectionError):
            while await self._waiting.wait():
                self._waiting.clear()
                encoded, self._newest = self._newest, None
                if encoded:
                    self.problem = None
                    await self._send_frame(encoded)

    async def _send_frame(self, encoded: _Encoded) -> None:
        encoder = self.shared.encoder
        if (lineups := [group.lineup for group in encoded.frame.groups]) != self._announced:
            self._announced = lineups
            await self._send_all(encoder.skeletons(encoded.frame))
        await self._send_all(encoder.renumbered(encoded.poses, encoded.seq, self._seq))
        self._seq += 1
        self.sent += len(encoded.poses)

    async def _send_all(self, messages: Sequence[Message]) -> None:
        as_json = self.settings.format == "json"
        if self.settings.batch and as_json:
            messages = [b"[%b]" % b",".join(messages)]
        elif self.settings.batch:
            messages = [b"".join([msgpack.Packer().pack_array_header(len(messages)), *messages])]
        for message in messages:
            await self.link.send_frame(bytes(message), WSMsgType.TEXT if as_json else WSMsgType.BINARY)

    def describe(self) -> dict[str, Any]:
        return {"kind": "websocket", "target": self._peer}

    async def close(self) -> None:
        if self.link.prepared:
            with suppress(TimeoutError):  # a stalled client never takes the goodbye
                await asyncio.wait_for(self.link.close(code=WSCloseCode.GOING_AWAY), 0.5)
