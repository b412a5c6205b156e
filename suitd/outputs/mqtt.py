"""The pose stream on an MQTT broker."""

import asyncio
import secrets
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, model_validator

from suitd.base.address import Address
from suitd.base.logs import ThrottledLog, log
from suitd.base.poses import Frame
from suitd.base.secrets_file import read_secret, secret_path
from suitd.base.settings import Name, blame, checked_destination
from suitd.net.tls import client_context
from suitd.outputs.embedded_broker import EmbeddedBroker
from suitd.outputs.mqtt_client import BurstClient, Login
from suitd.outputs.mqtt_retained import Retained
from suitd.outputs.transport import Output, PoseStreamSettings
from suitd.protocols.pose_stream import DEFAULT_MQTT_PORT, DEFAULT_PREFIX, subject_topic

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 2.0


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
        self._encoder, self._login = settings.encoder(), login
        self._retained = Retained(settings.prefix, settings.node, self._encoder)
        # The same for each connection, so that the broker ends the old one when the new one comes.
        self._client_id = f"suitd{secrets.token_hex(8)}"
        self._client: BurstClient | None = None
        self._log = ThrottledLog(60)
        self._task = asyncio.create_task(self._stay_connected())

    def send(self, frame: Frame) -> None:
        client, subjects = self._client, frame.subjects()
        if client is None or client.backlogged:
            self.dropped += len(subjects)
            if client is not None:
                self.problem = "the broker is not keeping up"
                self._log.warning(self.problem, broker=str(self._broker), remedy="lower this output's rate_hz")
            return
        self._retained.follow(frame)
        self.problem = self._retained.clash
        topics = [subject_topic(self._prefix, subject, "pose") for subject in subjects]
        client.publish_burst(zip(topics, map(bytes, self._encoder.poses(frame)), strict=True))
        self.sent += len(subjects)

    async def _stay_connected(self) -> None:
        retry_s = _FIRST_RETRY_S
        if self._embedded:
            await self._embedded.ready.wait()
        while True:
            try:
                await self._serve_connection()
            except Exception as error:  # whatever it was, giving up would end this output for good
                retry_s = _FIRST_RETRY_S if self.problem is None else min(2 * retry_s, _LONGEST_RETRY_S)
                self.problem = f"not connected: {error}"
                self._log.warning("no MQTT broker; trying again", broker=str(self._broker), cause=str(error))
            await asyncio.sleep(retry_s)

    async def _serve_connection(self) -> None:
        client = BurstClient(self._client_id, self._login, will=self._retained.status(online=False))
        async with client.connected(*self._broker):
            log.info("connected to the MQTT broker", broker=str(self._broker))
            self._retained.begin(client)
            self._client, self.problem = client, None
            try:
                await client.keep_alive()
            finally:
                self._client = None
                self._retained.end()

    def describe(self) -> dict[str, Any]:
        return {"kind": "mqtt", "target": str(self._broker), "connected": self._client is not None}

    async def close(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])
        if self._embedded:
            await self._embedded.close()
