"""A take's poses as the frames that outputs take."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from suitd.base.poses import Lineup, Poses
from suitd.body.calibration import Calibration, functional_axes
from suitd.body.joint_angles import JointAngles
from suitd.body.lineup import lineup_of
from suitd.files.take.entries import POSE_COLUMNS, Event, PoseBlock, Setup
from suitd.files.take.reader import Take

_SLACK_NS = 1000  # seconds that were typed, and stamps, are rounded separately


@dataclass(frozen=True, eq=False)
class _RecordedPerson:
    setup: Setup
    calibration: Calibration


_Row = tuple[_RecordedPerson, PoseBlock, int]


def frames(
    take: Take, subjects: Collection[str] | None, from_s: float = 0.0, to_s: float = math.inf
) -> Iterator[tuple[int, list[Poses]]]:
    """Each tick's host_ns, and everybody's poses. The seconds count from the take's first pose."""
    first = next(take.entries(kinds=[PoseBlock]), None)
    origin_ns = int(first.host_ns[0]) if isinstance(first, PoseBlock) else 0
    from_ns, to_ns = origin_ns + from_s * 1e9 - _SLACK_NS, origin_ns + to_s * 1e9 - _SLACK_NS
    people: dict[str, _RecordedPerson] = {}
    ticks: dict[int, list[_Row]] = defaultdict(list)
    lineups: dict[tuple[_RecordedPerson, ...], Lineup] = {}
    batch_ns = None
    for time_ns, entry in take.timed_entries(subjects, [Setup, Event, PoseBlock]):
        if time_ns != batch_ns:  # all blocks with one time cover the same ticks
            yield from _drained(ticks, lineups)
            batch_ns = time_ns
        if isinstance(entry, Setup):
            people[entry.subject] = _RecordedPerson(entry, entry.calibration)
        elif (person := people.get(entry.subject)) is None:
            continue
        elif isinstance(entry, PoseBlock):
            if entry.host_ns[0] >= to_ns and not ticks:
                break
            if entry.host_ns[-1] >= from_ns and entry.fits(person.setup.skeleton):
                for row, host_ns in enumerate(entry.host_ns.tolist()):
                    if from_ns <= host_ns < to_ns:
                        ticks[host_ns].append((person, entry, row))
        elif isinstance(entry, Event) and entry.kind == "calibration":
            people[entry.subject] = _RecordedPerson(person.setup, entry.calibration)
    yield from _drained(ticks, lineups)


def _drained(
    ticks: dict[int, list[_Row]], lineups: dict[tuple[_RecordedPerson, ...], Lineup]
) -> Iterator[tuple[int, list[Poses]]]:
    for host_ns in sorted(ticks):
        alike: dict[object, list[_Row]] = defaultdict(list)
        for row in ticks.pop(host_ns):
            alike[row[0].setup.skeleton.name, row[0].setup.skeleton.segments].append(row)
        groups = {tuple(person for person, _, _ in rows): rows for rows in alike.values()}
        if groups.keys() != lineups.keys():
            wanted = {people: lineups.get(people) or _lineup(people) for people in groups}
            lineups.clear()
            lineups.update(wanted)
        yield host_ns, [_poses(lineups[people], rows) for people, rows in groups.items()]


def _poses(lineup: Lineup, rows: list[_Row]) -> Poses:
    present = [key for key in POSE_COLUMNS if all(getattr(block, key) is not None for _, block, _ in rows)]
    return Poses(lineup, **{key: np.array([getattr(block, key)[row] for _, block, row in rows]) for key in present})


def _lineup(people: tuple[_RecordedPerson, ...]) -> Lineup:
    skeleton = people[0].setup.skeleton
    angles = JointAngles(skeleton, len(people))
    for row, person in enumerate(people):
        angles.refine(row, functional_axes(skeleton.segments, person.calibration))
    return lineup_of([each.setup.subject for each in people], skeleton, [each.setup.shape for each in people], angles)
