"""The pose stream as UDP datagrams."""

import asyncio
import socket
import time
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from suitd.base.address import Address
from suitd.base.arrays import Message
from suitd.base.logs import ThrottledLog
from suitd.base.poses import Frame
from suitd.base.settings import TargetAddress, blame
from suitd.outputs.datagram_batch import DatagramBatch
from suitd.outputs.datagram_sender import DatagramSender
from suitd.outputs.transport import Output, PoseStreamSettings
from suitd.protocols.msgpack_template import MapTemplate
from suitd.protocols.pose_stream import DEFAULT_UDP_PORT, SKELETON_PERIOD_S


class UdpOutputSettings(PoseStreamSettings):
    kind: Literal["udp"]
    target: TargetAddress = Address("127.0.0.1", DEFAULT_UDP_PORT)

    def destinations(self, segments: Mapping[str, Sequence[str]]) -> list[Address]:
        return [self.target]

    async def open(self) -> Output:
        return await asyncio.to_thread(UdpOutput, self)  # looking the name up may take seconds


class UdpOutput(Output):
    def __init__(self, settings: UdpOutputSettings) -> None:
        super().__init__()
        self.real_time = settings.format != "json"
        self._target, self._encoder = settings.target, settings.encoder()
        with blame("target"):
            family, self._where = settings.target.resolve(socket.SOCK_DGRAM)
        self._sender = DatagramSender(family)
        self._skeletons_due_s = 0.0
        self._batch: DatagramBatch | None = None
        self._batched: list[MapTemplate] = []
        self._log = ThrottledLog()

    def send(self, frame: Frame) -> None:
        self.problem = None
        if (now_s := time.monotonic()) >= self._skeletons_due_s:
            self._skeletons_due_s = now_s + SKELETON_PERIOD_S - 0.005
            self._note(self._sender.send(self._encoder.skeletons(frame), self._where))
        poses = self._encoder.poses(frame)
        failed = len(self._batch_of(poses).send()) if self._encoder.templates else self._sender.send(poses, self._where)
        self._note(failed)
        self.sent += len(poses) - failed
        self.dropped += failed

    def _batch_of(self, poses: list[Message]) -> DatagramBatch:
        if self._batch is None or self._batched != self._encoder.templates:
            self._batched = self._encoder.templates
            alike_together = sorted(poses, key=len)
            self._batch = DatagramBatch(self._sender, [(self._where, memoryview(each)) for each in alike_together])
        return self._batch

    def _note(self, failed: int) -> None:
        if failed:
            self.problem = self._sender.last_error
            self._log.warning("poses cannot be sent", target=str(self._target), cause=self.problem)

    def describe(self) -> dict[str, Any]:
        return {"kind": "udp", "target": str(self._target)}

    async def close(self) -> None:
        self._sender.close()
