"""Watch the first movement after each calibration, for what a pose and a bow cannot show, such as swapped legs."""

import asyncio
import time
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from suitd.base.logs import log
from suitd.body.calibration_steps import Snapshot, Suit
from suitd.body.gait import is_walking
from suitd.body.legs import legs_of
from suitd.body.neighbours import sensed_arms
from suitd.body.review import reviewed
from suitd.body.stretch import STRETCH_S, Stretch
from suitd.body.verdict import Verdict
from suitd.files.calibrations import StoredCalibration
from suitd.runtime.core import Core
from suitd.runtime.looks import append_if_new
from suitd.server.calibration.keeper import CalibrationKeeper

_IDLE_S = 0.5
_WATCHED_AT_ONCE = 4
_MOST_STRETCHES, _MOST_REVIEWS = 4, 12
_MOVING_RAD_S = 0.3
# A room's reviews must not hold up its poses: after the first 0.2 s, they get this share of a core.
_PROCESSOR_SHARE, _ADVANCE_S = 0.003, 0.2


@dataclass
class _Case:
    stored: StoredCalibration
    seen: list[Stretch] = field(default_factory=list)
    reviews: int = 0
    closed: bool = False
    watched_at_s: float = 0.0


class Reviewer:
    def __init__(self, core: Core, keeper: CalibrationKeeper) -> None:
        self._core, self._keeper = core, keeper
        self._cases: dict[str, _Case] = {}
        self._paid_until_s = -np.inf

    async def run(self) -> None:
        while True:
            await asyncio.sleep(max(self._paid_until_s - time.monotonic(), 0.0) if self._due() else _IDLE_S)
            for name, snapshots in (await self._watch(self._due())).items():
                await self._review(name, snapshots)

    def _due(self) -> list[str]:
        """Those who have waited longest. A case lasts as long as the mountings are the same."""
        cases = {}
        for name in self._core.view.subjects:
            if (stored := self._keeper.stored(name)) is not None:
                case = self._cases.get(name)
                same = case is not None and case.stored.mountings is stored.mountings
                cases[name] = case if case and same else _Case(stored, closed=stored.verdict.checked)
        self._cases = cases
        waiting = (name for name, case in cases.items() if not case.closed)
        return sorted(waiting, key=lambda name: cases[name].watched_at_s)[:_WATCHED_AT_ONCE]

    def _is_open(self, name: str) -> bool:
        stored = self._keeper.stored(name)
        return stored is not None and stored.mountings is self._cases[name].stored.mountings

    async def _watch(self, names: list[str]) -> dict[str, list[Snapshot]]:
        seen: dict[str, list[Snapshot]] = {name: [] for name in names}
        until_s = self._core.solved_s + STRETCH_S
        with ExitStack() as stack:
            watches = {name: stack.enter_context(self._core.looks.watch(name)) for name in names}
            while seen and self._core.solved_s < until_s:
                await watches[next(iter(seen))].wait()
                for name, watch in watches.items():
                    snapshots = watch.take()
                    if name in seen and self._is_open(name):
                        for snapshot in snapshots:
                            append_if_new(seen[name], snapshot)
                    else:
                        seen.pop(name, None)
        return seen

    async def _review(self, name: str, snapshots: list[Snapshot]) -> None:
        case = self._cases[name]
        case.watched_at_s = time.monotonic()
        if len(snapshots) < 20 or not self._is_open(name) or (stored := self._keeper.stored(name)) is None:
            return
        subject = self._core.view.subjects[name]
        rates = np.stack([each.rate * each.live[:, None] for each in snapshots])
        if np.sqrt((rates**2).sum(axis=-1).mean(axis=0)).max() < _MOVING_RAD_S:
            return
        worn = {s: each for s, each in stored.mountings.items() if subject.suit.sensor_ids.get(s) == each.sensor_id}

        def work() -> Verdict:
            began_s = time.thread_time()
            case.seen.append(Stretch(snapshots))
            verdict = reviewed(subject.suit, subject.shape, worn, stored.verdict, case.seen)
            self._paid_until_s = max(self._paid_until_s, time.monotonic() - _ADVANCE_S / _PROCESSOR_SHARE)
            self._paid_until_s += (time.thread_time() - began_s) / _PROCESSOR_SHARE
            return verdict

        verdict = await asyncio.to_thread(work)
        case.reviews += 1
        case.closed = verdict.checked and (case.reviews >= _MOST_REVIEWS or _shows_all(subject.suit, case.seen))
        if len(case.seen) >= _MOST_STRETCHES:
            case.seen.remove(min(case.seen, key=lambda each: each.activity_rad_s.sum()))
        for finding in set(verdict.findings) - set(stored.verdict.findings):
            log.warning("a calibration is wrong", subject=name, cause=finding.message)
        await self._keeper.judge(name, stored, verdict)


def _shows_all(suit: Suit, seen: list[Stretch]) -> bool:
    """Squats move both legs alike, and so do not tell left from right."""
    if legs_of(suit) and not any(is_walking(suit, each) for each in seen):
        return False
    arms = sensed_arms(suit)
    return not arms or any(each.activity_rad_s[arms].mean() > 2 * _MOVING_RAD_S for each in seen)
