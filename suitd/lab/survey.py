"""A first pass over a suit's recordings, which keeps what a calibration can use: movement, and moments of stillness."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from suitd.base.progress import Progress, ignore_progress
from suitd.body.calibration_steps import Snapshot, Suit
from suitd.body.stretch import STRETCH_S, Stretch
from suitd.engine.engine import Engine
from suitd.engine.subject import Subject
from suitd.geometry.batch import angles_between
from suitd.lab.playback import Player, RecordingPlayback
from suitd.lab.still_spells import still_spells

_LOOK_EVERY_S = 0.04
_DOZING_LOOK_S = 0.4
_IDLE_RAD = np.radians(4)  # no sensor turns further in a stretch in which nothing happens
_WAKING_RAD_S = 0.15
_ENOUGH_MOVEMENT_S = 300.0
_ENOUGH_STILLNESS_S = 300.0
_MOVING_RAD_S = 0.3
_WANTED_BEFORE_S, _WANTED_AFTER_S = 6.0, 40.0


def survey(
    subject: Subject,
    playback: RecordingPlayback,
    wanted_s: Sequence[float] = (),
    *,
    seek_pose: bool = True,
    progress: Progress = ignore_progress,
) -> list[Stretch]:
    """The first minutes of movement, what lies round the `wanted_s`, and later stillness if a pose is sought.

    However long the recordings are, no more than that is kept, and hours in which nobody moves pass quickly.
    """
    looker, kept = _Looker(subject, playback), list[Stretch]()
    moved_s = rested_s = 0.0
    idle_stretches = 0

    def is_wanted(time_s: float) -> bool:
        return any(-_WANTED_BEFORE_S <= time_s - each <= _WANTED_AFTER_S for each in wanted_s)

    while stretch := looker.next_stretch():
        progress(looker.time_s / playback.duration_s)
        if moved_s < _ENOUGH_MOVEMENT_S or is_wanted(stretch.time_s[0]) or is_wanted(looker.time_s):
            kept.append(stretch)
            moved_s += stretch.duration_s * _moves(subject.suit, stretch)
        elif seek_pose and rested_s < _ENOUGH_STILLNESS_S:
            if still_spells(subject.suit, [stretch]):
                kept.append(stretch)
                rested_s += stretch.duration_s
        elif looker.time_s > max(wanted_s, default=0.0):
            break
        idle_stretches = idle_stretches + 1 if _is_idle(stretch) else 0
        while idle_stretches >= 2 and not is_wanted(looker.time_s) and looker.doze():
            progress(looker.time_s / playback.duration_s)
        if len(kept) * STRETCH_S > 4 * _ENOUGH_MOVEMENT_S:  # of fidgeting, which shows nothing
            moved_s = _ENOUGH_MOVEMENT_S
    return kept


def _moves(suit: Suit, stretch: Stretch) -> bool:
    legs = suit.worn() & suit.skeleton.swings
    return bool(stretch.activity_rad_s[legs if legs.any() else suit.worn()].max() > _MOVING_RAD_S)


def _is_idle(stretch: Stretch) -> bool:
    return bool(angles_between(stretch.level_from_sensor, stretch.level_from_sensor[0]).max() < _IDLE_RAD)


class _Looker:
    """Runs the filters alone, and looks at the sensors."""

    def __init__(self, subject: Subject, playback: RecordingPlayback) -> None:
        self._name, self._end_s = subject.name, playback.duration_s
        self._engine = Engine([replace(subject, stages=())], reorder_s=0.0)
        self._player = Player(playback, self._engine)
        self.time_s = -_LOOK_EVERY_S

    def next_stretch(self) -> Stretch | None:
        left_s = self._end_s - self.time_s
        count = int((left_s if left_s < 1.5 * STRETCH_S else STRETCH_S) / _LOOK_EVERY_S + 1e-6)
        return Stretch([self._look() for _ in range(count)]) if count >= 5 else None

    def doze(self) -> bool:
        """Take a long step. Returns whether all is still quiet."""
        if self._end_s - self.time_s < STRETCH_S:
            return False
        self.time_s += _DOZING_LOOK_S
        self._player.advance(self.time_s)
        snapshot = self._engine.snapshot(self._name)
        return bool(np.abs(snapshot.rate[snapshot.live]).max(initial=0.0) < _WAKING_RAD_S)

    def _look(self) -> Snapshot:
        if self.time_s >= 0:  # positions are summed from tick to tick, and need finer ticks than the looks
            self._player.advance(self.time_s + _LOOK_EVERY_S / 2)
        self.time_s += _LOOK_EVERY_S
        self._player.advance(self.time_s)
        return self._engine.snapshot(self._name)
