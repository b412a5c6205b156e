"""Read the pose stream from Python."""

import queue
import socket
import ssl
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from suitd.base.address import Address, bind, bound_address
from suitd.base.arrays import Bytes, Floats, Ints
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.geometry.batch import to_global, tree_positions
from suitd.net.tls import client_context
from suitd.protocols.pose_stream import (
    DEFAULT_MQTT_PORT,
    DEFAULT_PREFIX,
    DEFAULT_UDP_PORT,
    all_nodes_topic,
    decode_message,
    subject_topic,
)


@dataclass(frozen=True, eq=False)
class Pose:
    """One subject at one instant. Arrays have a row for each of `segments`."""

    subject: str
    seq: int
    t_ns: int
    calibrated: bool
    root: Floats
    rotations: Floats  # scene from segment, w x y z, whichever kind the output sends
    state: Bytes  # SegmentState
    segments: tuple[str, ...]
    parents: Ints
    offsets: Floats
    contacts: Bytes  # for each sole: 1 while it is planted
    angles: dict[str, float]  # in rad, if the output sends them
    # An older server sends neither of these, nor does the replay of a take that it made.
    confidence: Floats | None = None  # in rad, the error to expect; 95% of errors lie within twice it
    jumps: int | None = None  # when it changes, the pose was set anew: do not smooth or differentiate across that

    def _index(self, segment: str) -> int:
        if segment not in self.segments:
            raise SuitdError(f'there is no segment "{segment}"; {suggest(segment, self.segments)}')
        return self.segments.index(segment)

    def rotation(self, segment: str) -> Floats:
        return np.asarray(self.rotations[self._index(segment)])

    def positions(self) -> Floats:
        """Each segment's origin in the scene, in metres."""
        return tree_positions(self.parents, self.offsets, self.rotations, self.root)

    def position(self, segment: str) -> Floats:
        return np.asarray(self.positions()[self._index(segment)])


class _PoseStream(ABC):
    def __init__(self, subject: str | None) -> None:
        self._subject = subject
        self._skeletons: dict[str, dict[str, Any]] = {}

    def receive(self, timeout_s: float | None = None) -> Pose:
        """The next pose, or TimeoutError. A subject's poses begin once its skeleton has come, within a second."""
        deadline_s = None if timeout_s is None else time.monotonic() + timeout_s
        while deadline_s is None or time.monotonic() <= deadline_s + 0.001:
            data = self._next(None if deadline_s is None else max(deadline_s - time.monotonic(), 1e-6))
            if data is None:
                break
            try:
                if pose := self._take(decode_message(data)):
                    return pose
            except (ValueError, KeyError, TypeError):
                continue  # not ours: anybody can send to a port
        if self._subject is not None and self._skeletons and self._subject not in self._skeletons:
            raise TimeoutError(f'no pose of "{self._subject}"; {suggest(self._subject, list(self._skeletons))}')
        raise TimeoutError(f"no pose within {timeout_s} s; check that the server has an output to here")

    def _take(self, message: dict[str, Any]) -> Pose | None:
        subject = message["subject"]
        if message["type"] == "skeleton":
            self._skeletons[subject] = message
        skeleton = self._skeletons.get(subject)
        if message["type"] != "pose" or self._subject not in (None, subject) or skeleton is None:
            return None
        parents, rotations = np.array(skeleton["parents"]), message["q"]
        if len(parents) != len(rotations):
            return None
        return Pose(
            subject=subject,
            seq=message["seq"],
            t_ns=message["t_ns"],
            calibrated=message["calibrated"],
            root=np.array(message["root"], float),
            rotations=to_global(parents, rotations) if skeleton.get("rotations") == "local" else rotations,
            state=message["state"],
            segments=tuple(skeleton["segments"]),
            parents=parents,
            offsets=np.array(skeleton["offsets"], float),
            contacts=message["contacts"],
            angles=dict(zip(skeleton.get("angles", ()), map(float, message.get("angles", ())), strict=False)),
            confidence=message["confidence"].astype(float) if "confidence" in message else None,
            jumps=message.get("jumps"),
        )

    @abstractmethod
    def _next(self, timeout_s: float | None) -> bytes | None: ...

    @abstractmethod
    def close(self) -> None: ...

    def __iter__(self) -> Iterator[Pose]:
        while True:
            yield self.receive()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _parse(address: str) -> Address:
    try:
        return Address.parse(address)
    except ValueError as error:
        raise SuitdError(str(error)) from None


class UdpStream(_PoseStream):
    """Listens where a `udp` output sends."""

    def __init__(self, listen: str = f"127.0.0.1:{DEFAULT_UDP_PORT}", *, subject: str | None = None) -> None:
        super().__init__(subject)
        self._link = bind(_parse(listen), socket.SOCK_DGRAM)
        self._link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self.address = str(bound_address(self._link))

    def _next(self, timeout_s: float | None) -> bytes | None:
        self._link.settimeout(timeout_s)
        try:
            return self._link.recv(65536)
        except TimeoutError:
            return None

    def close(self) -> None:
        self._link.close()


class MqttStream(_PoseStream):
    """Subscribes where an `mqtt` output publishes, and reconnects by itself. A slow reader loses the oldest poses."""

    def __init__(
        self,
        broker: str = f"127.0.0.1:{DEFAULT_MQTT_PORT}",
        *,
        subject: str | None = None,
        prefix: str = DEFAULT_PREFIX,
        username: str | None = None,
        password: str | None = None,
        tls: bool | ssl.SSLContext = False,
    ) -> None:
        super().__init__(subject)
        self._inbox: queue.Queue[bytes] = queue.Queue(1024)
        poses = f"{prefix}/+/pose" if subject is None else subject_topic(prefix, subject, "pose")
        topics = [(f"{prefix}/+/skeleton", 0), (poses, 0), (all_nodes_topic(prefix), 0)]
        self._nodes: dict[str, tuple[str, ...]] = {}
        self._refusal: str | None = None
        self._client = mqtt.Client(CallbackAPIVersion.VERSION2)
        self._client.username_pw_set(username, password)
        if tls:
            self._client.tls_set_context(tls if isinstance(tls, ssl.SSLContext) else client_context(None))

        def on_connect(client: mqtt.Client, userdata: object, flags: object, reason: Any, properties: object) -> None:
            self._refusal = f"the broker at {broker} refuses the login ({reason})" if reason.is_failure else None
            client.subscribe(topics)

        self._client.on_connect = on_connect
        self._client.on_message = self._on_message
        self._client.reconnect_delay_set(1, 2)
        try:
            self._client.connect(*_parse(broker))
        except OSError as error:
            raise SuitdError(f"no MQTT broker at {broker}: {error}; start it, or check the address") from None
        self._client.loop_start()

    def nodes(self) -> dict[str, tuple[str, ...]]:
        """The named servers that are online, and their subjects."""
        return dict(self._nodes)

    def _on_message(self, client: object, userdata: object, message: mqtt.MQTTMessage) -> None:
        try:
            if message.topic.endswith("/status"):
                status = decode_message(bytes(message.payload))
                others = {node: subjects for node, subjects in self._nodes.items() if node != status["node"]}
                self._nodes = others | ({status["node"]: tuple(status["subjects"])} if status["online"] else {})
                return
            if message.topic.endswith("/skeleton"):  # sent once, so it must not be lost with the oldest poses
                self._take(decode_message(bytes(message.payload)))
                return
            if self._inbox.full():
                self._inbox.get_nowait()
        except (ValueError, KeyError, TypeError, queue.Empty):
            return
        self._inbox.put_nowait(bytes(message.payload))

    def _next(self, timeout_s: float | None) -> bytes | None:
        try:
            return self._inbox.get(timeout=timeout_s)
        except queue.Empty:
            if self._refusal:
                raise SuitdError(f"{self._refusal}; check the username and the password") from None
            return None

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
