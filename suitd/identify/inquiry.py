"""A search among live sensors, which goes on for as long as people move and are not yet beyond doubt."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from suitd.body.calibration_steps import Snapshot
from suitd.identify.crowd import Crowd, FoundWearer, sort_out
from suitd.identify.onlooker import LOOK_EVERY_S
from suitd.identify.person import Foreknowledge, Wearing, place_sensors
from suitd.identify.places import Anatomy
from suitd.identify.sighting import Sighting

_WALKING_RAD_S = 0.8  # some sensor is nearly always faster in a walk
_FIRST_LOOK_AFTER_S, _NEXT_LOOK_AFTER_S = 6.0, 3.0  # of such movement
_PAUSE_S, _WORTH_A_LOOK_S = 1.5, 1.0  # whoever stops early is looked at too
_ENOUGH_STRIDES, _ENOUGH_WITHOUT_A_POSE = 3.0, 5.0  # for the calibration too


@dataclass(frozen=True)
class Findings:
    """Sensors are numbered as in the snapshots."""

    wearers: Mapping[int, FoundWearer]  # by a number that each keeps
    settled: frozenset[int]  # those wearers at whom nobody will look again
    rest: Crowd  # the other sensors; its wearers do not count


NOTHING_YET = Findings({}, frozenset(), Crowd((), (), (), ()))


class Inquiry:
    def __init__(
        self, sensor_count: int, people: int, pose: str | None, height_m: float | None, expected: Mapping[int, str]
    ) -> None:
        """`people` is how many are expected. `expected` has the segments of the set-up, if that is to be checked."""
        self._expected = expected
        self._open = list(range(sensor_count))
        self._people, self._pose, self._anatomy = people, pose, Anatomy(height_m)
        self._answers: dict[int, str] = {}
        self._numbers = itertools.count(1)
        self._unseen_s, self._paused_s, self._look_after_s = 0.0, 0.0, _FIRST_LOOK_AFTER_S
        self.snapshots: list[Snapshot] = []
        self.findings = NOTHING_YET

    @property
    def complete(self) -> bool:
        """Whether everybody who is expected is settled, or else all sensors are."""
        found = self.findings
        return not self._open or len(found.wearers) == len(found.settled) >= max(self._people, 1)

    @property
    def progress(self) -> float:
        """From 0 to 1, towards the next look."""
        return min(self._unseen_s / self._look_after_s, 1.0)

    @property
    def has_news(self) -> bool:
        return self._unseen_s >= _WORTH_A_LOOK_S

    @property
    def due(self) -> bool:
        return self.progress == 1 or (self.has_news and self._paused_s > _PAUSE_S and bool(self.findings.wearers))

    def observe(self, snapshots: Sequence[Snapshot]) -> None:
        self.snapshots += snapshots
        for each in snapshots:
            speeds_rad_s = np.linalg.norm(each.rate[self._open], axis=1) * each.live[self._open]
            if speeds_rad_s.max(initial=0.0) > _WALKING_RAD_S:
                self._unseen_s += LOOK_EVERY_S
                self._paused_s = 0.0
            else:
                self._paused_s += LOOK_EVERY_S

    def look(self) -> None:
        """Sort out the sensors that are not settled. It takes about a second for each full suit."""
        self._unseen_s, self._look_after_s = 0.0, _NEXT_LOOK_AFTER_S
        seen, among, before = Sighting.from_snapshots(self.snapshots), self._open, self.findings
        crowd = sort_out(
            seen.of(among),
            lambda sensors: self._place(seen, [among[each] for each in sensors]),
            self._people,
        )
        wearers = {number: before.wearers[number] for number in before.settled}
        for found in crowd.wearers:
            wearer = self._as_answered(replace(found, sensors=tuple(among[each] for each in found.sensors)))
            kept = (n for n, old in before.wearers.items() if n not in wearers and _mostly_same(old, wearer))
            wearers[next(kept, None) or next(self._numbers)] = wearer
        silent, lying, alone = (tuple(among[n] for n in each) for each in (crowd.silent, crowd.lying, crowd.alone))
        self.findings = Findings(wearers, before.settled, Crowd((), silent, lying, alone))
        for number, wearer in wearers.items():
            enough = _ENOUGH_STRIDES if wearer.wearing.pose else _ENOUGH_WITHOUT_A_POSE
            if wearer.wearing.sure and wearer.wearing.strides >= enough and not wearer.contested:
                self.settle(number)

    def answer(self, segments: Mapping[int, str | None]) -> None:
        """The user's word, by sensor; None takes one off its wearer. What follows from it is worked out anew."""
        self._answers |= {sensor: segment for sensor, segment in segments.items() if segment}
        self._open = [each for each in self._open if segments.get(each, True)]
        seen, wearers = Sighting.from_snapshots(self.snapshots), dict(self.findings.wearers)
        concerned = [number for number, each in wearers.items() if segments.keys() & set(each.sensors)]
        for number in concerned:
            old = dict(zip(wearers[number].sensors, wearers.pop(number).wearing.placings, strict=True))
            if sensors := [each for each in old if segments.get(each, True)]:
                wearing = self._place(seen, sensors)
                placings = tuple(
                    replace(placing, on_this_person=old[sensor].on_this_person)
                    for sensor, placing in zip(sensors, wearing.placings, strict=True)
                )
                wearers[number] = self._as_answered(FoundWearer(tuple(sensors), replace(wearing, placings=placings)))
        self.findings = replace(self.findings, wearers=wearers, settled=self.findings.settled & wearers.keys())
        for number in concerned:
            if number in wearers and wearers[number].wearing.sure:
                self.settle(number)

    def settle(self, number: int) -> None:
        self._open = [each for each in self._open if each not in self.findings.wearers[number].sensors]
        self.findings = replace(self.findings, settled=self.findings.settled | {number})

    def _place(self, seen: Sighting, sensors: Sequence[int]) -> Wearing:
        known = {n: self._answers[sensor] for n, sensor in enumerate(sensors) if sensor in self._answers}
        expected = {n: self._expected[sensor] for n, sensor in enumerate(sensors) if sensor in self._expected}
        return place_sensors(seen.of(sensors), self._anatomy, Foreknowledge(self._pose, None, known, expected))

    def _as_answered(self, wearer: FoundWearer) -> FoundWearer:
        placings = tuple(
            replace(placing, on_this_person=1.0) if sensor in self._answers else placing
            for sensor, placing in zip(wearer.sensors, wearer.wearing.placings, strict=True)
        )
        return replace(wearer, wearing=replace(wearer.wearing, placings=placings))


def _mostly_same(one: FoundWearer, other: FoundWearer) -> bool:
    return 2 * len(set(one.sensors) & set(other.sensors)) > max(len(one.sensors), len(other.sensors))
