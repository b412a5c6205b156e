"""What the event loop may ask of an engine that another thread is driving."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from suitd.base.sensor_calibration import SensorCalibration
from suitd.body.verdict import Finding
from suitd.engine.chain.contradictions import Contradiction
from suitd.engine.cohort import Cohort
from suitd.engine.intake import Intake
from suitd.engine.seating import Seating
from suitd.engine.subject import Subject


class EngineView(Protocol):
    """Its subjects never change. Its arrays are the live ones, so one figure may be a tick newer than the next.

    That will do for showing. Whatever is stored, or computed on, is fetched with a command.
    """

    findings: dict[str, Sequence[Finding]]
    """The event loop's own, to write as well."""

    @property
    def seating(self) -> Seating: ...
    @property
    def subjects(self) -> Mapping[str, Subject]: ...
    @property
    def intake(self) -> Intake: ...
    @property
    def workers(self) -> int: ...
    @property
    def sensor_calibrations(self) -> Mapping[int, SensorCalibration]: ...

    def seat(self, subject: str) -> tuple[Cohort, int]: ...
    def is_frozen(self, subject: str) -> bool: ...
    def live_sensors(self) -> int: ...
    def doubted_subjects(self) -> list[str]: ...
    def warnings(self, subject: str) -> list[Contradiction]: ...
