"""Each subject's calibration with its verdict: in the engine, on the disk, and void once it no longer fits."""

import asyncio
import time
import zlib
from collections.abc import Awaitable, Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import Literal, cast

from suitd.base.errors import SuitdError
from suitd.base.logs import log
from suitd.base.sensor_calibration import SensorCalibration
from suitd.body.calibration import Calibration
from suitd.body.review import left_out
from suitd.body.verdict import Finding, Verdict
from suitd.engine.engine import Engine
from suitd.engine.readout import Quirks
from suitd.files.calibrations import CalibrationStore, SensorSetup, StoredCalibration
from suitd.runtime.core import Core
from suitd.server.calibration.answers import VerdictJson

_OTHER_PERSON_SHARE = 0.07  # of the height; a smaller change corrects a measurement
_SAVE_PUT_OFF_S = 4.0
_PRESSED_PAUSE_S = 0.01  # between two saves, while ticks are short of time


@dataclass
class _Kept:
    stored: StoredCalibration | None = None
    refined: Calibration = field(default_factory=dict)  # saved in place of those mountings; a remedy needs both


@lru_cache(maxsize=4096)
def _checksum(calibration: SensorCalibration | None) -> int:
    """Of what turns a sensor's up or its north. The gyroscope's bias does neither."""
    neutral = SensorCalibration()
    turning = replace(calibration or neutral, gyr_bias_rad_s=neutral.gyr_bias_rad_s)
    return 0 if turning == neutral else zlib.crc32(repr(asdict(turning)).encode())


class CalibrationKeeper:
    def __init__(self, core: Core, store: CalibrationStore) -> None:
        self._core, self._store = core, store
        self._kept: dict[str, _Kept] = {}
        self._saving = asyncio.Lock()  # each save is a thread that competes for the interpreter

    def stored(self, subject: str) -> StoredCalibration | None:
        """As it was last adopted, if any of it is in use."""
        if subject not in self._kept:
            return None
        cohort, row = self._core.view.seat(subject)
        return self._kept[subject].stored if cohort.bodies.sensors["mounted"][row].any() else None

    def retire_the_absent(self) -> None:
        """Of subjects who left while the server did not run."""
        try:
            self._store.retire_all_but(list(self._core.view.subjects))
        except OSError as error:
            log.error("an absent subject's calibration could not be put away", cause=str(error))

    def follow(self, changed: list[str]) -> dict[str, str]:
        """These subjects are new or changed, and others may be gone. Returns why stored calibrations do not apply."""
        for name in self._kept.keys() - self._core.view.subjects.keys():
            del self._kept[name]
            self._core.view.findings.pop(name, None)
            self._retire(name)
        causes = {}
        for name in changed:
            try:
                if cause := self._apply_stored(name, self._kept.setdefault(name, _Kept())):
                    causes[name] = cause
            except (SuitdError, OSError) as error:
                causes[name] = str(error)
                log.error("a stored calibration cannot be used", subject=name, cause=str(error))
        return causes

    def carry_over(self, former_names: Mapping[str, str], newly_dressed: Collection[str]) -> None:
        """Before `follow`. A calibration goes with a new name, and not with a suit that was put on anew."""
        for name, former in former_names.items():
            self._kept[name] = self._kept.pop(former, _Kept())
            self._core.view.findings.pop(former, None)
            try:
                if self._store.path(former).exists():
                    self._store.path(former).replace(self._store.path(name))
            except OSError as error:
                log.error("a renamed subject's calibration could not be moved", subject=name, cause=str(error))
        for name in newly_dressed:
            self._kept.pop(name, None)
            self._core.view.findings.pop(name, None)
            self._core.post(partial(Engine.set_calibration, subject=name, calibration={}))
            self._retire(name)

    def _retire(self, subject: str) -> None:
        try:
            self._store.retire(subject)
        except OSError as error:
            log.error("a removed subject's calibration could not be put away", subject=subject, cause=str(error))

    def _apply_stored(self, name: str, kept: _Kept) -> str | None:
        subject, first_look = self._core.view.subjects[name], kept.stored is None
        if (stored := kept.stored or self._store.read(name)) is None:
            return None
        now = self._setups(name)
        if first_look:  # what version 1 does not say is taken to be as it is now
            stored = replace(stored, height_m=stored.height_m or subject.height_m, setups=now | dict(stored.setups))
            if stored.frozen:
                self._core.post(lambda engine: engine.set_frozen(name, True))
        kept.stored, self._core.view.findings[name] = stored, stored.verdict.findings
        worn = {s: each for s, each in stored.mountings.items() if subject.suit.sensor_ids.get(s) == each.sensor_id}
        void = [segment for segment in worn if not _fits(stored, segment, now[segment])]
        cause = f"the axes of {', '.join(void)} were changed, so the mounting no longer fits; calibrate again"
        if stored.height_m and subject.height_m and abs(subject.height_m / stored.height_m - 1) > _OTHER_PERSON_SHARE:
            void, cause = list(worn), f"the calibration is of a person {stored.height_m:g} m tall; calibrate again"
        self._core.post(partial(_mount, name, worn, void))
        if void and not first_look and stored.verdict.forward_from == "unknown":
            self._store.save(name, stored)  # or version 1 would pass for sound at the next start
        return cause if void else None

    def _setups(self, name: str) -> dict[str, SensorSetup]:
        subject, setups = self._core.view.subjects[name], {}
        for segment, sensor_id in subject.suit.sensor_ids.items():
            quirks = subject.quirks.get(segment, Quirks())
            setups[segment] = SensorSetup(
                gyr_axes=quirks.gyr_axes,
                acc_axes=quirks.acc_axes,
                mag_axes=quirks.mag_axes,
                forward=subject.suit.forward_axes.get(segment),
                corrections=_checksum(self._core.view.sensor_calibrations.get(sensor_id)),
            )
        return setups

    async def adopt(self, subject: str, calibration: Calibration, verdict: Verdict) -> list[str]:
        """A new calibration. Returns warnings, as the other two do."""
        in_use = self._core.call_for(subject, lambda engine: engine.set_calibration(subject, calibration))
        height_m, frozen = self._core.view.subjects[subject].height_m, self._core.view.is_frozen(subject)
        stored = StoredCalibration(calibration, verdict, datetime.now(UTC), height_m, self._setups(subject), frozen)
        return await self._keep(subject, stored, in_use)

    async def amend(
        self, subject: str, calibration: Calibration, fresh: list[str], verdict: Verdict | None = None
    ) -> list[str]:
        """The same calibration, reset or mended. The `fresh` segments' sensors are new to it."""
        if (old := self._kept.get(subject, _Kept()).stored) is None:
            return await self.adopt(subject, calibration, verdict or Verdict(None, "unknown"))
        in_use = self._core.call_for(subject, lambda engine: engine.set_calibration(subject, calibration))
        setups = dict(old.setups) | {
            segment: each for segment, each in self._setups(subject).items() if segment in fresh
        }
        return await self._keep(
            subject, replace(old, mountings=calibration, verdict=verdict or old.verdict, setups=setups), in_use
        )

    async def judge(self, subject: str, judged: StoredCalibration, verdict: Verdict) -> list[str]:
        """Only the verdict changes, and only if the calibration is still that one."""
        stored = self.stored(subject)
        if stored is None or stored.mountings is not judged.mountings or verdict == stored.verdict:
            return []
        return await self._keep(subject, replace(stored, verdict=verdict))

    async def set_frozen(self, subject: str, frozen: bool) -> list[str]:
        """It is stored too, so that a restart does not thaw a measurement."""

        def set_and_read(engine: Engine) -> Calibration:
            engine.set_frozen(subject, frozen)
            return engine.calibration(subject)

        refined, kept = self._core.call_for(subject, set_and_read), self._kept[subject]
        if kept.stored is None:
            await refined
            return []
        kept.stored = stored = replace(kept.stored, frozen=frozen)
        return await self.save_refinement(subject, stored, await refined)

    def mountings_on_disk(self, subject: str) -> Calibration | None:
        stored = self.stored(subject)
        return None if stored is None else {**stored.mountings, **self._kept[subject].refined}

    async def save_refinement(self, subject: str, base: StoredCalibration, refined: Calibration) -> list[str]:
        """What was learnt on top of a calibration that needs a remedy, or on joints that do not fit, is left out."""
        kept = self._kept.get(subject, _Kept())
        if kept.stored is None or kept.stored.mountings is not base.mountings:  # a newer one came meanwhile
            return []
        misfits = (each for each in self._core.view.warnings(subject) if not each.followed)
        if not kept.stored.verdict.remedy and next(misfits, None) is None:
            kept.refined = refined
        return await self._keep(subject, kept.stored)

    async def _keep(self, subject: str, stored: StoredCalibration, in_use: Awaitable[None] | None = None) -> list[str]:
        """All is set going before anything is awaited, so a caller who hangs up cannot part engine and disk."""
        kept = self._kept[subject]
        if kept.stored is None or stored.mountings is not kept.stored.mountings or stored.verdict.remedy:
            kept.refined = {}
        kept.stored, self._core.view.findings[subject] = stored, stored.verdict.findings
        refined = replace(stored, mountings={**stored.mountings, **kept.refined})
        saved = asyncio.shield(self._save(subject, kept, refined))
        if in_use:
            await in_use
        return await saved

    async def _save(self, subject: str, kept: _Kept, stored: StoredCalibration) -> list[str]:
        at_the_latest_s = time.monotonic() + _SAVE_PUT_OFF_S
        try:
            async with self._saving:
                await self._core.after_the_rush(at_the_latest_s)
                await asyncio.to_thread(self._store.save, subject, stored)
                if self._core.pressed and time.monotonic() < at_the_latest_s + _SAVE_PUT_OFF_S:
                    await asyncio.sleep(_PRESSED_PAUSE_S)
        except OSError as error:
            log.error("a calibration could not be saved", path=str(self._store.path(subject)), cause=error.strerror)
            return [f"in use, but not saved ({error.strerror}); it will be gone after a restart"]
        if self._kept.get(subject) is not kept:  # it was removed meanwhile
            self._retire(subject)
        return []

    def verdict(self, subject: str) -> Verdict | None:
        """The stored one, with what is amiss right now."""
        if (stored := self.stored(subject)) is None:
            return None
        suit, (cohort, row) = self._core.view.subjects[subject].suit, self._core.view.seat(subject)
        mounted = zip(suit.skeleton.segments, cohort.bodies.sensors["mounted"][row].tolist(), strict=True)
        in_use = [segment for segment, is_mounted in mounted if is_mounted]
        findings = left_out(suit, in_use)
        own = self._core.view.sensor_calibrations
        if changed := tuple(
            segment
            for segment in in_use
            if (setup := stored.setups.get(segment))
            and setup.corrections != _checksum(own.get(suit.sensor_ids[segment]))
        ):
            message = f"the sensor calibration of {', '.join(changed)} has changed since; calibrate again"
            findings.append(Finding("sensor_changed", message, changed))
        if strained := next((each for each in self._core.view.warnings(subject) if not each.explained), None):
            findings.append(Finding("joints_disagree", strained.message, strained.segments))
        return stored.verdict.adding(findings)

    def report(self, subject: str) -> VerdictJson | None:
        stored, verdict = self.stored(subject), self.verdict(subject)
        if stored is None or verdict is None:
            return None
        return {
            "score": verdict.score,
            "grade": cast(Literal["good", "fair", "poor"], verdict.grade),
            "made_from": verdict.made_from,
            "made_at": stored.made_at.isoformat(timespec="seconds") if stored.made_at else None,
            "age_s": stored.age_s(),
            "checked": verdict.checked,
            "causes": [
                {"code": each.code, "message": each.message, "segments": each.segments} for each in verdict.findings
            ],
            "remedy": verdict.remedy.in_words() or None,
        }


def _mount(subject: str, stored: Calibration, void: list[str], engine: Engine) -> None:
    """Add the stored mountings that are missing, and take the void ones off."""
    in_use = engine.calibration(subject)
    wanted = {segment: each for segment, each in {**stored, **in_use}.items() if segment not in void}
    if wanted.keys() != in_use.keys():
        engine.set_calibration(subject, wanted)


def _fits(stored: StoredCalibration, segment: str, now: SensorSetup) -> bool:
    then = stored.setups.get(segment, now)
    same_axes = (then.gyr_axes, then.acc_axes, then.mag_axes) == (now.gyr_axes, now.acc_axes, now.mag_axes)
    return same_axes and (stored.verdict.forward_from != "stated" or now.forward in (None, then.forward))
