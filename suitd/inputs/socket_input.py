"""What the inputs that own a UDP socket share."""

import contextlib
import socket
from collections.abc import Sequence
from typing import Any

import numpy as np

from suitd.base.address import bound_address
from suitd.base.logs import log
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.inputs.receiver import BatchReceiver, PortableReceiver, enlarge_buffer
from suitd.inputs.transport import Input
from suitd.net import mmsg

_BUFFER_BYTES = 32 << 20
WANTED_RMEM_MAX = _BUFFER_BYTES // 2  # Linux doubles it
_BYTES_PER_SENSOR_S = 100 * 1024  # at 100 Hz; the kernel charges about 1 kB for a small datagram
_COMFORTABLE_HOLD_S = 0.05


def quiet_link() -> socket.socket:
    """A socket that nothing can reach, since it has no port."""
    return socket.socket(type=socket.SOCK_DGRAM)


class SocketInput(Input):
    kind: str
    rejections: tuple[str, ...]
    slot: np.dtype[Any]

    def __init__(self, link: socket.socket, sensor_ids: Sequence[int], *, batched: bool = mmsg.AVAILABLE) -> None:
        self._link, self.place = link, str(bound_address(link))
        self._receiver = (BatchReceiver if batched else PortableReceiver)(link, self.slot)
        self._rejected, self._datagrams = np.zeros(len(self.rejections), np.int64), 0
        self._buffer_bytes = enlarge_buffer(link, _BUFFER_BYTES)
        SocketInput.expect(self, sensor_ids)

    def expect(self, sensor_ids: Sequence[int]) -> None:
        self._macs = {sensor_id >> CHANNEL_BITS for sensor_id in sensor_ids}
        # A hub's datagram holds many samples, but takes hardly more of the buffer than one of a single sample.
        buffered_s = self._buffer_bytes / ((len(self._macs) + len(sensor_ids) / 10 + 1) * _BYTES_PER_SENSOR_S)
        # Without the system's stamps, a datagram is stamped only when it is read.
        self.hold_s = buffered_s if isinstance(self._receiver, BatchReceiver) else 0.0
        if buffered_s < _COMFORTABLE_HOLD_S:
            log.warning(
                "the receive buffer is small, so a brief stall will lose samples",
                holds_ms=round(1000 * buffered_s),
                remedy=f"sudo sysctl -w net.core.rmem_max={WANTED_RMEM_MAX}",
            )

    def _answer(self, message: bytes, address: Any) -> None:
        with contextlib.suppress(OSError):  # devices ask again
            self._link.sendto(message, address)

    def dropped(self) -> dict[str, int]:
        by_cause = dict(zip(self.rejections, self._rejected.tolist(), strict=True))
        return by_cause | {"overflow": self._receiver.overflows()}

    def describe(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "listen": str(bound_address(self._link)),
            "datagrams": self._datagrams,
            "buffer_bytes": self._buffer_bytes,
        }

    def close(self) -> None:
        self._link.close()
