"""An aiomqtt client that can publish a whole frame without waiting for each message."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import aiomqtt

_SEND_BUFFER_BYTES = 128 << 10  # what a stalled broker can keep us from dropping


@dataclass(frozen=True)
class Login:
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None


class BurstClient(aiomqtt.Client):
    """`await publish()` costs a timer, an event and two turns of the loop a message, which QoS 0 does not need.

    This is the only place that reaches the paho client inside aiomqtt.
    """

    def __init__(self, host: str, port: int, login: Login, will: aiomqtt.Will | None = None) -> None:
        options = [
            (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),
            (socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES),
        ]
        super().__init__(
            host,
            port,
            will=will,
            keepalive=5,
            timeout=2,
            socket_options=options,
            username=login.username,
            password=login.password,
            tls_context=login.tls,
        )
        self._client.connect_timeout = 2
        self._client.on_publish = None
        self._client.disable_logger()

    @property
    def backlogged(self) -> bool:
        """Whether the last burst is still not wholly in the socket."""
        return self._client.want_write()

    @property
    def lost(self) -> "asyncio.Future[None]":
        """Done when the connection has ended."""
        return self._disconnected

    def publish_burst(self, messages: Iterable[tuple[str, bytes]], *, retain: bool = False) -> None:
        for topic, payload in messages:
            self._client.publish(topic, payload, retain=retain)
        # Corked, the messages leave as a few large segments: far cheaper for both ends than one each.
        self._cork(True)
        self._client.loop_write()
        self._cork(False)

    def follow(self, topic: str, hear: Callable[[bytes], None]) -> None:
        self._client.on_message = lambda _client, _data, message: hear(bytes(message.payload))
        self._client.on_subscribe = None
        self._client.subscribe(topic)

    def abandon(self) -> None:
        """Free the socket of a connection that failed or will not end politely; aiomqtt leaves it open."""
        self._client._sock_close()
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()

    def _cork(self, on: bool) -> None:
        link = self._client.socket()
        if isinstance(link, socket.socket) and hasattr(socket, "TCP_CORK"):
            with contextlib.suppress(OSError):
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    def _on_socket_register_write(self, client: object, userdata: object, sock: object) -> None:
        # aiomqtt starts to watch the socket a turn later, and by then a burst has usually left and unregistered.
        def watch() -> None:
            link = self._client.socket()
            if link is not None and self._client.want_write():
                self._loop.add_writer(link.fileno(), self._client.loop_write)

        self._loop.call_soon_threadsafe(watch)
