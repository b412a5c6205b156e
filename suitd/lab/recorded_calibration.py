"""Calibrate from recordings: find the pose and the movement, fit them, and test the result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from suitd.base.errors import SuitdError
from suitd.base.progress import Progress, ignore_progress
from suitd.base.settings import blame
from suitd.body.calibration import Calibration, CalibrationError
from suitd.body.calibration_steps import ForwardStep, HeldPose, Snapshot, Suit, named_pose, stated_calibration
from suitd.body.gait import is_walking
from suitd.body.movement_fit import MovementFit
from suitd.body.review import askew_message, first_verdict, left_out, mended, reviewed
from suitd.body.stance import Stance
from suitd.body.stretch import Stretch
from suitd.body.verdict import Remedy, Source, Verdict
from suitd.engine.subject import Subject
from suitd.lab.playback import RecordingPlayback
from suitd.lab.pose_search import best_pose, pose_at, static_pose
from suitd.lab.still_spells import still_spells
from suitd.lab.survey import survey

_LEAN_WITHIN_S = 10.0
_WALK_FOR_S = 40.0
_QUIET_LEGS_RAD = np.radians(10)
_FILTERS_SETTLE_S = 1.0
_MOVING_RAD_S = 0.25


class StaticTrial(NamedTuple):
    """The same sensors, recorded for the pose alone."""

    subject: Subject
    playback: RecordingPlayback


@dataclass(frozen=True)
class Clues:
    """What the user has said. Whatever is missing is looked for."""

    pose: str = "T"
    pose_at_s: float | None = None
    lean_at_s: float | None = None
    walk_at_s: float | None = None
    static: StaticTrial | None = None


@dataclass(frozen=True)
class RecordedCalibration:
    """Its headings hold at the recordings' start."""

    mountings: Calibration = field(repr=False)
    verdict: Verdict
    pose_at_s: float | None  # in the static trial, if there was one
    from_static: bool
    movement_s: tuple[tuple[float, float], ...]  # the spans that showed forward
    notes: tuple[str, ...]  # where the user's word was overruled

    def summary(self) -> str:
        parts = [f"{self.verdict.grade}, {self.verdict.score} of 100, from {self.verdict.made_from}"]
        if self.pose_at_s is not None:
            parts.append(f"the pose is at {self.pose_at_s:.1f} s{' of the static trial' * self.from_static}")
        if self.movement_s:
            spans = ", ".join(f"{start:.0f} to {end:.0f} s" for start, end in self.movement_s[:4])
            more = f" and {len(self.movement_s) - 4} more spans" if len(self.movement_s) > 4 else ""
            parts.append(f"the movement is at {spans}{more}")
        return "; ".join(parts)


def calibrate_from_recordings(
    subject: Subject,
    playback: RecordingPlayback,
    pose: str,
    pose_at_s: float | None = None,
    lean_at_s: float | None = None,
    walk_at_s: float | None = None,
    progress: Progress = ignore_progress,
) -> Calibration:
    return find_calibration(subject, playback, Clues(pose, pose_at_s, lean_at_s, walk_at_s), progress).mountings


def find_calibration(
    subject: Subject, playback: RecordingPlayback, clues: Clues, progress: Progress = ignore_progress
) -> RecordedCalibration:
    """A wrong pose or bow is mended. Swapped sides are only reported, for the map has the last word."""
    clues = replace(clues, pose=named_pose(subject.suit, clues.pose))
    wanted_s = [each for each in (clues.pose_at_s, clues.lean_at_s, clues.walk_at_s) if each is not None]
    seek_pose = clues.pose_at_s is None and clues.static is None
    stretches = survey(subject, playback, wanted_s, seek_pose=seek_pose, progress=progress)
    if not stretches:
        raise SuitdError(f"the recordings last only {playback.duration_s:.2f} s; record a pose and some movement")
    search = _PoseSearch(subject, clues, stretches, playback.duration_s)
    held = search.pose()
    found = search.calibration(held, clues.pose)
    if held and (really := found.verdict.remedy.pose):
        search.notes.append(f"{_message(found.verdict, 'wrong_pose')}, so that was used [wrong_pose]")
        found = search.calibration(
            replace(held, scene_from_segment=subject.suit.skeleton.poses[really].scene_from_segment), really
        )
    if turn_rad := found.verdict.remedy.turn_rad:
        search.notes.append(f"{_message(found.verdict, 'bow_not_forward')}, so it was turned back [bow_not_forward]")
        mountings, verdict = mended(
            subject.suit, found.mountings, replace(found.verdict, remedy=Remedy(turn_rad=turn_rad))
        )
        found = replace(
            found, mountings=mountings, verdict=reviewed(subject.suit, subject.shape, mountings, verdict, stretches)
        )
    return replace(found, notes=tuple(dict.fromkeys(search.notes)))


def _message(verdict: Verdict, code: str) -> str:
    return next(each.message for each in verdict.findings if each.code == code)


class _PoseSearch:
    def __init__(self, subject: Subject, clues: Clues, stretches: Sequence[Stretch], end_s: float) -> None:
        self._subject, self._suit, self._clues = subject, subject.suit, clues
        self._stretches, self._end_s = stretches, end_s
        self._snapshots = [each for stretch in stretches for each in stretch.snapshots]
        self.notes: list[str] = []

    def pose(self) -> HeldPose | None:
        suit, clues = self._suit, self._clues
        if clues.static and clues.pose_at_s is None:
            with blame("the static trial"):
                return static_pose(suit, clues.pose, survey(*clues.static))
        if clues.pose_at_s is None:
            return best_pose(suit, self._subject.shape, clues.pose, self._stretches)
        stretches = (
            survey(clues.static.subject, clues.static.playback, [clues.pose_at_s]) if clues.static else self._stretches
        )
        with blame(f"looking for the pose from {clues.pose_at_s:g} s on{' in the static trial' * bool(clues.static)}"):
            try:
                held = pose_at(suit, clues.pose, stretches, clues.pose_at_s)
            except CalibrationError as error:
                if (
                    clues.static
                    or still_spells(suit, stretches)
                    or not any(is_walking(suit, each) for each in stretches)
                ):
                    raise SuitdError(f"{error}; or leave out --pose-at, to have the pose found") from None
                self.notes.append(
                    f"there is no pose at {clues.pose_at_s:g} s or anywhere else, so the walk was used alone"
                )
                return None
            if held is None:
                end_s = clues.static.playback.duration_s if clues.static else self._end_s
                raise SuitdError(
                    f"the recordings end at {end_s:.1f} s without one; give --pose-at in seconds from their start"
                )
            return held

    def calibration(self, held: HeldPose | None, pose: str) -> RecordedCalibration:
        suit, shape, static = self._suit, self._subject.shape, self._clues.static is not None
        bow, bowed = self._bow(held) if held and not static else ((0.0, 0.0), None)
        stated = stated_calibration(suit, held) if held and not static else {}
        if len(stated) == len(suit.sensor_ids) and not bowed and not (suit.worn() & suit.skeleton.swings).any():
            return self._result(stated, first_verdict(suit, stated, pose, "stated", held), held, ())
        stance = Stance.held_in(held, same_run=not static) if held else None
        try:
            fit = MovementFit(suit, shape, stance, self._stretches, chosen=self._chosen(), bowed=bowed)
        except CalibrationError as error:
            if error.segments:
                raise
            raise SuitdError(_NO_FORWARD if held else _NO_POSE) from None
        moving = [each for each in fit.used if each.activity_rad_s[suit.worn()].max() > _MOVING_RAD_S]
        source: Source = "walk" if moving and all(is_walking(suit, each) for each in moving) else "movement"
        spans_s = _spans_s(moving)
        if fit.bow_askew_rad and self._clues.lean_at_s is not None:
            self.notes.append(f"{askew_message(fit.bow_askew_rad)}, so other movement was used [bow_not_forward]")
        elif bowed and not fit.bow_askew_rad:
            source, spans_s = "bow", (bow,)
        elif not moving:
            source = "stated"
        mountings = fit.calibration(self._start())
        verdict = first_verdict(suit, mountings, pose if held else None, source, held)
        return self._result(mountings, reviewed(suit, shape, mountings, verdict, self._stretches), held, spans_s)

    def _result(
        self, mountings: Calibration, verdict: Verdict, held: HeldPose | None, spans_s: tuple[tuple[float, float], ...]
    ) -> RecordedCalibration:
        verdict = verdict.adding(left_out(self._suit, mountings))
        at_s = held.sensors.time_s if held else None
        return RecordedCalibration(mountings, verdict, at_s, self._clues.static is not None, spans_s, ())

    def _start(self) -> Snapshot:
        worn, first = self._suit.worn(), self._snapshots
        settled = (each for each in first if each.time_s >= _FILTERS_SETTLE_S and each.live[worn].all())
        start = next(settled, first[-1])
        # The engine takes the headings for each filter's first run, however soon that ends.
        return next(
            (each for each in reversed(first) if each.time_s <= start.time_s and max(each.restarts) <= 1), start
        )

    def _chosen(self) -> list[Stretch] | None:
        if (from_s := self._clues.walk_at_s) is None:
            return None
        chosen = [
            each for each in self._stretches if each.time_s[-1] > from_s + 1 and each.time_s[0] < from_s + _WALK_FOR_S
        ]
        if not chosen:
            raise SuitdError(
                f"the recordings end at {self._end_s:.1f} s, before the walk; correct --walk-at, or leave it out"
            )
        return chosen

    def _bow(self, held: HeldPose) -> tuple[tuple[float, float], Calibration | None]:
        """The bow that the user named, or else one that follows the pose with the legs at rest."""
        if self._clues.lean_at_s is not None:
            with blame(f"looking for the lean from {self._clues.lean_at_s:g} s on"):
                return _watch_bow(self._suit, held, self._snapshots, self._clues.lean_at_s)
        try:
            span_s, bowed = _watch_bow(self._suit, held, self._snapshots, held.sensors.time_s)
        except SuitdError:
            return (0.0, 0.0), None
        stance, legs = Stance.held_in(held), self._suit.worn() & self._suit.skeleton.swings
        for stretch in self._stretches:
            during = (stretch.time_s >= span_s[0]) & (stretch.time_s <= span_s[1])
            if np.abs(stance.tilts_rad(stretch)[during][:, legs]).max(initial=0.0) > _QUIET_LEGS_RAD:
                return span_s, None
        return span_s, bowed if self._clues.walk_at_s is None else None


def _watch_bow(
    suit: Suit, held: HeldPose, snapshots: Sequence[Snapshot], from_s: float
) -> tuple[tuple[float, float], Calibration]:
    step = ForwardStep(suit, held, _LEAN_WITHIN_S)
    for snapshot in snapshots:
        if snapshot.time_s >= from_s and (bowed := step.observe(snapshot)) is not None:
            return (from_s, snapshot.time_s), bowed
    raise SuitdError(
        f"the recordings end at {snapshots[-1].time_s:.1f} s without one; give --lean-at in seconds from their start"
    )


def _spans_s(stretches: Sequence[Stretch]) -> tuple[tuple[float, float], ...]:
    spans_s: list[tuple[float, float]] = []
    for each in stretches:
        start_s = spans_s.pop()[0] if spans_s and each.time_s[0] - spans_s[-1][1] < 1 else float(each.time_s[0])
        spans_s.append((start_s, float(each.time_s[-1])))
    return tuple(spans_s)


_NO_FORWARD = (
    "no movement clearly shows which way is forward (hops do not); record a few steps, squats or a bow, "
    "or state the sensors' forward axes in the map"
)
_NO_POSE = (
    "the subject neither stands still for 0.6 s nor takes a few strides that a shank or a foot shows; "
    "give a trial with the standing pose as --static, or its time as --pose-at"
)
