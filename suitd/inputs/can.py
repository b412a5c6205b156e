"""A suit on a CAN bus of this machine."""

import secrets
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from suitd.base.errors import SuitdError
from suitd.base.samples import Deliver, Sample
from suitd.base.sensor_id import CHANNEL_BITS, format_sensor_id, parse_sensor_id
from suitd.base.settings import SensorId
from suitd.inputs.can_master import CanMaster
from suitd.inputs.transport import Input, InputSettings
from suitd.net.can_bus import BusSettings
from suitd.protocols.can_profile import LOGGED, MAX_NODE, REJECTIONS, Assembler, bus_load

DEFAULT_MAC = "ca:00:00:00:00:01"  # locally administered, so that it is no real device's
_CROWDED = 0.8
_CHUNK = 1024


def _without_channel(sensor_id: int) -> int:
    if sensor_id % (1 << CHANNEL_BITS):
        raise ValueError("this names the whole bus; leave out the slash and the node")
    return sensor_id


class CanInputSettings(InputSettings, BusSettings):
    kind: Literal["can"]
    mac: Annotated[SensorId, AfterValidator(_without_channel)] = parse_sensor_id(DEFAULT_MAC)
    rate_hz: float = Field(100.0, ge=25, le=1000)

    def load(self, node_count: int) -> float:
        return bus_load(node_count, self.rate_hz, self.bitrate, self.data_bitrate if self.fd else None)

    def nodes_among(self, sensor_ids: Sequence[int]) -> list[int]:
        return [each - self.mac for each in sensor_ids if each >> CHANNEL_BITS == self.mac >> CHANNEL_BITS]

    def claims(self) -> dict[str, str]:
        return {"mac": format_sensor_id(self.mac), "channel": f"{self.interface} {self.channel}"}

    def review(self, sensor_ids: Sequence[int]) -> list[str]:
        nodes = self.nodes_among(sensor_ids)
        for node in nodes:
            if not 1 <= node <= MAX_NODE:
                raise SuitdError(
                    f"{format_sensor_id(self.mac + node)} is assigned, but this bus's nodes are /1 to /{MAX_NODE}"
                )
        return [self.judge_load(len(nodes))]

    def judge_load(self, node_count: int) -> str:
        """A sentence on it, or SuitdError if they cannot fit."""
        load = self.load(node_count)
        verdict = f"{node_count} sensors at {self.rate_hz:g} Hz take up to {load:.0%} of the bus"
        if load > 1:
            room = next(count for count in range(node_count, -1, -1) if self.load(count) <= 1 or not count)
            remedy = "lower rate_hz, or use a second bus" + ("" if self.fd else " or CAN FD")
            raise SuitdError(f"{verdict}, which holds {room}; {remedy}")
        return verdict + (", which leaves little room to repeat a disturbed frame" if load > _CROWDED else "")

    def open(self, sensor_ids: Sequence[int]) -> "CanInput":
        source = CanInput(self)
        source.master.start()
        return source

    def stand_in(self) -> Input:
        return CanInput(self)


class CanInput(Input):
    def __init__(self, settings: CanInputSettings) -> None:
        self._settings, self.place = settings, settings.claims()["channel"]
        self.boot = secrets.randbits(16)
        self._assembler = Assembler(settings.mac >> CHANNEL_BITS, self.boot)
        self._samples = Sample.zeros(_CHUNK)
        self.master = CanMaster(settings, settings.rate_hz)

    @property
    def problem(self) -> str | None:  # type: ignore[override]
        try:
            self._settings.judge_load(len(self.master.nodes()))
        except SuitdError as error:
            return str(error)
        return self.master.problem

    def poll(self, deliver: Deliver) -> None:
        logged = np.frombuffer(self.master.take_log(), LOGGED)
        for start in range(0, len(logged) + 1, _CHUNK):
            deliver(self._samples[: self._assembler.assemble(logged[start : start + _CHUNK], self._samples)])

    def dropped(self) -> dict[str, int]:
        by_cause = dict(zip(REJECTIONS, self._assembler.rejected.tolist(), strict=True))
        by_cause["malformed"] += self.master.counts["garbled"]
        return by_cause | {"overflow": self.master.counts["backlog"]}

    def describe(self) -> dict[str, Any]:
        nodes, counts = self.master.nodes(), self.master.counts
        return {
            "kind": "can",
            "mac": format_sensor_id(self._settings.mac),
            "nodes": nodes,
            "load": round(self._settings.load(len(nodes)), 3),
            **{key: counts[key] for key in ("frames", "error_frames", "reopened")},
        }

    def close(self) -> None:
        self.master.close()
