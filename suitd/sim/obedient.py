"""Simulated people who can be told to start over, as if their suits had been switched off and on."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from suitd.sim.room import Actor, Room, Traffic


@dataclass
class _Run:
    room: Room
    from_s: float
    boots: int


class ObedientRoom:
    """`room_for` gives an actor, by number, a room of their own, with the same straps each time."""

    def __init__(self, actors: Sequence[Actor], room_for: Callable[[int], Room]) -> None:
        self._actors, self._room_for, self._until_s = actors, room_for, 0.0
        self._runs = [_Run(room_for(number), 0.0, 0) for number in range(len(actors))]
        self._called: set[int] = set()

    def start_over(self, sensor_ids: Collection[int]) -> None:
        """Whoever wears any of these. Any thread may call it."""
        for number, actor in enumerate(self._actors):
            if any(each in sensor_ids for each in actor.sensor_ids.values()):
                self._called.add(number)

    def advance(self, until_s: float) -> list[Traffic]:
        while self._called:
            number = self._called.pop()
            self._runs[number] = _Run(self._room_for(number), self._until_s, self._runs[number].boots + 1)
        self._until_s, traffic = until_s, []
        for run in self._runs:
            for each in run.room.advance(until_s - run.from_s):
                each.datagrams["header"]["boot"] += run.boots
                traffic.append(Traffic(each.datagrams, each.arrival_s + run.from_s))
        return traffic
