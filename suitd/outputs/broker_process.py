"""The embedded broker's own process. It ends when its standard input does, and so never outlives the server.

amqtt is the broker. Connections are accepted here, to add what it lacks: a bound on what waits for a slow subscriber,
and an answer for MQTT 5 clients. Its first line of output says that it is ready, and each further one why it refused
a client.
"""

import asyncio
import logging
import os
import sys
from contextlib import suppress
from functools import partial

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from suitd.base.address import Address

_MQTT_5_REASON = "the embedded broker speaks MQTT 3.1.1; choose that in the client, or use Mosquitto"

_DROPS_POSES_OVER_BYTES = 256 << 10
_HANGS_UP_OVER_BYTES = 16 << 20
_GREETS_WITHIN_S = 10.0
_PUBLISH_QOS_0, _CONNACK, _UNSUPPORTED_VERSION = 0x30, 0x20, 0x84


def _body_of(packet: bytes) -> bytes:
    """What follows the type and the length, whose bytes have their top bit set, all but the last."""
    last = next(place for place in range(1, 5) if packet[place] < 0x80)
    return packet[last + 1 :]


def _is_pose(packet: bytes) -> bool:
    if packet[0] != _PUBLISH_QOS_0:
        return False
    body = _body_of(packet)
    return body[2 : 2 + int.from_bytes(body[:2])].endswith(b"/pose")


class _ImpatientWriter(StreamWriterAdapter):  # type: ignore[misc]
    """amqtt keeps a task for each message that waits for a subscriber, without limit. Here none waits."""

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        super().__init__(writer)
        self._transport = writer.transport

    def write(self, packet: bytes) -> None:
        waiting_bytes = self._transport.get_write_buffer_size()
        if waiting_bytes > _HANGS_UP_OVER_BYTES:
            self._transport.abort()
        elif not self._transport.is_closing() and (waiting_bytes < _DROPS_POSES_OVER_BYTES or not _is_pose(packet)):
            super().write(packet)

    async def drain(self) -> None:
        """Nothing is waited for."""


class _RewoundReader(StreamReaderAdapter):  # type: ignore[misc]
    """Gives the bytes that were looked at, and then the rest."""

    def __init__(self, reader: asyncio.StreamReader, seen: bytes) -> None:
        super().__init__(reader)
        self._seen = seen

    async def read(self, n: int = -1) -> bytes:
        if not self._seen:
            return bytes(await super().read(n))
        head, self._seen = (self._seen, b"") if n < 0 else (self._seen[:n], self._seen[n:])
        return head + bytes(await super().read(n - len(head))) if n > len(head) else head


def _refusal_in_mqtt_5() -> bytes:
    properties = Properties(PacketTypes.CONNACK)  # type: ignore[no-untyped-call]
    properties.ReasonString = _MQTT_5_REASON
    body = bytes([0, _UNSUPPORTED_VERSION]) + bytes(properties.pack())  # type: ignore[no-untyped-call]
    return bytes([_CONNACK, len(body)]) + body


async def _welcome(broker: Broker, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        # So much of a CONNECT holds its protocol's name and version, and none is shorter.
        start = await asyncio.wait_for(reader.readexactly(12), _GREETS_WITHIN_S)
        if b"\x00\x04MQTT\x05" in start:
            writer.write(_refusal_in_mqtt_5())
            print(_MQTT_5_REASON, flush=True)
            with suppress(TimeoutError):  # closing on unread bytes would reset the connection, and lose the answer
                await asyncio.wait_for(reader.read(1 << 16), 0.1)
        else:
            await broker.external_connected(_RewoundReader(reader, start), _ImpatientWriter(writer), "default")
    except (OSError, EOFError):
        pass
    finally:
        writer.close()


async def serve(listen: Address) -> None:
    broker = Broker(
        {
            "listeners": {"default": {"type": "external"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    await asyncio.start_server(partial(_welcome, broker), listen.host, listen.port)
    print("ready", flush=True)
    await asyncio.to_thread(sys.stdin.buffer.read)
    await asyncio.sleep(0.1)  # for the server's goodbye to reach the subscribers
    os._exit(0)  # there is nothing to save, and amqtt's own shutdown waits for its clients


if __name__ == "__main__":
    logging.disable(logging.ERROR)  # amqtt reports each client that leaves abruptly as an error
    asyncio.run(serve(Address.parse(sys.argv[1])))
