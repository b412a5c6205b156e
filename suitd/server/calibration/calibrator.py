"""Run calibration steps against the live engine, for many subjects at once, and keep the results."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeVar

import numpy as np
from pydantic import Field

from suitd.base.logs import log
from suitd.base.settings import Settings
from suitd.body.calibration import Calibration, CalibrationError
from suitd.body.calibration_steps import (
    NO_DATA_ADVICE,
    ForwardStep,
    HeldPose,
    PoseStep,
    Snapshot,
    Watcher,
    face_forward,
    named_pose,
    realign,
    remount,
    stated_calibration,
)
from suitd.body.neighbours import sensed_arms
from suitd.body.review import first_verdict, mended
from suitd.body.verdict import Verdict
from suitd.body.walk_step import WALK_S, MoveStep, WalkStep
from suitd.engine.engine import Engine
from suitd.engine.subject import Subject
from suitd.files.calibrations import CalibrationStore, StoredCalibration
from suitd.runtime.core import Core
from suitd.runtime.looks import Series, Watch
from suitd.runtime.sieve import Interest
from suitd.server.calibration.answers import CalibrationJson, ProgressJson, StepResultJson
from suitd.server.calibration.jobs import fit_movement, review_bow
from suitd.server.calibration.keeper import CalibrationKeeper
from suitd.server.calibration.solver import Solver

_POSE_KEEPS_S = 120.0
_REVIEW_AWAITED_S = 5.0
_BOW_S = 4.0  # so much of what led to its deepest point is reviewed

Result = TypeVar("Result")
SwapSensors = Callable[[str, Sequence[tuple[str, str]]], Awaitable[None]]


class StepRequest(Settings):
    step: Literal["pose", "forward", "walk", "move", "heading", "position", "remedy", "freeze", "refine"]
    pose: str | None = None
    segments: list[str] | None = Field(None, min_length=1)
    timeout_s: float = Field(10.0, gt=0, le=120)


@dataclass
class Progress:
    """Where one subject's calibration stands."""

    step: str | None = None
    error: str | None = None
    held: HeldPose | None = None
    pose: str = "T"  # the name of the one that was held
    done: float = 0.0
    attempt: int = 0


def _check_current(progress: Progress, attempt: int) -> None:
    if progress.attempt != attempt:
        raise CalibrationError("another calibration step was started for this subject, or its set-up was changed")


def _calibration_and_snapshot(engine: Engine, subject: str) -> tuple[Calibration, Snapshot]:
    return engine.calibration(subject), engine.snapshot(subject)


class Calibrator:
    def __init__(self, core: Core, store: CalibrationStore, on_step: Callable[[str, str, str | None], None]) -> None:
        """`on_step` hears of each step that ends: the subject, the step, and any error."""
        self._core, self._on_step = core, on_step
        self.keeper = CalibrationKeeper(core, store)
        self.solver = Solver()
        self._reviews: set[asyncio.Task[None]] = set()
        self.swap_sensors: SwapSensors | None = None
        """Changes the set-up, so that each pair of segments has each other's sensors."""
        self._turn = asyncio.Lock()
        self.progress: dict[str, Progress] = {}
        self.follow(list(core.view.subjects))

    def follow(self, changed: list[str]) -> None:
        """These subjects are new or changed, and others may be gone. Their steps end, and stored mountings apply."""
        for name in self.progress.keys() - (self._core.view.subjects.keys() - changed):
            self.progress[name].attempt += 1
            self.progress[name].step = self.progress[name].held = self.progress[name].error = None
        self.progress = {name: self.progress.get(name) or Progress() for name in self._core.view.subjects}
        for name, cause in self.keeper.follow(changed).items():
            self.progress[name].error = cause

    def close(self) -> None:
        for review in self._reviews:
            review.cancel()
        self.solver.dismiss()

    def progress_of(self, subject: str) -> ProgressJson:
        progress = self.progress[subject]
        return {
            "step": progress.step,
            "progress": round(progress.done, 2) if progress.step else 0.0,
            "error": progress.error,
            "verdict": self.keeper.report(subject),
            "frozen": self._core.view.is_frozen(subject),
        }

    def report(self, subject: str) -> CalibrationJson:
        cohort, row = self._core.view.seat(subject)
        return {**self.progress_of(subject), "calibrated": bool(cohort.calibrated[row])}

    async def run(self, subject: str, request: StepRequest) -> StepResultJson:
        """Raises CalibrationError, and then nothing has changed. A newer step for the same subject ends this one."""
        progress = self.progress[subject]
        progress.attempt = attempt = progress.attempt + 1
        progress.step, progress.error, progress.done = request.step, None, 0.0
        try:
            steps = {
                "pose": self._pose,
                "forward": self._forward,
                "walk": self._move,
                "move": self._move,
                "heading": self._heading,
                "position": self._position,
                "remedy": self._remedy,
                "freeze": self._set_frozen,
                "refine": self._set_frozen,
            }
            with self.solver.expecting() if request.step in ("forward", "walk", "move") else nullcontext():
                warnings = await steps[request.step](subject, request)
        except CalibrationError as error:
            if self._core.shedding and NO_DATA_ADVICE in str(error):
                error.args = (f"{error}; but the server is overloaded, which may be the cause",)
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
        if subject not in self.progress:
            return {"step": request.step, "warnings": warnings, "calibrated": False, "verdict": None}
        now = self.report(subject)
        return {"step": request.step, "warnings": warnings, "calibrated": now["calibrated"], "verdict": now["verdict"]}

    async def _pose(self, subject: str, request: StepRequest) -> list[str]:
        suit, progress = self._core.view.subjects[subject].suit, self.progress[subject]
        if request.segments:
            return await self._remount(subject, request, request.segments)
        progress.held, pose = None, named_pose(suit, request.pose or "T")
        held = await self._hold(subject, PoseStep(suit, pose, request.timeout_s))
        progress.held, progress.pose = held, pose
        stated = stated_calibration(suit, held)
        if len(stated) < len(suit.sensor_ids):
            return []
        return await self._adopt(subject, stated, first_verdict(suit, stated, pose, "stated", held))

    async def _remount(self, subject: str, request: StepRequest, segments: list[str]) -> list[str]:
        suit = self._core.view.subjects[subject].suit
        if bare := tuple(segment for segment in segments if segment not in suit.sensor_ids):
            raise CalibrationError(f"no sensor on {', '.join(bare)}; choose from {', '.join(suit.sensor_ids)}", bare)
        step = PoseStep(suit, request.pose or "T", request.timeout_s, np.isin(suit.skeleton.segments, segments))
        held = await self._hold(subject, step)
        calibration = remount(suit, await self._fetch(subject, Engine.calibration), held, segments)
        stored = self.keeper.stored(subject)
        verdict = replace(stored.verdict.without(segments), checked=False) if stored else None
        return await self.keeper.amend(subject, calibration, segments, verdict)

    async def _position(self, subject: str, request: StepRequest) -> list[str]:
        await self._core.call_for(subject, lambda engine: engine.reset_position(subject))
        return []

    async def _set_frozen(self, subject: str, request: StepRequest) -> list[str]:
        return await self.keeper.set_frozen(subject, request.step == "freeze")

    def _recent_pose(self, subject: str) -> HeldPose | None:
        held = self.progress[subject].held
        return held if held and self._core.solved_s - held.sensors.time_s <= _POSE_KEEPS_S else None

    async def _forward(self, subject: str, request: StepRequest) -> list[str]:
        wearer, progress = self._core.view.subjects[subject], self.progress[subject]
        suit, attempt = wearer.suit, progress.attempt
        if (held := self._recent_pose(subject)) is None:
            raise CalibrationError('there is no recent pose to start from; do the "pose" step first')
        step = ForwardStep(suit, held, request.timeout_s)
        try:
            with self._core.looks.watch(subject, Interest(step.needed, held.sensors.earth_from_sensor)) as watch:
                calibration = await self._observe(watch, step)
        except CalibrationError as no_bow:
            if progress.attempt != attempt or not step.saw_no_lean:
                raise
            try:  # whoever walks or squats instead has shown forward too
                return await self._fit(subject, held, watch.series().snapshots())
            except CalibrationError:
                raise no_bow from None
        progress.held, answer_by_s = None, time.monotonic() + _REVIEW_AWAITED_S
        warnings = await self.keeper.adopt(
            subject, calibration, first_verdict(suit, calibration, progress.pose, "bow", held)
        )
        stored = self.keeper.stored(subject)
        if stored and stored.mountings is calibration and sensed_arms(suit):
            review = asyncio.create_task(self._review_bow(wearer, stored, watch.series(_BOW_S)))
            self._reviews.add(review)
            review.add_done_callback(self._reviews.discard)
            # The result is in use already. In a crowd the answer does not wait for all who are ahead.
            patience_s = 0.0 if self._core.pressed else max(answer_by_s - time.monotonic(), 0.0)
            await asyncio.wait([review], timeout=patience_s if self.solver.crowded else None)
        return warnings + self._causes(subject)

    async def _review_bow(self, wearer: Subject, stored: StoredCalibration, bow: Series) -> None:
        try:
            job = partial(review_bow, wearer.suit, wearer.shape, stored.mountings, stored.verdict, bow)
            verdict = await self.solver.run_patiently(job, lambda: self._core.pressed)
            # Movement may have been reviewed meanwhile, and that shows more than a bow.
            if (now := self.keeper.stored(wearer.name)) and now.verdict == stored.verdict:
                await self.keeper.judge(wearer.name, stored, verdict)
        except Exception as error:  # nobody may be waiting any more
            self._core.faults.note("the review of a bow", error)

    async def _move(self, subject: str, request: StepRequest) -> list[str]:
        progress, held = self.progress[subject], self._recent_pose(subject)
        kind = WalkStep if request.step == "walk" else MoveStep
        step, attempt = kind(self._core.view.subjects[subject].suit, held, request.timeout_s + WALK_S), progress.attempt
        while True:
            with self._core.looks.watch(subject) as watch:
                seen = await self._observe(watch, step)
            try:
                return await self._fit(subject, held, seen)
            except CalibrationError as unclear:
                if step.expired or unclear.segments or progress.attempt != attempt:
                    raise
                step.go_on(unclear)

    async def _fit(self, subject: str, held: HeldPose | None, seen: list[Snapshot]) -> list[str]:
        wearer, progress = self._core.view.subjects[subject], self.progress[subject]
        suit, attempt, pose = wearer.suit, progress.attempt, progress.pose if held else None
        calibration, verdict = await self.solver.run(partial(fit_movement, suit, wearer.shape, held, pose, seen))
        _check_current(progress, attempt)
        progress.held = None
        no_pose = ["there was no recent pose, so the walk was used alone, which is less exact"] * (held is None)
        return no_pose + await self._adopt(subject, calibration, verdict)

    async def _remedy(self, subject: str, request: StepRequest) -> list[str]:
        present = await self._fetch(subject, Engine.calibration)
        stored, suit = self.keeper.stored(subject), self._core.view.subjects[subject].suit
        if stored is None or not stored.verdict.remedy:
            raise CalibrationError("the verdict offers no remedy; calibrate again instead")
        # A remedy applies to the mountings as they were made, and not to what the engine has made of them since.
        made = {segment: each for segment, each in stored.mountings.items() if segment in present}
        if (age_s := stored.age_s()) is None or age_s > _POSE_KEEPS_S:
            made = {
                s: replace(each, heading_rad=present[s].heading_rad, origin=present[s].origin)
                for s, each in made.items()
            }
        swaps = stored.verdict.remedy.swaps
        moved = [segment for pair in swaps for segment in pair]
        if not made.keys() >= set(moved) or (stored.verdict.remedy.pose or "T") not in suit.skeleton.poses:
            raise CalibrationError("the set-up has changed since the verdict; calibrate again instead")
        calibration, verdict = mended(suit, made, stored.verdict)
        if swaps and self.swap_sensors:
            calibration = {s: replace(each, origin=None) if s in moved else each for s, each in calibration.items()}
            return await asyncio.shield(
                self._swap(subject, self.swap_sensors(subject, swaps), calibration, moved, verdict)
            )
        return await self.keeper.amend(subject, calibration, [], verdict)

    async def _swap(
        self, subject: str, swapping: Awaitable[None], calibration: Calibration, moved: list[str], verdict: Verdict
    ) -> list[str]:
        await swapping
        return await self.keeper.amend(subject, calibration, moved, verdict)

    async def _heading(self, subject: str, request: StepRequest) -> list[str]:
        suit, calibration = self._core.view.subjects[subject].suit, await self._fetch(subject, Engine.calibration)
        if not calibration:
            raise CalibrationError("there is no calibration whose heading could be reset; calibrate first")
        if request.pose is None and request.segments is None:
            calibration, now = await self._fetch(subject, _calibration_and_snapshot)
            return await self.keeper.amend(subject, face_forward(suit, calibration, now), [])
        segments = request.segments or list(calibration)
        if unknown := tuple(segment for segment in segments if segment not in calibration):
            raise CalibrationError(
                f"no calibrated sensor on {', '.join(unknown)}; choose from {', '.join(calibration)}", unknown
            )
        step = PoseStep(suit, request.pose or "T", request.timeout_s, np.isin(suit.skeleton.segments, segments))
        held = await self._hold(subject, step)
        calibration = await self._fetch(subject, Engine.calibration)
        return await self.keeper.amend(subject, realign(suit, calibration, held, segments), [])

    async def _hold(self, subject: str, step: PoseStep) -> HeldPose:
        with self._core.looks.watch(subject, Interest(step.needed)) as watch:
            return await self._observe(watch, step)

    async def _observe(self, watch: Watch, step: Watcher[Result]) -> Result:
        progress = self.progress[watch.subject]
        attempt = progress.attempt
        while True:
            await watch.wait()
            # One subject in each turn of the event loop, so that a whole room holds up no request and no stream.
            async with self._turn:
                await asyncio.sleep(0)
            _check_current(progress, attempt)
            for snapshot in watch.take():
                watch.judged_until_s = snapshot.time_s
                if (result := step.observe(snapshot)) is not None:
                    return result
            progress.done = step.progress

    async def _fetch(self, subject: str, read: Callable[[Engine, str], Result]) -> Result:
        progress = self.progress[subject]
        attempt = progress.attempt
        result = await self._core.call_for(subject, lambda engine: read(engine, subject))
        _check_current(progress, attempt)
        return result

    async def _adopt(self, subject: str, calibration: Calibration, verdict: Verdict) -> list[str]:
        return await self.keeper.adopt(subject, calibration, verdict) + self._causes(subject)

    def _causes(self, subject: str) -> list[str]:
        """As warnings, which programs that know no verdict will show."""
        verdict = self.keeper.verdict(subject)
        return [each.message for each in verdict.findings] if verdict else []
