"""The pose stream on an MQTT broker."""

import asyncio
import contextlib
from typing import Annotated, Any, Literal, Self

import aiomqtt
from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, model_validator

from suitd.base.address import Address
from suitd.base.arrays import Message
from suitd.base.logs import ThrottledLog, log
from suitd.base.poses import Frame, Lineup
from suitd.base.secrets_file import read_secret, secret_path
from suitd.base.settings import Name, blame, checked_destination
from suitd.base.tls import client_context
from suitd.outputs.embedded_broker import EmbeddedBroker
from suitd.outputs.mqtt_client import BurstClient, Login
from suitd.outputs.transport import Output, PoseStreamSettings
from suitd.protocols.pose_stream import (
    DEFAULT_MQTT_PORT,
    DEFAULT_PREFIX,
    all_nodes_topic,
    decode_message,
    status_topic,
    subject_topic,
)

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 2.0
_MAX_NEIGHBOURS = 1024


def _broker(value: object) -> Address | str:
    text = str(value).strip()
    if text.lower() == "embedded":
        return "embedded"
    if "@" in text:  # which must not be repeated in the message
        raise ValueError("a login does not belong in the address; use username and password_file")
    if text.startswith("mqtts://"):
        raise ValueError("write host:port, and add tls = true")
    text = text.removeprefix("mqtt://")
    return checked_destination(Address.parse(text if ":" in text else f"{text}:{DEFAULT_MQTT_PORT}"))


def _prefix(text: str) -> str:
    if not text.strip("/") or not text.isprintable() or text.startswith("$") or set(text) & set("+#"):
        raise ValueError(f'"{text}" is no topic; write one without + or # or a leading $, such as "lab/suitd"')
    return text.rstrip("/")


class MqttOutputSettings(PoseStreamSettings):
    kind: Literal["mqtt"]
    broker: Annotated[Address | str, PlainValidator(_broker), PlainSerializer(str)]
    embedded_port: int = Field(DEFAULT_MQTT_PORT, ge=0, le=65535)
    prefix: Annotated[str, AfterValidator(_prefix)] = DEFAULT_PREFIX
    node: Name | None = None
    username: str | None = None
    password_file: str | None = None
    tls: bool = False
    tls_ca_file: str | None = None
    tls_cert_file: str | None = None
    tls_key_file: str | None = None

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("password_file is of no use alone; add username")
        if (self.tls_ca_file or self.tls_cert_file or self.tls_key_file) and not self.tls:
            raise ValueError("the tls_ files are of no use alone; add tls = true")
        if self.broker == "embedded" and (self.tls or self.username):
            raise ValueError("the embedded broker is on loopback, and has no TLS or login; use Mosquitto for those")
        return self

    @property
    def uses_secrets(self) -> bool:
        return bool(self.password_file or self.tls_cert_file)

    def login(self) -> Login:
        with blame("password_file"):
            password = read_secret(self.password_file) if self.password_file else None
        with blame("tls"):
            files = (each and secret_path(each) for each in (self.tls_ca_file, self.tls_cert_file, self.tls_key_file))
            return Login(self.username, password, client_context(*files) if self.tls else None)

    async def open(self) -> Output:
        if isinstance(self.broker, Address):
            return MqttOutput(self, self.broker, await asyncio.to_thread(self.login))
        with blame("embedded_port"):
            embedded = EmbeddedBroker.on_port(self.embedded_port)
        return MqttOutput(self, embedded.address, Login(), embedded)


class MqttOutput(Output):
    def __init__(
        self, settings: MqttOutputSettings, broker: Address, login: Login, embedded: EmbeddedBroker | None = None
    ) -> None:
        super().__init__()
        self.problem = "connecting"
        self._broker, self._embedded, self._prefix = broker, embedded, settings.prefix
        self._encoder, self._login, self._node = settings.encoder(), login, settings.node
        self._subjects: list[str] = []  # whose skeletons the broker keeps
        self._neighbours: dict[str, list[str]] = {}  # the other nodes that are online, and their subjects
        self._clash: str | None = None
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
        self.problem = self._clash
        if (lineups := [group.lineup for group in frame.groups]) != self._announced:
            self._announced = lineups
            self._announce(client, frame)
        poses = self._addressed(frame, "pose", self._encoder.poses(frame))
        client.publish_burst(poses)
        self.sent += len(poses)

    def _announce(self, client: BurstClient, frame: Frame) -> None:
        before, self._subjects = self._subjects, frame.subjects()
        gone = set(before).difference(self._subjects, *self._neighbours.values())
        forgotten = [(subject_topic(self._prefix, name, "skeleton"), b"") for name in gone]
        skeletons = self._addressed(frame, "skeleton", self._encoder.skeletons(frame))
        client.publish_burst([*forgotten, *skeletons, self._status(online=True)], retain=True)
        self._look_for_clashes()

    def _status(self, *, online: bool) -> tuple[str, bytes]:
        subjects = self._subjects if online else []
        return status_topic(self._prefix, self._node), self._encoder.status(self._node, subjects, online=online)

    def _hear_neighbour(self, payload: bytes) -> None:
        with contextlib.suppress(ValueError, KeyError, TypeError):
            status = decode_message(payload)
            if status["node"] != self._node and len(self._neighbours) < _MAX_NEIGHBOURS:
                self._neighbours[str(status["node"])] = list(map(str, status["subjects"]))
                self._look_for_clashes()

    def _look_for_clashes(self) -> None:
        own = set(self._subjects)
        shared = ((node, name) for node, names in self._neighbours.items() for name in names if name in own)
        clash = next(shared, None)
        self._clash = clash and 'the node "{}" has a subject "{}" too; rename one of them'.format(*clash)
        if self._clash:
            self._log.warning("two nodes publish under one name", cause=self._clash)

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
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                retry_s = _FIRST_RETRY_S if self.problem is None else min(2 * retry_s, _LONGEST_RETRY_S)
                self.problem = f"not connected: {error}"
                self._log.warning("no MQTT broker; trying again", broker=str(self._broker), cause=str(error))
            await asyncio.sleep(retry_s)

    async def _serve_connection(self) -> None:
        topic, offline = self._status(online=False)
        client = BurstClient(*self._broker, self._login, will=aiomqtt.Will(topic, offline, retain=True))
        try:
            async with client:
                log.info("connected to the MQTT broker", broker=str(self._broker))
                client.publish_burst([self._status(online=True)], retain=True)
                if self._node:
                    self._neighbours.clear()
                    client.follow(all_nodes_topic(self._prefix), self._hear_neighbour)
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
