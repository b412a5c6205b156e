"""Sensor datagrams from WiFi sensors and hubs."""

import socket
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from suitd.base import mmsg
from suitd.base.address import Address, bind, bound_address
from suitd.base.arrays import Records
from suitd.base.logs import log
from suitd.base.samples import SAMPLE
from suitd.base.settings import ListenAddress, blame
from suitd.inputs.receiver import SAMPLES_PER_BATCH, BatchReceiver, PortableReceiver, enlarge_buffer
from suitd.inputs.transport import Input, InputSettings
from suitd.protocols.sensor_datagram import DEFAULT_PORT, REJECTIONS

_MAX_BATCHES = 32  # a poll ends even in a flood
_BUFFER_BYTES = 32 << 20
_BYTES_PER_SENSOR_S = 100 * 1024  # at 100 Hz; the kernel charges about 1 kB for a small datagram
_COMFORTABLE_HOLD_S = 0.05


class UdpInputSettings(InputSettings):
    kind: Literal["udp"]
    listen: ListenAddress = Address("127.0.0.1", DEFAULT_PORT)

    def open(self, sensor_ids: Sequence[int]) -> Input:
        with blame("listen"):
            return UdpInput(bind(self.listen, socket.SOCK_DGRAM), len(sensor_ids))


class UdpInput(Input):
    def __init__(self, link: socket.socket, sensor_count: int, *, batched: bool = mmsg.AVAILABLE) -> None:
        self._link, self.place = link, str(bound_address(link))
        self._receiver = (BatchReceiver if batched else PortableReceiver)(link)
        self._samples = np.zeros(2 * SAMPLES_PER_BATCH, SAMPLE)
        self._buffer_bytes = enlarge_buffer(link, _BUFFER_BYTES)
        buffered_s = self._buffer_bytes / (max(sensor_count, 1) * _BYTES_PER_SENSOR_S)
        self.hold_s = buffered_s if self._receiver.stamps_on_arrival else 0.0
        if buffered_s < _COMFORTABLE_HOLD_S:
            log.warning(
                "the receive buffer is small, so a brief stall will lose samples",
                holds_ms=round(1000 * buffered_s),
                remedy=f"sudo sysctl -w net.core.rmem_max={_BUFFER_BYTES // 2}",
            )

    def poll(self, deliver: Callable[[Records], None]) -> None:
        for _ in range(_MAX_BATCHES):
            count, drained = self._receiver.receive(self._samples)
            deliver(self._samples[:count])
            if drained:
                return

    def dropped(self) -> dict[str, int]:
        return dict(zip(REJECTIONS, self._receiver.rejected.tolist(), strict=True)) | {
            "overflow": self._receiver.overflows()
        }

    def describe(self) -> dict[str, Any]:
        listen = str(bound_address(self._link))
        return {
            "kind": "udp",
            "listen": listen,
            "datagrams": self._receiver.datagrams,
            "buffer_bytes": self._buffer_bytes,
        }

    def close(self) -> None:
        self._link.close()
