"""The event loop's end of the live check: it runs the rounds in a helper thread, and says what they have found."""

import asyncio
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from suitd.base.logs import ThrottledLog
from suitd.base.samples import Sample
from suitd.base.sensor_calibration import SensorCalibration
from suitd.base.sensor_id import format_sensor_id
from suitd.config.build import Config
from suitd.engine.readout import PLAIN_READOUT, Quirks, Readout, make_readout
from suitd.plausibility.causes import RAW_COUNTS, Cause
from suitd.runtime.pump import Pump
from suitd.runtime.sampler import Sampler
from suitd.runtime.taps import SamplesJson
from suitd.server.health.examination.clinic import Clinic
from suitd.server.health.examination.rota import ROUND_S, Rota

_NO_CALIBRATION = SensorCalibration()


@dataclass(frozen=True)
class Setups:
    """How the engine reads each sensor; or will, for one that was mended before anybody wore it."""

    quirks: Mapping[int, Quirks]
    calibrations: Mapping[int, SensorCalibration]

    def quirks_of(self, sensor_id: int) -> Quirks:
        return self.quirks.get(sensor_id, Quirks())

    def calibration_of(self, sensor_id: int) -> SensorCalibration:
        return self.calibrations.get(sensor_id, _NO_CALIBRATION)

    def readout_of(self, sensor_id: int) -> Readout:
        return make_readout(self.quirks_of(sensor_id), self.calibration_of(sensor_id))

    def scaled(self, sensor_id: int, samples: SamplesJson) -> SamplesJson:
        """In the units that a sensor's own calibration expects."""
        quirks = self.quirks_of(sensor_id)
        if quirks.gyr_scale != 1:
            samples["gyr"] = np.multiply(samples["gyr"], quirks.gyr_scale).tolist()
        if quirks.acc_scale != 1:
            samples["acc"] = np.multiply(samples["acc"], quirks.acc_scale).tolist()
        return samples


class Examiner:
    def __init__(self, pump: Pump, config: Callable[[], Config]) -> None:
        self._pump, self._config = pump, config
        self._clinic, self._rota = Clinic(pump.sampler), Rota(pump.sampler)
        self._log = ThrottledLog(30)
        self._built_from: Config | None = None
        self._setups = Setups({}, {})

    def setups(self) -> Setups:
        """The same object for as long as nothing changes."""
        config, calibrations = self._config(), self._pump.core.view.sensor_calibrations
        if config is not self._built_from or calibrations != self._setups.calibrations:
            quirks = {sensor_id: fix.quirks(sensor_id) for sensor_id, fix in config.fixes.items()} | {
                sensor_id: subject.quirks[segment]
                for subject in config.subjects
                for segment, sensor_id in subject.suit.sensor_ids.items()
            }
            self._built_from, self._setups = config, Setups(quirks, dict(calibrations))
        return self._setups

    def causes(self) -> dict[int, tuple[Cause, ...]]:
        """By sensor id. What was found before a sensor's set-up changed no longer counts."""
        setups, findings = self.setups(), self._clinic.findings
        return {key: each.causes for key, each in findings.items() if each.holds_for(setups.readout_of(key))}

    def overstating(self) -> set[int]:
        """Sensors that send larger rates than rad/s. Until somebody wears one, it would always seem to be shaken."""
        found = {
            sensor_id
            for sensor_id, causes in self.causes().items()
            if any(
                each.code == RAW_COUNTS or any(mend.factors.get("gyr", 1) < 1 for mend in each.mends) for each in causes
            )
        }
        return found | {
            sensor_id for sensor_id, fix in self._config().fixes.items() if fix.keys.get("gyr_scale", 1) < 1
        }

    async def run(self) -> None:
        pump, used, known = self._pump, None, set[int]()
        counted_s, accepted = time.monotonic(), pump.core.view.intake.accepted()
        try:
            while True:
                intake, now_s, setups = pump.core.view.intake, time.monotonic(), self.setups()
                heard = np.count_nonzero(intake.strangers["samples"]) + np.count_nonzero(intake.tracks["arrival_ns"])
                rate = (intake.accepted() - accepted) / max(now_s - counted_s, ROUND_S)
                counted_s, accepted, pressed = now_s, intake.accepted(), pump.core.pressed
                self._rota.follow(now_s, int(heard), rate, pressed=pressed, overloaded=pump.governor.stride > 1)
                await asyncio.sleep(ROUND_S)
                if pump.sampler.groups:
                    changed, used = setups is not used, setups
                    await asyncio.to_thread(
                        self._clinic.make_a_round,
                        setups.readout_of,
                        readouts_changed=changed,
                        pressed=pressed,
                        sensors=int(heard),
                    )
                known = self._log_the_new(known)
        finally:
            pump.sampler.groups = 0

    def _log_the_new(self, known: set[int]) -> set[int]:
        findings = self._clinic.findings
        for sensor_id in findings.keys() - known:
            cause = findings[sensor_id].causes[0]
            self._log.warning(
                f"a sensor's data is wrong: {cause.code}", id=format_sensor_id(sensor_id), cause=cause.finding
            )
        return set(findings)


def rehearse_examination() -> None:
    """Load its kernels."""
    sampler = Sampler()
    sampler.groups = 1
    sampler.before(lambda _: None)(Sample.zeros(1))
    Clinic(sampler).make_a_round(lambda _: PLAIN_READOUT, readouts_changed=False, pressed=False)
