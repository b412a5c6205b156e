"""Run calibration steps against the live engine, for many subjects at once, and keep the results."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import Field

from suitd.base.errors import SuitdError
from suitd.base.logs import log
from suitd.base.settings import Settings
from suitd.body.calibration import Calibration, CalibrationError
from suitd.body.calibration_steps import (
    ForwardStep,
    HeldPose,
    PoseStep,
    Watcher,
    face_forward,
    realign,
    remount,
    stated_calibration,
)
from suitd.body.walk_fit import calibrate_from_walk
from suitd.body.walk_step import WALK_S, WalkStep
from suitd.engine.engine import Engine
from suitd.files.calibrations import CalibrationStore

_LOOK_EVERY_S = 0.05
_POSE_KEEPS_S = 120.0

Result = TypeVar("Result")


class StepRequest(Settings):
    step: Literal["pose", "forward", "walk", "heading", "position"]
    pose: str | None = None
    segments: list[str] | None = Field(None, min_length=1)
    timeout_s: float = Field(10.0, gt=0, le=120)


@dataclass
class Progress:
    """Where one subject's calibration stands."""

    step: str | None = None
    error: str | None = None
    held: HeldPose | None = None
    done: float = 0.0
    attempt: int = 0
    saving: asyncio.Lock = field(default_factory=asyncio.Lock)


def _check_current(progress: Progress, attempt: int) -> None:
    if progress.attempt != attempt:
        raise CalibrationError("another calibration step was started for this subject, or its set-up was changed")


class Calibrator:
    def __init__(
        self, engine: Engine, store: CalibrationStore, on_step: Callable[[str, str, str | None], None]
    ) -> None:
        """`on_step` hears of each step that ends: the subject, the step, and any error."""
        self._engine, self._store, self._on_step = engine, store, on_step
        self._turn, self._solving = asyncio.Lock(), asyncio.Lock()
        self.progress: dict[str, Progress] = {}
        self.follow(list(engine.subjects))

    def follow(self, changed: list[str]) -> None:
        """These subjects are new or changed, and others may be gone. Their steps end, and stored mountings apply."""
        for name in self.progress.keys() - (self._engine.subjects.keys() - changed):
            self.progress[name].attempt += 1
            self.progress[name].step = self.progress[name].held = None
        self.progress = {name: self.progress.get(name) or Progress() for name in self._engine.subjects}
        for name in changed:
            try:
                self._take_stored(name)
            except (SuitdError, OSError) as error:
                self.progress[name].error = str(error)
                log.error("a stored calibration cannot be used", subject=name, cause=str(error))

    def _take_stored(self, name: str) -> None:
        worn, in_use = self._engine.subjects[name].suit.sensor_ids, self._engine.calibration(name)
        stored = {
            segment: each for segment, each in self._store.load(name).items() if worn.get(segment) == each.sensor_id
        }
        if stored.keys() - in_use.keys():
            self._engine.set_calibration(name, stored | dict(in_use))

    def report(self, subject: str) -> dict[str, Any]:
        (cohort, row), progress = self._engine.seat(subject), self.progress[subject]
        return {
            "step": progress.step,
            "progress": round(progress.done, 2) if progress.step else 0.0,
            "error": progress.error,
            "calibrated": bool(cohort.calibrated[row]),
        }

    async def run(self, subject: str, request: StepRequest) -> dict[str, Any]:
        """Raises CalibrationError, and then nothing has changed. A newer step for the same subject ends this one."""
        progress = self.progress[subject]
        progress.attempt = attempt = progress.attempt + 1
        progress.step, progress.error, progress.done = request.step, None, 0.0
        try:
            steps = {"pose": self._pose, "heading": self._heading, "position": self._position}
            warnings = await steps.get(request.step, self._forward_or_walk)(subject, request)
        except CalibrationError as error:
            if progress.attempt == attempt:
                progress.error = str(error)
            log.info("calibration step failed", subject=subject, step=request.step, cause=str(error))
            self._on_step(subject, request.step, str(error))
            raise
        finally:
            if progress.attempt == attempt:
                progress.step = None
        log.info("calibration step done", subject=subject, step=request.step)
        self._on_step(subject, request.step, None)
        calibrated = subject in self.progress and self.report(subject)["calibrated"]  # it may be gone by now
        return {"step": request.step, "calibrated": calibrated, "warnings": warnings}

    async def _pose(self, subject: str, request: StepRequest) -> list[str]:
        suit, progress = self._engine.subjects[subject].suit, self.progress[subject]
        if request.segments:
            return await self._remount(subject, request, request.segments)
        progress.held = None
        progress.held = await self._watch(subject, PoseStep(suit, request.pose or "T", request.timeout_s))
        stated = stated_calibration(suit, progress.held)
        return await self._adopt(subject, stated) if len(stated) == len(suit.sensor_ids) else []

    async def _remount(self, subject: str, request: StepRequest, segments: list[str]) -> list[str]:
        suit = self._engine.subjects[subject].suit
        if bare := tuple(segment for segment in segments if segment not in suit.sensor_ids):
            raise CalibrationError(f"no sensor on {', '.join(bare)}; choose from {', '.join(suit.sensor_ids)}", bare)
        step = PoseStep(suit, request.pose or "T", request.timeout_s, np.isin(suit.skeleton.segments, segments))
        held = await self._watch(subject, step)
        return await self._adopt(subject, remount(suit, self._engine.calibration(subject), held, segments))

    async def _position(self, subject: str, request: StepRequest) -> list[str]:
        self._engine.reset_position(subject)
        return []

    async def _forward_or_walk(self, subject: str, request: StepRequest) -> list[str]:
        wearer, progress = self._engine.subjects[subject], self.progress[subject]
        suit, held, attempt = wearer.suit, progress.held, progress.attempt
        if not held or self._engine.snapshot(subject).time_s - held.sensors.time_s > _POSE_KEEPS_S:
            raise CalibrationError('there is no recent pose to start from; do the "pose" step first')
        if request.step == "walk":
            walk = await self._watch(subject, WalkStep(suit, held, request.timeout_s + WALK_S))
            async with self._solving:  # one at a time and off the loop, for it takes tens of milliseconds
                calibration = await asyncio.to_thread(calibrate_from_walk, suit, wearer.shape, held, walk)
            _check_current(progress, attempt)
        else:
            calibration = await self._watch(subject, ForwardStep(suit, held, request.timeout_s))
        progress.held = None
        warnings = await self._adopt(subject, calibration)
        if left_out := [segment for segment in suit.sensor_ids if segment not in calibration]:
            warnings.append(
                f"{', '.join(left_out)}: this movement did not show the heading, so the segment is inferred; "
                "calibrate with a walk, or state the sensor's forward axis"
            )
        return warnings

    async def _heading(self, subject: str, request: StepRequest) -> list[str]:
        suit, calibration = self._engine.subjects[subject].suit, self._engine.calibration(subject)
        if not calibration:
            raise CalibrationError("there is no calibration whose heading could be reset; calibrate first")
        if request.pose is None and request.segments is None:
            return await self._adopt(subject, face_forward(suit, calibration, self._engine.snapshot(subject)))
        segments = request.segments or list(calibration)
        if unknown := tuple(segment for segment in segments if segment not in calibration):
            raise CalibrationError(
                f"no calibrated sensor on {', '.join(unknown)}; choose from {', '.join(calibration)}", unknown
            )
        step = PoseStep(suit, request.pose or "T", request.timeout_s, np.isin(suit.skeleton.segments, segments))
        held = await self._watch(subject, step)
        return await self._adopt(subject, realign(suit, self._engine.calibration(subject), held, segments))

    async def _watch(self, subject: str, step: Watcher[Result]) -> Result:
        progress = self.progress[subject]
        attempt = progress.attempt
        while True:
            # One subject in each turn of the loop, so that a room that calibrates at once does not hold up a tick.
            async with self._turn:
                await asyncio.sleep(0)
            _check_current(progress, attempt)
            if (result := step.observe(self._engine.snapshot(subject))) is not None:
                return result
            progress.done = step.progress
            await asyncio.sleep(_LOOK_EVERY_S)

    async def _adopt(self, subject: str, calibration: Calibration) -> list[str]:
        self._engine.set_calibration(subject, calibration)
        return await asyncio.shield(self._save(subject, self.progress[subject], calibration))

    async def _save(self, subject: str, progress: Progress, calibration: Calibration) -> list[str]:
        try:
            async with progress.saving:
                await asyncio.to_thread(self._store.save, subject, calibration)
        except OSError as error:
            log.error("a calibration could not be saved", path=str(self._store.path(subject)), cause=error.strerror)
            return [f"in use, but not saved ({error.strerror}); it will be gone after a restart"]
        return []
