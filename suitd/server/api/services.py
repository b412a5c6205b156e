"""What a ready server offers to its routes."""

from collections.abc import Callable
from dataclasses import dataclass

from aiohttp import web

from suitd.base.names import suggest
from suitd.runtime.taps import Taps
from suitd.server.calibration.calibrator import Calibrator
from suitd.server.calibration.sensors import SensorCalibrations
from suitd.server.health.monitor import Monitor
from suitd.server.health.status import Reporter
from suitd.server.pump import Pump
from suitd.server.reconfigurer import Reconfigurer


@dataclass(frozen=True)
class Services:
    reporter: Reporter
    calibrator: Calibrator
    sensor_calibrations: SensorCalibrations
    reconfigurer: Reconfigurer
    pump: Pump
    monitor: Monitor

    @property
    def taps(self) -> Taps:
        return self.pump.taps

    def known(self, name: str) -> str:
        if name not in (subjects := self.pump.engine.subjects):
            raise web.HTTPNotFound(text=f'there is no subject "{name}"; {suggest(name, subjects)}')
        return name


Ready = Callable[[], Services]
"""It answers 503 for the server while that is starting."""

SUBJECT = "/api/v1/subjects/{name:[^/]+}"
