"""What a ready server offers to its routes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from aiohttp import web

from suitd.base.everyday_words import segment_named, sensor_named
from suitd.base.look_alikes import find_name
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
from suitd.server.simulation import Simulation
from suitd.server.takes.archive import Archive
from suitd.server.transports import Transports
from suitd.server.wardrobe import Wardrobe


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
    wardrobe: Wardrobe
    simulation: Simulation
    archive: Archive
    finder: Finder

    @property
    def subjects(self) -> Mapping[str, Subject]:
        return self.pump.core.view.subjects

    def known(self, name: str) -> str:
        """The subject's name as the server spells it."""
        if (found := find_name(name, self.subjects)) is None:
            raise web.HTTPNotFound(text=f'there is no subject "{name}"; {suggest(name, self.subjects)}')
        return found

    def segment(self, subject: str, word: str) -> str:
        segments = self.subjects[subject].suit.skeleton.segments
        if (segment := segment_named(word, segments)) not in segments:
            raise web.HTTPNotFound(text=f'"{subject}" has no segment "{word}"; {suggest(word, segments)}')
        return segment

    def sensor(self, text: str) -> int:
        """From its id, or from the short one that the console shows."""
        return sensor_named(text, self._known_sensors())

    def _known_sensors(self) -> Iterator[int]:
        yield from self.reconfigurer.config.sensor_ids
        yield from self.unassigned_sensors()
        for suit in self.wardrobe.suits.values():
            yield from suit.sensor_ids()

    def unassigned_sensors(self) -> list[int]:
        strangers = self.pump.core.view.intake.strangers
        return list(strangers["sensor_id"][strangers["samples"] > 0].tolist())


Ready = Callable[[], Services]
"""It answers 503 for the server while that is starting."""

SUBJECT = "/api/v1/subjects/{name:[^/]+}"
