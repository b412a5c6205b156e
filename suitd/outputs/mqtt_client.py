"""One connection to an MQTT broker, which publishes a whole frame without waiting for each message.

It drives paho from the event loop. aiomqtt's `publish` costs a timer, an event and two turns of the loop for each
message, which QoS 0 does not need, and it cannot say whether the socket is backlogged.
"""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

_SEND_BUFFER_BYTES = 128 << 10  # what a stalled broker can keep us from dropping
_KEEPALIVE_S = 5
_TIMEOUT_S = 2.0
_GOODBYE_S = 0.4


@dataclass(frozen=True)
class Login:
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None


class Publication(NamedTuple):
    topic: str
    payload: bytes


class BurstClient:
    def __init__(self, client_id: str, login: Login, will: Publication) -> None:
        self._loop = asyncio.get_running_loop()
        self._admitted, self._ended = asyncio.Event(), asyncio.Event()
        self._cause: str | None = None
        self._client = paho.Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        self._client.connect_timeout = _TIMEOUT_S
        self._client.will_set(will.topic, will.payload, retain=True)
        if login.username:
            self._client.username_pw_set(login.username, login.password)
        if login.tls:
            self._client.tls_set_context(login.tls)

    @contextlib.asynccontextmanager
    async def connected(self, host: str, port: int) -> AsyncIterator[None]:
        """Raises OSError if the broker cannot be reached or refuses."""
        await asyncio.to_thread(self._client.connect, host, port, _KEEPALIVE_S)
        link = self._client.socket()
        if not isinstance(link, socket.socket):
            raise ConnectionError("the broker hung up")
        try:
            self._attach(link)
            await self._wait_for_admission()
            try:
                yield
            finally:
                await self._say_goodbye()
        finally:
            self._detach(link)
            link.close()

    def _attach(self, link: socket.socket) -> None:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._client.on_connect = self._hear_verdict
        self._client.on_socket_close = lambda *_: self._detach(link)
        self._client.on_socket_register_write = lambda *_: None  # with this set, paho only queues until `_flush`
        self._loop.add_reader(link.fileno(), self._read, link)
        self._flush()

    def _detach(self, link: socket.socket) -> None:
        if link.fileno() >= 0:
            self._loop.remove_reader(link.fileno())
            self._loop.remove_writer(link.fileno())
        self._ended.set()
        self._admitted.set()

    def _hear_verdict(self, _client: Any, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason.is_failure:
            self._cause = str(reason)
        self._admitted.set()

    async def _wait_for_admission(self) -> None:
        if not await _happens(self._admitted, _TIMEOUT_S):
            raise ConnectionError("the broker does not answer")
        if self._cause or self._ended.is_set():
            raise ConnectionError(self._cause or "the broker hung up")

    async def _say_goodbye(self) -> None:
        """It cancels the will."""
        if not self._ended.is_set():
            self._client.disconnect()
            self._flush()
            await _happens(self._ended, _GOODBYE_S)

    async def keep_alive(self) -> None:
        """Until the connection is lost, and then it raises OSError."""
        while not await _happens(self._ended, 1.0):
            self._client.loop_misc()
            self._flush()
        raise ConnectionError("the connection was lost")

    @property
    def backlogged(self) -> bool:
        """Whether the last burst is still not wholly in the socket."""
        return self._client.want_write()

    def publish_burst(self, messages: Iterable[tuple[str, bytes]], *, retain: bool = False) -> None:
        for topic, payload in messages:
            self._client.publish(topic, payload, retain=retain)
        # Corked, the messages leave as a few large segments: far cheaper for both ends than one each.
        self._cork(True)
        self._flush()
        self._cork(False)

    def follow(self, topic: str, hear: Callable[[paho.MQTTMessage], None]) -> None:
        """`hear` is called from the event loop, and not from inside paho, so it may publish."""

        def pass_on(_client: Any, _data: Any, message: paho.MQTTMessage) -> None:
            self._loop.call_soon(hear, message)

        self._client.message_callback_add(topic, pass_on)
        self._client.subscribe(topic)
        self._flush()

    def _read(self, link: socket.socket) -> None:
        self._client.loop_read()
        # TLS may have taken more from the socket than paho asked for, and then no event will announce it.
        while isinstance(link, ssl.SSLSocket) and not self._ended.is_set() and link.pending():
            self._client.loop_read()

    def _flush(self) -> None:
        if self._ended.is_set():
            return
        self._client.loop_write()
        if (link := self._client.socket()) is None:
            return
        if self._client.want_write():
            self._loop.add_writer(link.fileno(), self._flush)
        else:
            self._loop.remove_writer(link.fileno())

    def _cork(self, on: bool) -> None:
        link = self._client.socket()
        if isinstance(link, socket.socket) and hasattr(socket, "TCP_CORK"):
            with contextlib.suppress(OSError):
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)


async def _happens(event: asyncio.Event, within_s: float) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(within_s):
            await event.wait()
    return event.is_set()
