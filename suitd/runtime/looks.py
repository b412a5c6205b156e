"""What calibration watches: twenty times a second, the real-time loop copies the sensors of all who are watched.

The copies wait for their readers. So a step sees the same instants however late the event loop gets to it.
"""

import asyncio
import contextlib
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Ints
from suitd.body.calibration_steps import Snapshot
from suitd.engine.cohort import Cohort
from suitd.engine.engine import Engine
from suitd.engine.seating import Seating
from suitd.engine.snapshots import snapshots_of
from suitd.jit.records import Records, RecordTable
from suitd.runtime.glimpses import Glimpse, glimpses_of
from suitd.runtime.mailbox import Mailbox
from suitd.runtime.sieve import NO_LOOK, Interest, Sieve

LOOK_EVERY_S = 0.05
_EARLY_S = 0.005  # so that a tick's jitter does not put a look off until the next
_MOST_WAITING = 60
_MOST_KEPT = 600
_UNSIFTED_STEPS = 8  # so many see every look; more of them share that number of looks


class _Seat(NamedTuple):
    cohort: Cohort
    row: int
    among_watched: int


class _Plan:
    """Where the watched subjects are."""

    def __init__(self, seating: Seating, wanted: tuple[str, ...]) -> None:
        self.seating, self.wanted = seating, wanted
        self.places: dict[str, _Seat] = {}
        rows: dict[Cohort, list[int]] = defaultdict(list)
        for name in filter(seating.seats.__contains__, wanted):
            cohort, row = seating.seats[name]
            self.places[name] = _Seat(cohort, row, len(rows[cohort]))
            rows[cohort].append(row)
        self.rows: dict[Cohort, Ints] = {cohort: np.array(each) for cohort, each in rows.items()}


class _Look(NamedTuple):
    time_s: float
    plan: _Plan
    glimpses: dict[Cohort, RecordTable[Glimpse]]

    def of(self, subject: str) -> Records[Glimpse]:
        place = self.plan.places[subject]
        return self.glimpses[place.cohort][place.among_watched]


class Series(NamedTuple):
    """One subject's looks, in a form that is quick to send to another process."""

    times_s: list[float]
    glimpses: bytes

    def snapshots(self) -> list[Snapshot]:
        if not self.times_s:
            return []
        return snapshots_of(np.frombuffer(self.glimpses, Glimpse.dtype).reshape(len(self.times_s), -1), self.times_s)


def _series(subject: str, looks: Iterable[_Look]) -> Series:
    """With fewer than twenty ticks a second, several looks show the same one."""
    distinct = {look.time_s: look for look in looks if subject in look.plan.places}
    return Series(list(distinct), b"".join([look.of(subject).tobytes() for look in distinct.values()]))


class Watch:
    """One reader's looks at one subject."""

    def __init__(self, subject: str, interest: Interest | None, first_look: int) -> None:
        self.subject, self.interest, self.first_look = subject, interest, first_look
        self.passed: list[_Look] = []
        """Once a watch with an interest is over: all its looks, or the last half minute's."""
        self.unread: list[_Look] = []
        self.judged_until_s = np.inf
        """The reader's to set."""
        self._looked = asyncio.Event()

    def add(self, looks: Iterable[_Look]) -> None:
        self.unread += looks
        self._looked.set()

    async def wait(self) -> None:
        """Until there is a look to take, or the subject is gone."""
        await self._looked.wait()

    def take(self) -> list[Snapshot]:
        """All that were shown since the last call."""
        unread, self.unread = self.unread, []
        self._looked.clear()
        return _series(self.subject, unread).snapshots()

    def series(self, length_s: float = np.inf) -> Series:
        """Of `passed`, and so with the looks that were sifted out. It ends with the last that was judged."""
        until_s = self.judged_until_s
        return _series(self.subject, (look for look in self.passed if until_s - length_s < look.time_s <= until_s))


class Looks:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._mailbox: Mailbox[_Look] = Mailbox(_MOST_WAITING, self._share_out)
        # The real-time loop's.
        self._due_s, self._plan = 0.0, _Plan(engine.seating, ())
        # The event loop's; the other only reads the keys of the first.
        self._watches: dict[str, list[Watch]] = {}
        self._unsifted: set[Watch] = set()
        self._sifted: dict[str, Watch] = {}  # oldest first, and one for each subject
        self._seating: Seating | None = None
        self._sieves: dict[Cohort, Sieve] = {}
        self._new_to_sieves: set[str] = set()
        self._kept: deque[_Look] = deque(maxlen=_MOST_KEPT)
        self._count = 0
        self.backlog_s = 0.0
        """For how long a look has been waiting for its pose or lean. The real-time loop reads it."""

    @contextlib.contextmanager
    def watch(self, subject: str, interest: Interest | None = None) -> Iterator[Watch]:
        """With an interest, a crowd's looks are sifted."""
        self._mailbox.open()
        self._watches.setdefault(subject, []).append(watch := Watch(subject, interest, self._count))
        if interest is None:
            self._unsifted.add(watch)
        else:
            if older := self._sifted.pop(subject, None):
                self._unsifted.add(older)
            self._sifted[subject] = watch
            self._new_to_sieves.add(subject)
        try:
            yield watch
        finally:
            self._end(watch)

    def _end(self, watch: Watch) -> None:
        self._unsifted.discard(watch)
        self._watches[watch.subject].remove(watch)
        if not self._watches[watch.subject]:
            del self._watches[watch.subject]
        if self._sifted.get(watch.subject) is watch:
            del self._sifted[watch.subject]
            watch.passed = list(self._kept)[max(watch.first_look - self._count + len(self._kept), 0) :]
            if self._seating and (seat := self._seating.seats.get(watch.subject)):
                cohort, row = seat
                self._sieves[cohort].forget(row)
            if not self._sifted:
                self._kept.clear()
                self._seating, self._sieves, self.backlog_s = None, {}, 0.0

    @property
    def wanted(self) -> bool:
        return bool(self._watches)

    @property
    def crowded(self) -> bool:
        """Whether many are posing or leaning at once."""
        return len(self._sifted) > _UNSIFTED_STEPS

    def any_step_behind(self) -> bool:
        """Whether a pose or a lean has looks waiting to be judged."""
        return any(watch.unread for watch in self._sifted.values())

    def take_if_due(self, now_s: float) -> None:
        """For the real-time loop."""
        if not self.wanted or now_s < self._due_s:
            return
        self._due_s, engine, wanted = now_s + LOOK_EVERY_S - _EARLY_S, self._engine, tuple(self._watches)
        if self._plan.seating is not engine.seating or self._plan.wanted != wanted:
            self._plan = _Plan(engine.seating, wanted)
        glimpses = {cohort: glimpses_of(cohort.bodies.sensors, rows) for cohort, rows in self._plan.rows.items()}
        self._mailbox.put(_Look((engine.solved_ns or 0) * 1e-9, self._plan, glimpses))

    def _share_out(self) -> None:
        while look := self._mailbox.take():
            for watch in self._unsifted:
                watch.add([look])
            if self._sifted:
                self._keep(look)
                self._fill_sieves(look.plan)
                self._sift(look)
                waiting_since_s = (watch.unread[0].time_s for watch in self._sifted.values() if watch.unread)
                self.backlog_s = look.time_s - min(waiting_since_s, default=look.time_s)

    def _keep(self, look: _Look) -> None:
        self._kept.append(look)
        self._count += 1
        while len(self._kept) > self._count - next(iter(self._sifted.values())).first_look:
            self._kept.popleft()

    def _fill_sieves(self, plan: _Plan) -> None:
        if plan.seating is not self._seating:
            self._seating, self._new_to_sieves = plan.seating, set(self._sifted)
            self._sieves = {cohort: Sieve(*cohort.bodies.sensors.shape) for cohort in plan.seating.cohorts}
        self._new_to_sieves &= self._sifted.keys()
        for name in list(self._new_to_sieves):
            watch, place = self._sifted[name], plan.places.get(name)
            if place and watch.interest and len(watch.interest.needed) == place.cohort.bodies.sensors.shape[1]:
                self._sieves[place.cohort].follow(place.row, watch.interest)
                self._new_to_sieves.remove(name)
            else:  # it is not in this look yet, or is gone, or has another skeleton now
                watch.add([])

    def _sift(self, look: _Look) -> None:
        number, first_kept = self._count - 1, self._count - len(self._kept)
        every_s = LOOK_EVERY_S * ((len(self._sifted) - 1) // _UNSIFTED_STEPS)
        for cohort, rows in look.plan.rows.items():
            picks = self._sieves[cohort].sift(look.glimpses[cohort], rows, number, look.time_s, every_s)
            for place, *earlier in picks.tolist():
                kept = [self._kept[each - first_kept] for each in earlier if each != NO_LOOK and each >= first_kept]
                self._sifted[cohort.subjects[rows[place]].name].add([*kept, look])


def append_if_new(seen: list[Snapshot], snapshot: Snapshot) -> None:
    if not seen or snapshot.time_s > seen[-1].time_s:
        seen.append(snapshot)


def rehearse_looks(engine: Engine) -> None:
    """Load the kernels."""
    for cohort in engine.seating.cohorts:
        rows, sensors = np.zeros(1, int), cohort.bodies.sensors
        Sieve(*sensors.shape).sift(glimpses_of(sensors, rows), rows, 0, 0.0, 0.0)
