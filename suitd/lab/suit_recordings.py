"""Read the recordings that a map names, with the sensors' own errors taken out."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.base.progress import Progress, ignore_progress, part_of
from suitd.base.sensor_calibration import SensorCalibration
from suitd.files.imu.labels import words_of
from suitd.files.imu.read import Collection
from suitd.files.imu.recording import Hints, ImuRecording
from suitd.files.sensor_calibrations import read_sensor_calibration
from suitd.lab.acc_offsets import AccOffset, gross_offsets, offsets_note
from suitd.lab.suit_map import MappedSuit


class SuitReader:
    def __init__(self, mapped: MappedSuit, hints: Hints, calibrations_folder: Path | None, *, use_mag: bool) -> None:
        self._mapped, self._hints, self._use_mag = mapped, hints, use_mag
        self._folder = calibrations_folder
        self._offsets: dict[str, AccOffset] | None = None
        self.notes: list[str] = []

    def read(self, path: Path, progress: Progress = ignore_progress) -> dict[str, ImuRecording]:
        """By segment. Gross offsets that the first trial shows are taken out of later ones too."""
        collection, segment_of = Collection(path, self._hints), dict[str, str]()
        for segment, wanted in self._mapped.recordings.items():
            if (other := segment_of.setdefault(name := collection.find(wanted), segment)) != segment:
                raise SuitdError(f'{other} and {segment} are both "{name}"; give each segment its own recording')
        calibrations, recordings = self._calibrations(segment_of), {}
        for number, (name, segment) in enumerate(segment_of.items()):
            calibrate, own = None, self._mapped.corrections[segment]
            if segment in calibrations:
                from suitd.lab.sensor_fit.fit import apply_sensor_calibration  # SciPy's optimisers are slow to load

                calibrate = partial(apply_sensor_calibration, calibration=calibrations[segment])
            imu = collection.read(name, part_of(progress, number, len(segment_of)), own=own, calibrate=calibrate)
            self.notes += imu.notes
            recordings[segment] = self._compact(imu)
        if self._offsets is None:
            self._offsets = gross_offsets(
                {key: each for key, each in recordings.items() if not (each.on_board or each.causes)}
            )
            self.notes += [offsets_note(self._offsets)] if self._offsets else []
        for segment, found in self._offsets.items():
            recordings[segment].acc[:] -= found.offset_m_s2
        return recordings

    def _compact(self, imu: ImuRecording) -> ImuRecording:
        mag = _single(imu.mag) if self._use_mag and imu.mag is not None else None
        return replace(imu, gyr=_single(imu.gyr), acc=_single(imu.acc), mag=mag)

    def _calibrations(self, segment_of: Mapping[str, str]) -> dict[str, SensorCalibration]:
        files = dict(self._mapped.sensor_calibrations)
        if self._folder is not None:
            if not self._folder.is_dir():
                raise SuitdError(f"{self._folder} is no folder; give the one that holds the sensors' calibrations")
            by_name = {_key(path.stem): path for path in self._folder.glob("*.json")}
            for name, segment in segment_of.items():
                if file := by_name.get(_key(name)) or by_name.get(_key(self._mapped.recordings[segment])):
                    files.setdefault(segment, file)
            without = [name for name, segment in segment_of.items() if segment not in files]
            if len(without) == len(segment_of):
                raise SuitdError(
                    f"{self._folder} has no sensor's calibration; name them as {without[0]}.json and so on"
                )
            if without:
                self.notes.append(f"{self._folder} has no calibration for {', '.join(without)}")
        return {segment: read_sensor_calibration(file) for segment, file in files.items()}


def _single(values: Floats) -> np.ndarray:
    """A copy in single precision, which is all that the engine takes."""
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


def _key(name: str) -> str:
    return "".join(words_of(name))
