"""What a ready server offers to its routes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from aiohttp import web

from suitd.base.names import suggest
from suitd.engine.subject import Subject
from suitd.runtime.pump import Pump
from suitd.server.calibration.calibrator import Calibrator
from suitd.server.calibration.sensors import SensorCalibrations
from suitd.server.finding.finder import Finder
from suitd.server.health.monitor import Monitor
from suitd.server.health.status import Reporter
from suitd.server.reconfigurer import Reconfigurer
from suitd.server.recorder import Recorder
from suitd.server.transports import Transports


@dataclass(frozen=True)
class Services:
    reporter: Reporter
    calibrator: Calibrator
    sensor_calibrations: SensorCalibrations
    reconfigurer: Reconfigurer
    pump: Pump
    monitor: Monitor
    recorder: Recorder
    transports: Transports
    finder: Finder

    @property
    def subjects(self) -> Mapping[str, Subject]:
        return self.pump.core.view.subjects

    def known(self, name: str) -> str:
        if name not in self.subjects:
            raise web.HTTPNotFound(text=f'there is no subject "{name}"; {suggest(name, self.subjects)}')
        return name


Ready = Callable[[], Services]
"""It answers 503 for the server while that is starting."""

SUBJECT = "/api/v1/subjects/{name:[^/]+}"
