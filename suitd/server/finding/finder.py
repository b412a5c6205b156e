"""Start a search, take the user's answers, and put what was found to use. There is one search at a time."""

import asyncio
import time
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from statistics import fmean

from suitd.base.errors import ConflictError, SuitdError
from suitd.base.logs import log
from suitd.base.names import suggest
from suitd.base.sensor_id import format_sensor_id
from suitd.body.calibration import Mounting
from suitd.engine.engine import Engine
from suitd.engine.readout import Quirks
from suitd.engine.subject import Subject
from suitd.identify.places import PLACES, POSES, check_searchable, is_searchable
from suitd.runtime.pump import Pump
from suitd.server.calibration.keeper import CalibrationKeeper
from suitd.server.finding.assignment import assign_found
from suitd.server.finding.carry_over import Newcomer
from suitd.server.finding.proposal import (
    FindingJson,
    finding_json,
    likely_subjects,
    sensors_of,
    spots_of,
    swaps_in_words,
)
from suitd.server.finding.search import Outcome, Search
from suitd.server.finding.workbench import Brief
from suitd.server.reconfigurer import Reconfigurer

MOST_SENSORS = 512

_HEARD_WITHIN_NS = 3_000_000_000
_FILTERS_SETTLE_S = 1.2
_CALIBRATED_AT_ONCE = 5  # few enough that the instant at which each is matched is still recent
_CHECK_FOR_S = 40.0


class Finder:
    def __init__(self, pump: Pump, reconfigurer: Reconfigurer, keeper: CalibrationKeeper) -> None:
        self._copies, self._core, self._reconfigurer, self._keeper = pump.copies, pump.core, reconfigurer, keeper
        self._turn = asyncio.Lock()
        self.search: Search | None = None

    @property
    def _subjects(self) -> Mapping[str, Subject]:
        return self._core.view.subjects

    def report(self) -> FindingJson:
        return finding_json(self.search, self._subjects)

    def problem(self) -> str | None:
        swaps = self.report()["swaps"] if self.search and not self.search.asked else None
        return f"{swaps_in_words(swaps)}; run `suitd find --swap-back`, or press Swap back in Set-up" if swaps else None

    def close(self) -> None:
        if self.search:
            self.search.end()
        self.search = None

    async def stop(self, only: Search | None = None) -> None:
        async with self._turn:
            if only in (None, self.search):
                self.close()

    async def start(self, names: Sequence[str] | None, pose: str, watch_s: float) -> None:
        """Among the unassigned sensors, and those of the named. By default they are whoever has none, or else all."""
        if pose.upper() not in POSES:
            raise SuitdError(f'there is no pose "{pose}"; {suggest(pose, POSES)}')
        async with self._turn:
            if names is None:
                humans = [name for name, each in self._subjects.items() if is_searchable(each.suit.skeleton)]
                names = [name for name in humans if not self._subjects[name].suit.sensor_ids] or humans
            for name in names:
                check_searchable(self._subject(name).suit.skeleton)
            strangers = self._core.view.intake.strangers
            heard = (strangers["samples"] > 0) & (strangers["arrival_ns"] > time.monotonic_ns() - _HEARD_WITHIN_NS)
            self._begin(names, strangers["sensor_id"][heard].tolist(), pose.upper(), watch_s)

    def check(self, names: Sequence[str]) -> Search | None:
        """Look unasked at whether these wear their sensors as the set-up says. None if another search is on."""
        if self._turn.locked() or (self.search and self.search.state != "ended"):
            return None
        return self._begin(names, (), None, _CHECK_FOR_S)

    def _begin(self, names: Sequence[str], unassigned: Collection[int], pose: str | None, watch_s: float) -> Search:
        subjects, spots = [self._subjects[name] for name in dict.fromkeys(names)], spots_of(self._subjects)
        quirks = {
            sensor_id: subject.quirks.get(segment, Quirks())
            for subject in subjects
            for segment, sensor_id in subject.suit.sensor_ids.items()
        }
        sensor_ids = tuple(sorted({*quirks, *(each for each in unassigned if each not in spots)}))
        fixes = self._reconfigurer.config.fixes
        quirks = {each: fixes[each].quirks(each) for each in sensor_ids if each in fixes} | quirks
        if not 2 <= len(sensor_ids) <= MOST_SENSORS:
            raise ConflictError(
                f"a search takes 2 to {MOST_SENSORS} sensors, and {len(sensor_ids)} are free and sending; "
                "switch on those that are to be found, or name the people who have them now"
            )
        heights_m = [each.height_m for each in subjects if each.height_m]
        own = {key: each for key, each in self._core.view.sensor_calibrations.items() if key in sensor_ids}
        expected = {} if pose else {n: spots[sensor_id].segment for n, sensor_id in enumerate(sensor_ids)}
        brief = Brief(sensor_ids, quirks, own, len(subjects), pose, fmean(heights_m) if heights_m else None, expected)
        self.close()
        self.search = Search(self._copies, brief, [each.name for each in subjects], watch_s)
        return self.search

    async def answer(self, segments: Mapping[int, str | None]) -> None:
        """By sensor id. None says that it is not on the person with whom it is shown."""
        async with self._turn:
            search = self._going_on(asked=True)
            ids, wearers = search.brief.sensor_ids, search.findings.wearers
            proposed = {
                ids[n]: n for number, each in wearers.items() if number not in search.outcomes for n in each.sensors
            }
            for sensor_id, segment in segments.items():
                if sensor_id not in proposed:
                    raise ConflictError(
                        f"{format_sensor_id(sensor_id)} is not on anybody who is proposed; assign it by hand afterwards"
                    )
                if segment is not None and segment not in PLACES:
                    raise SuitdError(f'no sensor is looked for on "{segment}"; {suggest(segment, PLACES)}')
            await search.answer({proposed[sensor_id]: segment for sensor_id, segment in segments.items()})

    async def accept(self, people: Mapping[int, str] | None) -> None:
        """Subjects by wearer; by default, all who are sure and have a name. A caller who hangs up does not stop it."""
        await asyncio.shield(self._accept(people))

    async def _accept(self, people: Mapping[int, str] | None) -> None:
        async with self._turn:
            search = self._going_on(asked=True)
            if people is None:
                named, wearers = likely_subjects(search, self._subjects).items(), search.findings.wearers
                people = {n: name for n, name in named if n not in search.outcomes and wearers[n].wearing.sure}
            if not people:
                raise ConflictError('nobody is both sure and named; answer the doubts, or give names as {"1": "ada"}')
            self._check_acceptable(search, people)
            await search.settle([])  # by when a look that is under way has ended
            self._check_acceptable(search, people)
            await search.settle(list(people))
            await self._put_to_use(search, people)
            if search.state == "waiting" and search.all_accepted:
                search.end()

    async def swap_back(self) -> list[Outcome]:
        return await asyncio.shield(self._swap_back())

    async def _swap_back(self) -> list[Outcome]:
        async with self._turn:
            concerned = {each["found_subject"] for each in self.report()["swaps"]}
            if not concerned:
                raise ConflictError("no sensors are known to be swapped; to have them looked at, find them again")
            search = self._going_on(asked=False)
            named = likely_subjects(search, self._subjects)
            await self._put_to_use(search, {number: name for number, name in named.items() if name in concerned})
            self.close()
            return list(search.outcomes.values())

    def _going_on(self, *, asked: bool) -> Search:
        if self.search is None or self.search.state == "ended" or self.search.asked != asked:
            raise ConflictError("no search is going on; start one, hold the pose, and walk")
        return self.search

    def _subject(self, name: str) -> Subject:
        if name not in self._subjects:
            raise SuitdError(f'there is no subject "{name}"; {suggest(name, self._subjects)}')
        return self._subjects[name]

    def _check_acceptable(self, search: Search, people: Mapping[int, str]) -> None:
        taken = [each.subject for each in search.outcomes.values()]
        for number, name in people.items():
            check_searchable(self._subject(name).suit.skeleton)
            if number not in search.findings.wearers or number in search.outcomes:
                raise ConflictError(f"person {number} is not waiting to be accepted; look at the proposal again")
            if not search.findings.wearers[number].wearing.sure:
                raise ConflictError(f"some sensors of person {number} are in doubt; walk on, or say where they are")
            if name in taken:
                raise ConflictError(f'two people are both "{name}"; give each their own name')
            taken.append(name)

    async def _put_to_use(self, search: Search, people: Mapping[int, str]) -> None:
        before = (self._keeper.mountings_on_disk(name) or {} for name in self._subjects)
        stored = {mounting.sensor_id: mounting for each in before for mounting in each.values()}
        found = {name: sensors_of(search, search.findings.wearers[number]) for number, name in people.items()}
        silent = {search.brief.sensor_ids[each] for each in search.findings.rest.silent}
        await self._reconfigurer.redraft(partial(assign_found, found, silent))
        await asyncio.sleep(_FILTERS_SETTLE_S)

        async def calibrate(number: int, outcome: Outcome) -> None:
            try:
                outcome.warnings = await self._calibrate(search, number, outcome.subject, stored)
                cohort, row = self._core.view.seat(self._subject(outcome.subject).name)
                outcome.calibrated = bool(cohort.calibrated[row])
            except SuitdError as error:
                outcome.warnings = [f"the sensors are assigned, but are yet to be calibrated: {error}"]
            search.outcomes[number] = outcome
            log.info("sensors found", subject=outcome.subject, calibrated=outcome.calibrated)

        for start in range(0, len(people), _CALIBRATED_AT_ONCE):
            some = list(people.items())[start : start + _CALIBRATED_AT_ONCE]
            await asyncio.gather(*(calibrate(number, Outcome(name)) for number, name in some))

    async def _calibrate(self, search: Search, number: int, name: str, stored: Mapping[int, Mounting]) -> list[str]:
        subject = self._subject(name)
        for segment, sensor_id in subject.suit.sensor_ids.items():
            if not subject.quirks.get(segment, Quirks()).reads_like(search.brief.quirks.get(sensor_id, Quirks())):
                raise ConflictError(f"the configuration gives {segment} other axes or scales than the search took")

        def as_it_is_now(engine: Engine) -> Newcomer:
            return Newcomer(
                number, subject.suit, subject.shape, engine.snapshot(name), engine.calibration(name), stored
            )

        result = await search.calibrate(await self._core.call_for(name, as_it_is_now))
        if self._subject(name).suit.sensor_ids != subject.suit.sensor_ids:
            raise ConflictError("the set-up was changed meanwhile")
        warnings = await self._keeper.adopt(name, result.calibration, result.verdict)
        verdict = self._keeper.verdict(name)
        if result.verdict.pose != search.brief.pose:
            instead = (
                f"the {result.verdict.pose} pose" if result.verdict.pose else "the walk alone, which is less exact,"
            )
            warnings.append(f"the {search.brief.pose} pose was not seen, so {instead} was used")
        causes = [each.message for each in verdict.findings] if verdict else []
        return warnings + causes
