"""The pose stream to one WebSocket client."""

import asyncio
import socket
from contextlib import suppress
from typing import Any, Literal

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


class WebSocketOutput(Output):
    def __init__(self, settings: WebSocketSettings) -> None:
        super().__init__()
        self._encoder, self._batch, self._as_json = settings.encoder(), settings.batch, settings.format == "json"
        self.link = web.WebSocketResponse(compress=False, heartbeat=_PING_EVERY_S, max_msg_size=1024, timeout=0.5)
        self._newest: Frame | None = None
        self._waiting, self._peer = asyncio.Event(), ""
        self._announced: list[Lineup] = []

    async def serve(self, request: web.Request) -> None:
        """Until the client leaves."""
        await self.link.prepare(request)
        if (transport := request.transport) is None:
            return
        self._peer = "{}:{}".format(*transport.get_extra_info("peername") or ("", ""))
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        sending = asyncio.create_task(self._keep_sending(transport))
        try:
            async for _ in self.link:  # it has nothing to say, but reading answers its pings
                pass
        finally:
            sending.cancel()

    def send(self, frame: Frame) -> None:
        if self._newest is not None:
            self._drop(self._newest)
        self._newest = frame
        self._waiting.set()

    def _drop(self, frame: Frame) -> None:
        self.dropped += len(frame.subjects())
        self.problem = "the client is not keeping up"

    async def _keep_sending(self, transport: asyncio.WriteTransport) -> None:
        try:
            while await self._waiting.wait():
                self._waiting.clear()
                frame, self._newest = self._newest, None
                if frame and transport.get_write_buffer_size():
                    self._drop(frame)
                elif frame:
                    self.problem = None
                    await self._send_frame(frame)
        except ConnectionError:
            return

    async def _send_frame(self, frame: Frame) -> None:
        if (lineups := [group.lineup for group in frame.groups]) != self._announced:
            self._announced = lineups
            await self._send_all(self._encoder.skeletons(frame))
        poses = self._encoder.poses(frame)
        await self._send_all(poses)
        self.sent += len(poses)

    async def _send_all(self, messages: list[Message]) -> None:
        if self._batch and self._as_json:
            messages = [b"[%b]" % b",".join(messages)]
        elif self._batch:
            messages = [b"".join([msgpack.Packer().pack_array_header(len(messages)), *messages])]
        for message in messages:
            await self.link.send_frame(bytes(message), WSMsgType.TEXT if self._as_json else WSMsgType.BINARY)

    def describe(self) -> dict[str, Any]:
        return {"kind": "websocket", "target": self._peer}

    async def close(self) -> None:
        if self.link.prepared:
            with suppress(TimeoutError):  # a stalled client never takes the goodbye
                await asyncio.wait_for(self.link.close(code=WSCloseCode.GOING_AWAY), 0.5)
