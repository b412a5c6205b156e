"""Run calibration steps against the live engine, for many subjects at once, and keep the results."""

import asyncio
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeVar

import numpy as np
from pydantic import Field

from suitd.base.errors import SuitdError
from suitd.base.logs import log
from suitd.base.settings import Settings
from suitd.body.calibration import Calibration, CalibrationError
from suitd.body.calibration_steps import ForwardStep, HeldPose, PoseStep, Snapshot, face_forward, realign
from suitd.engine.engine import Engine
from suitd.files.calibrations import CalibrationStore

_LOOK_EVERY_S = 0.05
_POSE_KEEPS_S = 120.0

Result = TypeVar("Result", covariant=True)


class _Watcher(Protocol[Result]):
    def observe(self, snapshot: Snapshot) -> Result | None: ...


class StepRequest(Settings):
    step: Literal["pose", "forward", "heading"]
    pose: str | None = None
    segments: list[str] | None = Field(None, min_length=1)
    timeout_s: float = Field(10.0, gt=0, le=120)


@dataclass
class Progress:
    """Where one subject's calibration stands."""

    step: str | None = None
    error: str | None = None
    held: HeldPose | None = None
    attempt: int = 0
    saving: asyncio.Lock = field(default_factory=asyncio.Lock)


class Calibrator:
    def __init__(self, engine: Engine, store: CalibrationStore) -> None:
        self._engine, self._store = engine, store
        self._turn = asyncio.Lock()
        self.progress = {name: Progress() for name in engine.subjects}
        for name, progress in self.progress.items():
            try:
                engine.set_calibration(name, store.load(name))
            except (SuitdError, OSError) as error:
                progress.error = str(error)
                log.error("a stored calibration cannot be used", subject=name, cause=str(error))

    async def run(self, subject: str, request: StepRequest) -> dict[str, Any]:
        """Raises CalibrationError, and then nothing has changed. A newer step for the same subject ends this one."""
        progress = self.progress[subject]
        progress.attempt = attempt = progress.attempt + 1
        progress.step, progress.error = request.step, None
        try:
            warnings = await {"pose": self._pose, "forward": self._forward, "heading": self._heading}[request.step](
                subject, request
            )
        except CalibrationError as error:
            if progress.attempt == attempt:
                progress.error = str(error)
            log.info("calibration step failed", subject=subject, step=request.step, cause=str(error))
            raise
        finally:
            if progress.attempt == attempt:
                progress.step = None
        log.info("calibration step done", subject=subject, step=request.step)
        cohort, row = self._engine.seat(subject)
        return {"step": request.step, "calibrated": bool(cohort.calibrated[row]), "warnings": warnings}

    async def _pose(self, subject: str, request: StepRequest) -> list[str]:
        progress = self.progress[subject]
        progress.held = None
        step = PoseStep(self._engine.subjects[subject].suit, request.pose or "T", request.timeout_s)
        progress.held = await self._watch(subject, step)
        return []

    async def _forward(self, subject: str, request: StepRequest) -> list[str]:
        suit, progress = self._engine.subjects[subject].suit, self.progress[subject]
        if not progress.held or self._engine.snapshot(subject).time_s - progress.held.sensors.time_s > _POSE_KEEPS_S:
            raise CalibrationError('there is no recent pose to lean from; do the "pose" step first')
        calibration = await self._watch(subject, ForwardStep(suit, progress.held, request.timeout_s))
        progress.held = None
        warnings = await self._adopt(subject, calibration)
        if left_out := [segment for segment in suit.sensor_ids if segment not in calibration]:
            warnings.append(
                f"{', '.join(left_out)}: no compass and no tilt in the lean, so the heading is unknown and the "
                "segment is inferred; repeat with a lean that tilts it too"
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

    async def _watch(self, subject: str, step: _Watcher[Result]) -> Result:
        attempt = self.progress[subject].attempt
        while True:
            # One subject in each turn of the loop, so that a room that calibrates at once does not hold up a tick.
            async with self._turn:
                await asyncio.sleep(0)
            if self.progress[subject].attempt != attempt:
                raise CalibrationError("another calibration step was started for this subject")
            if (result := step.observe(self._engine.snapshot(subject))) is not None:
                return result
            await asyncio.sleep(_LOOK_EVERY_S)

    async def _adopt(self, subject: str, calibration: Calibration) -> list[str]:
        self._engine.set_calibration(subject, calibration)
        return await asyncio.shield(self._save(subject, calibration))

    async def _save(self, subject: str, calibration: Calibration) -> list[str]:
        try:
            async with self.progress[subject].saving:
                await asyncio.to_thread(self._store.save, subject, calibration)
        except OSError as error:
            log.error("a calibration could not be saved", path=str(self._store.path(subject)), cause=error.strerror)
            return [f"in use, but not saved ({error.strerror}); it will be gone after a restart"]
        return []
