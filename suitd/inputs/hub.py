"""A hub that serves its samples to those who subscribe."""

import socket
import time
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from suitd.base.address import Address
from suitd.base.logs import log
from suitd.base.samples import Deliver
from suitd.base.sensor_id import CHANNEL_BITS, format_sensor_id
from suitd.base.settings import TargetAddress, blame
from suitd.inputs.socket_input import quiet_link
from suitd.inputs.transport import Input, InputSettings
from suitd.inputs.udp import UdpInput
from suitd.protocols.link_messages import DEFAULT_HUB_PORT, RENEW_EVERY_S, Lease, LinkMessage, Subscribe

_GONE_AFTER_S = 2.5 * RENEW_EVERY_S


def _with_port(value: object) -> object:
    return f"{value}:{DEFAULT_HUB_PORT}" if isinstance(value, str) and ":" not in value else value


class HubInputSettings(InputSettings):
    kind: Literal["hub"]
    address: Annotated[TargetAddress, BeforeValidator(_with_port)]

    def claims(self) -> dict[str, str]:
        return {"address": str(self.address)}

    def open(self, sensor_ids: Sequence[int]) -> Input:
        with blame("address"):
            return HubInput(self.address)

    def stand_in(self) -> Input:
        return UdpInput(quiet_link(), [])


class HubInput(UdpInput):
    kind = "hub"

    def __init__(self, address: Address) -> None:
        family, self._where = address.resolve(socket.SOCK_DGRAM)
        super().__init__(socket.socket(family, socket.SOCK_DGRAM), [])
        self.place, self.problem = str(address), "connecting"
        self._lease: Lease | None = None
        self._requests, self._renew_at_s, self._heard_s = 0, 0.0, time.monotonic()
        self._connected = False

    def expect(self, sensor_ids: Sequence[int]) -> None:
        """Its socket has one hub's traffic, however many others there are."""

    def poll(self, deliver: Deliver) -> None:
        super().poll(deliver)
        if (now_s := time.monotonic()) >= self._renew_at_s:
            self._renew_at_s = now_s + RENEW_EVERY_S
            if now_s - self._heard_s > _GONE_AFTER_S:
                self.problem = "the hub does not answer; check its power, its network and the address"
            self._request()

    def _request(self, *, leaving: bool = False) -> None:
        self._requests += 1
        try:
            if not self._connected:  # so that nobody else is heard; there may be no route yet at boot
                self._link.connect(self._where)
                self._connected = True
            self._link.send(Subscribe(self._requests, self._lease.cookie if self._lease else 0, leaving).encode())
        except OSError:
            pass  # shows as a hub that does not answer

    def _read_letter(self, lease: LinkMessage | None, arrival_ns: int, address: Any) -> None:
        if not isinstance(lease, Lease):
            return
        repeat = self._lease is None or self._lease.granted  # with the new cookie at once, but never in a loop
        self._lease, self._heard_s = lease, time.monotonic()
        if lease.granted:
            if self.problem:
                log.info("subscribed to a hub", address=self.place)
            self.problem = None
        elif lease.full:
            self.problem = "the hub has no room for another subscriber; stop one of the others"
        elif repeat:
            self._request()

    def describe(self) -> dict[str, Any]:
        mac = self._lease and format_sensor_id(self._lease.mac << CHANNEL_BITS)
        return super().describe() | {"address": self.place, "mac": mac}

    def close(self) -> None:
        if self._lease:
            self._request(leaving=True)
        super().close()
