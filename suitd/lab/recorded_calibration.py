"""Calibrate from recordings, with the live server's own steps."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from suitd.base.errors import SuitdError
from suitd.base.progress import Progress, ignore_progress
from suitd.base.settings import blame
from suitd.body.calibration import Calibration
from suitd.body.calibration_steps import ForwardStep, PoseStep, Snapshot, Watcher, stated_calibration
from suitd.body.walk_fit import calibrate_from_walk
from suitd.body.walk_step import WalkStep
from suitd.engine.engine import Engine
from suitd.engine.subject import Subject
from suitd.lab.playback import Playback

_LOOK_EVERY_S = 0.04
_POSE_WITHIN_S = 3.0

Result = TypeVar("Result")


def calibrate_from_recordings(
    subject: Subject,
    playback: Playback,
    pose: str,
    pose_at_s: float,
    lean_at_s: float | None = None,
    walk_at_s: float | None = None,
    progress: Progress = ignore_progress,
) -> Calibration:
    suit, end_s = subject.suit, float(playback.time_s[-1])
    engine = Engine([replace(subject, stages=())], reorder_s=0.0)

    def snapshots() -> Iterator[Snapshot]:
        due_s = 0.0
        for time_s, _ in playback.poses(engine):
            if time_s >= due_s - 1e-9:
                due_s = time_s + _LOOK_EVERY_S
                progress(time_s / end_s)
                yield engine.snapshot(subject.name)

    def watch(
        step: Watcher[Result], from_s: float, what: str, at_the_end: Callable[[], Result | None] = lambda: None
    ) -> Result:
        with blame(f"looking for the {what} from {from_s:g} s on"):
            for snapshot in stream:
                if snapshot.time_s >= from_s and (result := step.observe(snapshot)) is not None:
                    return result
            if (result := at_the_end()) is not None:
                return result
            raise SuitdError(f"the recordings end at {end_s:.1f} s without one; {_REMEDIES[what]}")

    stream = snapshots()
    held = watch(PoseStep(suit, pose, _POSE_WITHIN_S), pose_at_s, "pose")
    if lean_at_s is not None:
        return watch(ForwardStep(suit, held, 10.0), lean_at_s, "lean")
    stated = stated_calibration(suit, held)
    if walk_at_s is None and len(stated) == len(suit.sensor_ids):
        return stated
    if not (suit.worn() & suit.skeleton.swings).any():
        raise SuitdError(f"no sensor is on a leg, so no walk can show which way is forward; {_REMEDIES['walk']}")
    step = WalkStep(suit, held, np.inf)
    walk = watch(step, walk_at_s or held.sensors.time_s, "walk", step.so_far)
    return calibrate_from_walk(suit, subject.shape, held, walk)


_REMEDIES = {
    "pose": "give --pose-at in seconds from their start",
    "lean": "give --lean-at in seconds from their start, after the pose",
    "walk": "give --lean-at, or state the sensors' forward axes in the map",
}
