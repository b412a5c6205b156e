"""What an MQTT output keeps retained on its broker: its status and its subjects' skeletons.

Others can spoil both. The broker may publish the will of an old connection long after a new one has said "online",
and skeletons outlive a server that was stopped or cut off. So the output hears its own topics, and puts them right.
"""

import contextlib
from typing import Any

from paho.mqtt.client import MQTTMessage

from suitd.base.logs import ThrottledLog
from suitd.base.poses import Frame, Lineup
from suitd.outputs.mqtt_client import BurstClient, Publication
from suitd.protocols.pose_stream import PoseEncoder, all_nodes_topic, decode_message, status_topic, subject_topic

_MAX_NEIGHBOURS = 1024


class Retained:
    def __init__(self, prefix: str, node: str | None, encoder: PoseEncoder) -> None:
        self._prefix, self._node, self._encoder = prefix, node, encoder
        self._status_topic = status_topic(prefix, node)
        self.clash: str | None = None
        """Says so if another node has a subject of the same name."""
        self._client: BurstClient | None = None
        self._announced: list[Lineup] | None = None  # None until this connection's first frame
        self._subjects: list[str] = []
        self._skeletons: dict[str, bytes] = {}  # by topic
        self._neighbours: dict[str, list[str]] = {}  # the other nodes, and their subjects
        self._log = ThrottledLog(60)

    def status(self, *, online: bool) -> Publication:
        subjects = self._subjects if online else []
        return Publication(self._status_topic, self._encoder.status(self._node, subjects, online=online))

    def begin(self, client: BurstClient) -> None:
        self._client, self._announced = client, None
        self._neighbours.clear()
        self._publish([self.status(online=True)])
        client.follow(all_nodes_topic(self._prefix), self._hear_status)
        if self._node is None:
            client.follow(self._status_topic, self._hear_status)

    def end(self) -> None:
        self._publish([self.status(online=False)])
        self._client = None

    def follow(self, frame: Frame) -> None:
        """Announce the frame's subjects, if they are not those of the frame before."""
        lineups = [group.lineup for group in frame.groups]
        if self._client is None or lineups == self._announced:
            return
        first = self._announced is None
        before = {} if first else self._skeletons
        self._announced, self._subjects = lineups, frame.subjects()
        messages = map(bytes, self._encoder.skeletons(frame))
        self._skeletons = dict(zip(map(self._skeleton_topic, self._subjects), messages, strict=True))
        gone = before.keys() - self._skeletons.keys() - self._neighbours_skeletons()
        changed = [Publication(topic, new) for topic, new in self._skeletons.items() if new != before.get(topic)]
        self._publish([*(Publication(topic, b"") for topic in gone), *changed, self.status(online=True)])
        if first:
            self._client.follow(f"{self._prefix}/+/skeleton", self._hear_skeleton)
        self._look_for_clashes()

    def _skeleton_topic(self, subject: str) -> str:
        return subject_topic(self._prefix, subject, "skeleton")

    def _neighbours_skeletons(self) -> set[str]:
        return {self._skeleton_topic(name) for names in self._neighbours.values() for name in names}

    def _publish(self, messages: list[Publication]) -> None:
        if self._client:
            self._client.publish_burst(messages, retain=True)

    def _hear_skeleton(self, message: MQTTMessage) -> None:
        topic = message.topic
        if topic in self._skeletons:
            if not message.payload:  # another server took it for a leftover
                self._publish([Publication(topic, self._skeletons[topic])])
        elif message.retain and message.payload and topic not in self._neighbours_skeletons():
            self._publish([Publication(topic, b"")])

    def _hear_status(self, message: MQTTMessage) -> None:
        with contextlib.suppress(ValueError, KeyError, TypeError):  # anybody may publish anything
            status = decode_message(bytes(message.payload))
            if message.topic != self._status_topic:
                self._hear_neighbour(status)
            elif not status["online"]:
                self._publish([self.status(online=True)])

    def _hear_neighbour(self, status: dict[str, Any]) -> None:
        node = str(status["node"])
        if node in self._neighbours or len(self._neighbours) < _MAX_NEIGHBOURS:
            self._neighbours[node] = list(map(str, status["subjects"]))
            self._look_for_clashes()

    def _look_for_clashes(self) -> None:
        own = set(self._subjects)
        shared = ((node, name) for node, names in self._neighbours.items() for name in names if name in own)
        clash = next(shared, None)
        self.clash = clash and 'the node "{}" has a subject "{}" too; rename one of them'.format(*clash)
        if self.clash:
            self._log.warning("two nodes publish under one name", cause=self.clash)
