"""Find the sensors in a file, a folder or an archive, and read one."""

import csv
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.base.progress import Progress, ignore_progress, part_of
from suitd.base.settings import blame
from suitd.files.imu.assemble import NAMES, assemble
from suitd.files.imu.instruments import separate
from suitd.files.imu.labels import quantity_of, words_of
from suitd.files.imu.mat import MatFile, is_mat, is_npz
from suitd.files.imu.recording import Hints, ImuRecording, Instruments, Stream
from suitd.files.imu.text import TextFile
from suitd.files.source import Source, children, members, open_text

_TEXT_NAME = re.compile(r"(.*?)\.(?:csv|tsv|txt|dat)(?:\.gz)?", re.IGNORECASE)
_INSTRUMENTS = ("gyr", "acc", "mag")
_NOT_A_SENSORS_NAME = {"total", "uncalibrated", "inertial", "field", "data", "raw", "rate"}


@dataclass
class _Sensor:
    """For each quantity, the file that has it and the sensor's name in that file."""

    places: dict[str, tuple[TextFile | MatFile, str]] = field(default_factory=dict)
    acc_sign: float = 1.0


class Collection:
    """The sensors under one path. Only headers are read until a sensor is asked for."""

    def __init__(self, path: Path, hints: Hints) -> None:
        self._path, self._hints = path, hints
        self._sensors: dict[str, _Sensor] = defaultdict(_Sensor)
        self._problems: list[str] = []
        self._headings: list[str] = []
        with blame(path):
            if not is_npz(path) and (sources := members(path)) is not None:
                self._add_folder(sources, "")
            else:
                self._add(MatFile(path, hints) if is_mat(path) or is_npz(path) else TextFile(path, hints), "")
                if path.name.lower().startswith("inertial.") and "mag" not in self._sensors[""].places:  # x-IMU3
                    self._add_folder(
                        [each for each in children(path.parent) if each.name.lower().startswith("magnetometer.")], ""
                    )
            if not self.names():
                raise SuitdError(self._why_none())

    def names(self) -> list[str]:
        enough = {*_INSTRUMENTS, "total"} if self._hints.partial else {"gyr"}
        return [name for name, sensor in self._sensors.items() if enough & sensor.places.keys()]

    def find(self, wanted: str | None) -> str:
        """A sensor by its name, or by a part of it that no other has."""
        names = self.names()
        if wanted is None:
            if len(names) > 1:
                raise SuitdError(
                    f"{self._path}: it holds {len(names)} sensors; choose one with --sensor: {', '.join(names)}"
                )
            return names[0]
        key = _key(wanted)
        matching = [name for name in names if _key(name) == key] or [
            name for name in names if key and key in _key(name)
        ]
        if len(matching) != 1:
            problem = "fits several sensors" if matching else "is not among its sensors"
            raise SuitdError(f'{self._path}: "{wanted}" {problem}; {suggest(wanted, filter(None, matching or names))}')
        return matching[0]

    def read(self, name: str, progress: Progress = ignore_progress) -> ImuRecording:
        places = self._places(name)
        with blame(self._path):
            if "acc" not in places and not {"linear", "gravity"} <= places.keys():
                raise SuitdError(
                    f"it has no accelerometer with gravity in it; export the raw one too{self._first_problem()}"
                )
            streams = self._streams(places, progress)
            if "linear" in streams and "linear" not in streams["linear"].values:
                streams["linear"].values["linear"] = streams["linear"].values["acc"]
            streams["gyr"].notes += self._problems
            return assemble(name, streams, self._hints, acc_sign=self._sensors[name].acc_sign)

    def read_instruments(self, name: str, progress: Progress = ignore_progress) -> Instruments:
        """Each instrument as it was sampled. For a collection whose hints say `partial`."""
        places, notes = self._places(name), list(self._problems)
        if "linear" in places:
            notes.append("the acceleration without gravity is a filter's output, and was left out")
        with blame(self._path):
            streams = self._streams({key: places[key] for key in _INSTRUMENTS if key in places}, progress)
            return separate(name, streams, self._hints, notes)

    def _places(self, name: str) -> dict[str, tuple[TextFile | MatFile, str]]:
        places = dict(self._sensors[name].places)
        if "total" in places:
            places["acc"] = places.pop("total")
        elif (
            "gravity" in places
            and "acc" in places
            and places["acc"][0] is not places.get("gyr", places["gravity"])[0]
            and self._is_split(places)
        ):
            places["linear"] = places.pop("acc")
        for unused in ("linear", "gravity") if "acc" in places else ():
            places.pop(unused, None)
        return places

    def _streams(self, places: dict[str, tuple[TextFile | MatFile, str]], progress: Progress) -> dict[str, Stream]:
        files = list(dict.fromkeys(places.values()))
        read: dict[tuple[TextFile | MatFile, str], Stream] = {}
        for number, (file, own_name) in enumerate(files):
            with blame(file.name if file.name != self._path.name else "", ": " * (file.name != self._path.name)):
                read[file, own_name] = file.read(own_name, part_of(progress, number, len(files)))
        return {quantity: read[place] for quantity, place in places.items()}

    @staticmethod
    def _is_split(places: dict[str, tuple[TextFile | MatFile, str]]) -> bool:
        """Sensor Logger's Accelerometer.csv has gravity taken out, and in a file of its own."""
        return "seconds_elapsed" in map(str.lower, places["acc"][0].headings)

    def _add(self, file: TextFile | MatFile, prefix: str) -> None:
        self._headings = file.headings
        for own_name, quantities in file.sensors.items():
            sensor = self._sensors["/".join(filter(None, (prefix, own_name)))]
            for quantity in quantities:
                role = "total" if quantity == "acc" and "total" in words_of(file.name) else quantity
                if role not in sensor.places or "uncalibrated" in sensor.places[role][0].name.lower():
                    sensor.places[role] = file, own_name

    def _add_folder(self, sources: list[Source], prefix: str) -> None:
        for source in sources:
            if source.is_dir():
                if not prefix:
                    self._add_folder(children(source), source.name)
            elif stem := _TEXT_NAME.fullmatch(source.name):
                words = words_of(stem[1])
                quantity = quantity_of(words)
                if words == ["metadata"]:
                    self._sensors[prefix].acc_sign = _sensor_logger_sign(source)
                    continue
                # Files that are named after quantities belong to one sensor.
                own = [word for word in words if word not in _NOT_A_SENSORS_NAME and quantity_of([word]) is None]
                name = stem[1] if own == words else "_".join(own)
                try:
                    if not (quantity == "other" and set(own) <= {"g"}):
                        self._add(TextFile(source, self._hints), "/".join(filter(None, (prefix, name))))
                except SuitdError as error:
                    if quantity in NAMES or "inertial" in words:
                        self._problems.append(f"{source.name} was left out: {error}")

    def _first_problem(self) -> str:
        return f" ({self._problems[0]})" if self._problems else ""

    def _why_none(self) -> str:
        found = sorted(
            {NAMES.get(quantity, "accelerometer") for each in self._sensors.values() for quantity in each.places}
        )
        needed = "gyroscope, accelerometer or magnetometer" if self._hints.partial else "gyroscope"
        if self._path.is_dir() or self._problems:
            return f"there is no {needed} data in it; export that too{self._first_problem()}"
        if found:
            return f"it has no gyroscope, only {' and '.join(found)}; export one, or give the folder of all its files"
        if is_npz(self._path):
            return f"no {needed} is among {', '.join(self._headings[:12])}; save it as gyr, with time_s or fs"
        if is_mat(self._path):
            return f"no {needed} is among {', '.join(self._headings[:12])}; save it as imu_gyr, or as a struct's gyr"
        seen = f"its columns are {', '.join(self._headings[:12])}" if self._headings else "it has no header"
        return f"no {needed} was found: {seen}; export one, or name the columns with --columns time_s,gyr_x,gyr_y,..."


def _key(name: str) -> str:
    return "".join(words_of(name))


def _sensor_logger_sign(metadata: Source) -> float:
    """On iOS it reports acceleration with the opposite sign, unless it was told to standardise."""
    with open_text(metadata) as (text, _):
        row = {str(key).lower(): str(value).lower() for key, value in next(csv.DictReader(text), {}).items()}
    return -1.0 if row.get("platform") == "ios" and row.get("standardisation") != "true" else 1.0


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
) -> ImuRecording:
    """One sensor's recording, in SI units. docs/recordings.md lists the formats. Raises SuitdError."""
    hints = Hints(rate_hz, gyr_unit, acc_unit, time_unit, None if columns is None else tuple(columns))
    collection = Collection(Path(path), hints)
    return collection.read(collection.find(sensor), progress)
