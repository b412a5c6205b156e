"""What calibration watches: the real-time loop copies everybody's sensors twenty times a second, while anybody asks.

The copies wait for their readers. So a step sees the same instants however late the event loop gets to it.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Records
from suitd.body.calibration_steps import Snapshot
from suitd.engine.cohort import Cohort
from suitd.engine.engine import Engine
from suitd.engine.seating import Seating
from suitd.engine.snapshots import snapshots_of
from suitd.engine.stage import SENSOR
from suitd.runtime.mailbox import Mailbox

LOOK_EVERY_S = 0.05
_EARLY_S = 0.005  # so that a tick's jitter does not put a look off until the next
_MOST_WAITING = 60
_WHOLE_SENSOR = np.dtype((np.void, SENSOR.itemsize))  # NumPy copies these whole, and a record field by field


class _Look(NamedTuple):
    solved_ns: int | None
    seating: Seating
    sensors: dict[Cohort, bytes]


class Watch:
    """One reader's snapshots of one subject."""

    def __init__(self, subject: str) -> None:
        self.subject = subject
        self._unread: list[Snapshot] = []
        self._looked = asyncio.Event()

    def add(self, snapshots: list[Snapshot]) -> None:
        self._unread += snapshots
        self._looked.set()

    async def wait(self) -> None:
        """Until a look has been taken, even if the subject is gone."""
        await self._looked.wait()

    def take(self) -> list[Snapshot]:
        """All since the last call."""
        unread, self._unread = self._unread, []
        self._looked.clear()
        return unread


class Looks:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._watches: list[Watch] = []
        self._mailbox: Mailbox[_Look] = Mailbox(_MOST_WAITING, self._share_out)
        self._due_s = 0.0

    @contextmanager
    def watch(self, subject: str) -> Iterator[Watch]:
        self._mailbox.open()
        self._watches.append(watch := Watch(subject))
        try:
            yield watch
        finally:
            self._watches.remove(watch)

    @property
    def wanted(self) -> bool:
        return bool(self._watches)

    def take_if_due(self, now_s: float) -> None:
        """For the real-time loop."""
        if self.wanted and now_s >= self._due_s:
            self._due_s, seating = now_s + LOOK_EVERY_S - _EARLY_S, self._engine.seating
            sensors = {cohort: cohort.bodies.sensors.tobytes() for cohort in seating.cohorts}
            self._mailbox.put(_Look(self._engine.solved_ns, seating, sensors))

    def _share_out(self) -> None:
        while look := self._mailbox.take():
            by_cohort: dict[Cohort, dict[Watch, int]] = defaultdict(dict)
            for watch in self._watches:
                if watch.subject in look.seating.seats:
                    cohort, row = look.seating.seats[watch.subject]
                    by_cohort[cohort][watch] = row
                else:
                    watch.add([])
            for cohort, rows in by_cohort.items():
                sensors = _rows_of(look.sensors[cohort], cohort, list(rows.values()))
                for watch, snapshot in zip(rows, snapshots_of(sensors, look.solved_ns), strict=True):
                    watch.add([snapshot])


def append_if_new(seen: list[Snapshot], snapshot: Snapshot) -> None:
    """With fewer than twenty ticks a second, several looks show the same one."""
    if not seen or snapshot.time_s > seen[-1].time_s:
        seen.append(snapshot)


def _rows_of(sensors: bytes, cohort: Cohort, rows: list[int]) -> Records:
    return np.frombuffer(sensors, _WHOLE_SENSOR).reshape(len(cohort.subjects), -1)[rows].view(SENSOR)
