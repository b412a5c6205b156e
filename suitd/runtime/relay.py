"""Frames for the outputs that live in the event loop, such as MQTT and WebSocket."""

import asyncio
from typing import NamedTuple

from suitd.base.poses import Frame
from suitd.outputs.route import Route
from suitd.runtime.faults import Faults
from suitd.runtime.mailbox import Mailbox

_MOST_WAITING = 5  # a short pause of the event loop loses none, and a long one sends no burst of old poses


class _Parcel(NamedTuple):
    number: int
    frame: Frame
    period_s: float


class Relay:
    def __init__(self, faults: Faults) -> None:
        self.routes: list[Route] = []
        """The event loop's to change."""
        self._faults, self._arrived = faults, asyncio.Event()
        self._mailbox: Mailbox[_Parcel] = Mailbox(_MOST_WAITING, self._arrived.set)
        self._published = self._delivered = 0

    def publish(self, frame: Frame, period_s: float) -> None:
        """For the real-time loop."""
        if self.routes:
            self._published += 1
            self._mailbox.put(_Parcel(self._published, frame, period_s))

    async def run(self) -> None:
        self._mailbox.open()
        while True:
            self._arrived.clear()
            while parcel := self._mailbox.take():
                self._deliver(parcel)
                await asyncio.sleep(0)  # for the outputs' own tasks
            await self._arrived.wait()

    def _deliver(self, parcel: _Parcel) -> None:
        lost, self._delivered = parcel.number - self._delivered - 1, parcel.number
        for route in self.routes:
            try:
                if lost:
                    route.count_lost(lost, parcel.frame, parcel.period_s)
                route.offer(parcel.frame, parcel.period_s)
            except Exception as error:
                self._faults.note(f"the {route.output.describe()['kind']} output", error)
