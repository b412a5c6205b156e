"""Follow a whole room's poses and leans in one kernel, and pick the few looks that each step has to see.

A step takes some 50 µs of Python for a look, and 500 people bring 10,000 looks a second. The steps of `suitd.body`
remain the judges: the sieve leaves out only looks that show nothing new. What it shows are
- looks at a slow, regular pace, for the progress and the timeouts;
- the two looks between which a needed sensor falls silent or comes back;
- in a pose, the first look of any twitch;
- in a lean, the deepest look, and the first at which the lean can be judged.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from suitd.base.arrays import Bools, Floats, Ints
from suitd.body.calibration_steps import AMPLE_LEAN_RAD, BOTTOM_S, DEEPER_SINE, MAX_SWAY_RAD, MIN_LEAN_RAD
from suitd.geometry.quaternion import inner, inverse, quaternion_of, rotate, store_quaternion
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import Record, Records, RecordTable
from suitd.runtime.glimpses import Glimpse

NO_LOOK = -1
_POSE_EVERY_S, _LEAN_EVERY_S = 0.18, 1.0  # at the slowest; a pose needs five looks within its second
_SAME_POSE = math.cos(MAX_SWAY_RAD / 2)
_LEAST_SINE, _AMPLE_SINE = math.sin(MIN_LEAN_RAD), math.sin(AMPLE_LEAN_RAD)


class _SiftedSubject(Record):
    sifted: bool
    leaning: bool
    shown_s: float
    shown_look: int
    silent: int  # needed sensors that were not live at the look before
    moving: bool  # between the last two looks that were shown
    deepest_sine: float
    deepest_s: float
    deepest_look: int
    judged_look: int  # the deepest, when the lean last came up for judging


class _SiftedSegment(Record):
    needed: bool
    earth_from_sensor: Annotated[Floats, 4]  # in a pose, as last shown; in a lean, upright


class Pick(Record):
    """A subject who is to see this look, and before it those two unless they are NO_LOOK."""

    place: int
    deepest_look: int
    previous_look: int


class Interest(NamedTuple):
    """What a step waits for: these segments' stillness, or else their lean from `upright` (earth_from_sensor)."""

    needed: Bools
    upright: Floats | None = None


class Sieve:
    """For the rows of one cohort."""

    def __init__(self, subject_count: int, segment_count: int) -> None:
        self._subjects = _SiftedSubject.zeros(subject_count)
        self._segments = _SiftedSegment.table(subject_count, segment_count)
        self._picks = Pick.zeros(subject_count)

    def follow(self, row: int, interest: Interest) -> None:
        self._subjects[row] = 0
        subject = self._subjects[row]
        subject["sifted"], subject["leaning"] = True, interest.upright is not None
        subject["shown_s"] = -np.inf
        subject["shown_look"] = subject["deepest_look"] = subject["judged_look"] = NO_LOOK
        self._segments["needed"][row] = interest.needed
        self._segments["earth_from_sensor"][row] = 0.0 if interest.upright is None else interest.upright

    def forget(self, row: int) -> None:
        self._subjects["sifted"][row] = False

    def sift(
        self, glimpses: RecordTable[Glimpse], rows: Ints, look: int, time_s: float, every_s: float
    ) -> Records[Pick]:
        """`glimpses` has a place for each of `rows`. `every_s` is the regular pace that can be afforded."""
        return self._picks[: _sift(glimpses, rows, self._subjects, self._segments, look, time_s, every_s, self._picks)]


@helper
def _count_silent(glimpses: Records[Glimpse], segments: Records[_SiftedSegment]) -> int:
    silent = 0
    for segment in range(len(segments)):
        silent += segments[segment].needed and not glimpses[segment].live
    return silent


@helper
def _follow_pose(
    glimpses: Records[Glimpse], subject: _SiftedSubject, segments: Records[_SiftedSegment], due: bool
) -> bool:
    """Whether to show this look."""
    moved = False
    for segment in range(len(segments)):
        if segments[segment].needed:
            now, shown = glimpses[segment].earth_from_sensor, segments[segment].earth_from_sensor
            moved |= abs(inner(quaternion_of(now), quaternion_of(shown))) < _SAME_POSE
    if not (due or (moved and not subject.moving)):
        return False
    subject.moving = moved and subject.shown_look != NO_LOOK
    for segment in range(len(segments)):
        store_quaternion(segments[segment].earth_from_sensor, quaternion_of(glimpses[segment].earth_from_sensor))
    return True


@helper
def _follow_lean(
    glimpses: Records[Glimpse], subject: _SiftedSubject, segments: Records[_SiftedSegment], look: int, time_s: float
) -> bool:
    """Whether the lean has just become ready to be judged."""
    sine = 0.0
    for segment in range(len(segments)):
        if segments[segment].needed:
            up_sensor = rotate(inverse(quaternion_of(glimpses[segment].earth_from_sensor)), (0.0, 0.0, 1.0))
            east, north, _ = rotate(quaternion_of(segments[segment].earth_from_sensor), up_sensor)
            sine = max(sine, math.hypot(east, north))
    if sine > subject.deepest_sine + DEEPER_SINE:
        subject.deepest_sine = sine
        subject.deepest_s = time_s
        subject.deepest_look = look
    at_the_bottom = time_s - subject.deepest_s > BOTTOM_S or sine > _AMPLE_SINE
    if subject.deepest_sine <= _LEAST_SINE or not at_the_bottom or subject.judged_look == subject.deepest_look:
        return False
    subject.judged_look = subject.deepest_look
    return True


@kernel
def _sift(
    glimpses: RecordTable[Glimpse],
    rows: Ints,
    subjects: Records[_SiftedSubject],
    segments: RecordTable[_SiftedSegment],
    look: int,
    time_s: float,
    every_s: float,
    picks: Records[Pick],
) -> int:
    """Returns how many picks it wrote."""
    count = 0
    for place in range(len(rows)):
        subject, seen, own = subjects[rows[place]], glimpses[place], segments[rows[place]]
        if not subject.sifted:
            continue
        silent = _count_silent(seen, own)
        changed = silent != subject.silent and subject.shown_look != NO_LOOK
        subject.silent = silent
        due = changed or time_s - subject.shown_s >= min(every_s, _LEAN_EVERY_S if subject.leaning else _POSE_EVERY_S)
        if subject.leaning:
            show = (silent == 0 and _follow_lean(seen, subject, own, look, time_s)) or due
        else:
            show = _follow_pose(seen, subject, own, due)
        if show:
            pick = picks[count]
            pick.place = place
            pick.deepest_look = subject.deepest_look if subject.shown_look < subject.deepest_look < look else NO_LOOK
            unseen = look - 1 > max(subject.shown_look, pick.deepest_look)
            pick.previous_look = look - 1 if changed and unseen else NO_LOOK
            subject.shown_s = time_s
            subject.shown_look = look
            count += 1
    return count
