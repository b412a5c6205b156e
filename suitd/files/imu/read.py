"""Read one sensor of a file, a folder or an archive."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Unpack

from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.base.progress import Progress, ignore_progress
from suitd.base.settings import blame
from suitd.files.imu.assemble import SensorAssembler
from suitd.files.imu.contents import PathContents
from suitd.files.imu.corrections import CorrectionKeys, Corrections
from suitd.files.imu.instruments import separate
from suitd.files.imu.interpret import Calibrate, interpret
from suitd.files.imu.labels import words_of
from suitd.files.imu.lining_up import SuitClock
from suitd.files.imu.loader import Loader
from suitd.files.imu.on_board import from_orientations
from suitd.files.imu.recording import Hints, ImuRecording, Instruments


class Collection:
    """The sensors under one path. Only headers are read until a sensor is asked for."""

    def __init__(self, path: Path, hints: Hints) -> None:
        self._path, self._hints = path, hints
        self._clock = SuitClock(rate_is_given=hints.rate_hz is not None) if hints.shared_counter else None
        with blame(path):
            self._contents = PathContents(path, hints)
            if not self.names():
                raise SuitdError(self._contents.why_none())

    def names(self) -> list[str]:
        """Orientations count only where there is no gyroscope: beside those, they are likelier a reference."""
        if self._hints.partial:
            return self._contents.names_with("gyr", "acc", "mag")
        return self._contents.names_with("gyr") or self._contents.names_with("orientation")

    def find(self, wanted: str | None) -> str:
        """A sensor by its name, or by a part of it that no other has."""
        names = self.names()
        if wanted is None:
            if len(names) > 1:
                raise SuitdError(
                    f"{self._path}: it holds {len(names)} sensors; choose one with --sensor: {', '.join(names)}"
                )
            return names[0]
        matching = _matching(wanted, names) or _matching(wanted, self._contents.names_with("orientation"))
        if len(matching) != 1:
            problem = "fits several sensors" if matching else "is not among its sensors"
            raise SuitdError(f'{self._path}: "{wanted}" {problem}; {suggest(wanted, filter(None, matching or names))}')
        return matching[0]

    def read(
        self,
        name: str,
        progress: Progress = ignore_progress,
        *,
        own: Corrections | None = None,
        calibrate: Calibrate | None = None,
    ) -> ImuRecording:
        """Corrected and checked. `own` are this sensor's corrections, which go before those of the hints."""
        sensor, several = self._contents.sensors[name], len(self.names()) > 1
        hints = replace(self._hints, corrections=own.over(self._hints.corrections)) if own else self._hints
        loader = Loader(sensor, self._path.name, progress)
        with blame(f"{self._path}: {name}" if several else self._path):
            assembler = SensorAssembler(loader, hints, self._contents.problems, self._contents.signs.get(sensor.folder))
            readings = assembler.readings()
            if sensor.of("gyr"):
                recording = interpret(readings, hints, calibrate, name if several else "")
            else:
                recording = from_orientations(readings, hints)
        notes: list[str] = []
        if self._clock:
            shift_s = self._clock.shift_s(readings.timeline, name, readings.counts_samples, notes)
            recording = replace(recording, time_s=recording.time_s + shift_s)
        return replace(recording, sensor=name, notes=(*recording.notes, *notes))

    def read_instruments(self, name: str, progress: Progress = ignore_progress) -> Instruments:
        """Each instrument as it was sampled. For a collection whose hints say `partial`."""
        sensor = self._contents.sensors[name]
        notes = [*self._contents.problems, *sensor.notes]
        with blame(self._path):
            return separate(name, Loader(sensor, self._path.name, progress).raw_instruments(notes), self._hints, notes)


def _matching(wanted: str, names: list[str]) -> list[str]:
    key = _key(wanted)
    return [name for name in names if _key(name) == key] or [name for name in names if key and key in _key(name)]


def _key(name: str) -> str:
    return "".join(words_of(name))


def read_imu(
    path: str | PathLike[str],
    *,
    sensor: str | None = None,
    rate_hz: float | None = None,
    gyr_unit: str | None = None,
    acc_unit: str | None = None,
    time_unit: str | None = None,
    columns: Sequence[str] | None = None,
    progress: Progress = ignore_progress,
    **corrections: Unpack[CorrectionKeys],
) -> ImuRecording:
    """One sensor's recording, in SI units. docs/recordings.md lists the formats. Raises SuitdError."""
    names = None if columns is None else tuple(columns)
    hints = Hints(rate_hz, gyr_unit, acc_unit, time_unit, names, corrections=Corrections.of(corrections))
    collection = Collection(Path(path), hints)
    return collection.read(collection.find(sensor), progress)
