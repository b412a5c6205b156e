"""The pose stream on an MQTT broker."""

import asyncio
import contextlib
from typing import Annotated, Any, Literal

import aiomqtt
from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator

from suitd.base.address import Address
from suitd.base.arrays import Message
from suitd.base.logs import ThrottledLog, log
from suitd.base.poses import Frame, Lineup
from suitd.base.settings import blame
from suitd.outputs.embedded_broker import EmbeddedBroker
from suitd.outputs.mqtt_client import BurstClient
from suitd.outputs.transport import Output, PoseStreamSettings
from suitd.protocols.pose_stream import DEFAULT_MQTT_PORT, DEFAULT_PREFIX, status_topic, subject_topic

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 2.0


def _broker(value: object) -> Address | str:
    text = str(value).strip()
    if text.lower() == "embedded":
        return "embedded"
    text = text.removeprefix("mqtt://")
    return Address.parse(text if ":" in text else f"{text}:{DEFAULT_MQTT_PORT}")


def _prefix(text: str) -> str:
    if not text.strip("/") or not text.isprintable() or text.startswith("$") or set(text) & set("+#"):
        raise ValueError(f'"{text}" is no topic; write one without + or # or a leading $, such as "lab/suitd"')
    return text.rstrip("/")


class MqttOutputSettings(PoseStreamSettings):
    kind: Literal["mqtt"]
    broker: Annotated[Address | str, PlainValidator(_broker), PlainSerializer(str)]
    embedded_port: int = Field(DEFAULT_MQTT_PORT, ge=0, le=65535)
    prefix: Annotated[str, AfterValidator(_prefix)] = DEFAULT_PREFIX

    async def open(self) -> Output:
        if isinstance(self.broker, Address):
            return MqttOutput(self, self.broker)
        with blame("embedded_port"):
            embedded = EmbeddedBroker.on_port(self.embedded_port)
        return MqttOutput(self, embedded.address, embedded)


class MqttOutput(Output):
    def __init__(self, settings: MqttOutputSettings, broker: Address, embedded: EmbeddedBroker | None = None) -> None:
        super().__init__()
        self.problem = "connecting"
        self._broker, self._embedded, self._prefix = broker, embedded, settings.prefix
        self._encoder = settings.encoder()
        self._client: BurstClient | None = None
        self._announced: list[Lineup] = []
        self._newest: Frame | None = None
        self._log = ThrottledLog(60)
        self._task = asyncio.create_task(self._stay_connected())

    def send(self, frame: Frame) -> None:
        if self._newest is not None:
            self._drop(self._newest)
        self._newest = frame
        asyncio.get_running_loop().call_soon(self._publish)  # after the other outputs have had the frame

    def _publish(self) -> None:
        frame, self._newest, client = self._newest, None, self._client
        if frame is None:
            return
        if client is None or client.backlogged:
            self._drop(frame)
            if client is not None:
                self.problem = "the broker is not keeping up"
                self._log.warning(self.problem, broker=str(self._broker), remedy="lower this output's rate_hz")
            return
        self.problem = None
        if (lineups := [group.lineup for group in frame.groups]) != self._announced:
            self._announced = lineups
            client.publish_burst(self._addressed(frame, "skeleton", self._encoder.skeletons(frame)), retain=True)
        poses = self._addressed(frame, "pose", self._encoder.poses(frame))
        client.publish_burst(poses)
        self.sent += len(poses)

    def _addressed(self, frame: Frame, kind: str, messages: list[Message]) -> list[tuple[str, bytes]]:
        topics = [subject_topic(self._prefix, subject, kind) for subject in frame.subjects()]
        return list(zip(topics, map(bytes, messages), strict=True))

    def _drop(self, frame: Frame) -> None:
        self.dropped += len(frame.subjects())

    async def _stay_connected(self) -> None:
        retry_s = _FIRST_RETRY_S
        if self._embedded:
            await self._embedded.ready.wait()
        while True:
            try:
                await self._serve_connection()
            except (aiomqtt.MqttError, OSError, UnicodeError) as error:
                retry_s = _FIRST_RETRY_S if self.problem is None else min(2 * retry_s, _LONGEST_RETRY_S)
                self.problem = f"not connected: {error}"
                self._log.warning("no MQTT broker; trying again", broker=str(self._broker), cause=str(error))
            await asyncio.sleep(retry_s)

    async def _serve_connection(self) -> None:
        topic, offline = status_topic(self._prefix), self._encoder.status(online=False)
        client = BurstClient(*self._broker, will=aiomqtt.Will(topic, offline, retain=True))
        try:
            async with client:
                log.info("connected to the MQTT broker", broker=str(self._broker))
                client.publish_burst([(topic, self._encoder.status(online=True))], retain=True)
                self._client, self._announced, self.problem = client, [], None
                try:
                    await asyncio.shield(client.lost)
                finally:
                    self._client = None
                    client.publish_burst([(topic, offline)], retain=True)  # a polite goodbye cancels the will
        finally:
            client.abandon()

    def describe(self) -> dict[str, Any]:
        return {"kind": "mqtt", "target": str(self._broker), "connected": self._client is not None}

    async def close(self) -> None:
        # Cancelled again if the goodbye stalls.
        while not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=0.5)
        with contextlib.suppress(asyncio.CancelledError):
            self._task.result()
        if self._embedded:
            await self._embedded.close()
