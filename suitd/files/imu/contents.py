"""Find the sensors in a file, a folder or an archive."""

import re
from collections import Counter
from pathlib import Path

from suitd.base.errors import SuitdError
from suitd.files.imu.bag import BagFile, is_bag
from suitd.files.imu.labels import instrument_in_name, words_of
from suitd.files.imu.mat import MatFile, is_mat, is_npz
from suitd.files.imu.orientation_columns import opensense_table
from suitd.files.imu.recording import NAMES, Hints
from suitd.files.imu.sensors import FileSensor, as_part_of_a_folder, joined, sensors_in
from suitd.files.imu.signals import ImuFile
from suitd.files.imu.signs import Sign, stated_sign
from suitd.files.imu.tagged import parts_of
from suitd.files.imu.text import TextFile
from suitd.files.sheet_text import is_workbook, sheets_of
from suitd.files.source import Excerpt, Source, children, members

_DATA_FILE = re.compile(r"(.*?)\.(?:(?:csv|tsv|txt|dat|log|sto)(?:\.gz)?|(npz|mat|bag|xls[xmb]?|ods))", re.IGNORECASE)


class PathContents:
    def __init__(self, path: Path, hints: Hints) -> None:
        self._path, self._hints = path, hints
        self.problems: list[str] = []
        """Why files that seem to matter were left out."""
        self.signs: dict[str, Sign | None] = {}
        """What each folder's metadata says of its accelerometer."""
        self._headings: list[str] = []
        if not (is_npz(path) or is_bag(path) or is_workbook(path)) and (sources := members(path)) is not None:
            found = self._in_folder([*sources], "")
        else:
            found = self._in_file(path)
            if path.name.lower().startswith("inertial.") and len(found) == 1 and not found[0].of("mag"):  # x-IMU3
                beside = [each for each in children(path.parent) if each.name.lower().startswith("magnetometer.")]
                found[0].places += [place for each in self._in_folder([*beside], "") for place in each.places]
        self.sensors = _by_name(found, path.resolve().stem, hints.partial)

    def names_with(self, *quantities: str) -> list[str]:
        return [name for name, sensor in self.sensors.items() if sensor.of(*quantities)]

    def _in_file(self, source: Source) -> list[FileSensor]:
        if not isinstance(source, Excerpt) and is_workbook(source):
            sheets = sheets_of(source)
            return self._in_file(sheets[0]) if len(sheets) == 1 else self._in_folder([*sheets], "")
        file: ImuFile
        if isinstance(source, Path) and is_bag(source):
            file = BagFile(source, self._hints)
        elif isinstance(source, Path) and (is_mat(source) or is_npz(source)):
            file = MatFile(source, self._hints)
        elif source.name.lower().endswith(".sto"):
            file = TextFile(opensense_table(source), self._hints)
        elif parts := parts_of(source, self._hints.columns):
            return self._in_folder([*parts.excerpts], "")
        else:
            file = TextFile(source, self._hints)
        self._headings = file.headings
        return sensors_in(file)

    def _in_folder(self, sources: list[Source], folder: str) -> list[FileSensor]:
        own, below = [], []
        for source in sources:
            if not isinstance(source, Excerpt) and source.is_dir():
                if isinstance(source, Path) and is_bag(source):
                    own += self._in_member(source, source.name, folder, matters=True)
                elif not folder:
                    below += self._in_folder([*children(source)], source.name)
            elif name := _DATA_FILE.fullmatch(source.name):
                if words_of(name[1]) == ["metadata"]:
                    self.signs[folder] = stated_sign(source)
                else:
                    matters = bool(name[2] or instrument_in_name(name[1])) or "inertial" in words_of(name[1])
                    own += self._in_member(source, name[1], folder, matters=matters)
        return joined(own) + below

    def _in_member(self, source: Source, stem: str, folder: str, *, matters: bool) -> list[FileSensor]:
        try:
            return as_part_of_a_folder(self._in_file(source), stem, folder)
        except SuitdError as error:
            if matters:
                self.problems.append(f"{source.name} was left out: {error}")
            return []

    def why_none(self) -> str:
        path, headings = self._path, ", ".join(self._headings[:12])
        found = sorted({NAMES[place.channel.quantity] for each in self.sensors.values() for place in each.places})
        needed = "gyroscope, accelerometer or magnetometer" if self._hints.partial else "gyroscope"
        if is_bag(path) and not found:
            return f"it has no topic of sensor_msgs/Imu, only {headings or 'none at all'}; record the sensor's"
        if path.is_dir() or self.problems:
            return (
                f"there is no {needed} data in it; export that too{f' ({self.problems[0]})' if self.problems else ''}"
            )
        if found:
            return f"it has no gyroscope, only {' and '.join(found)}; export one, or give the folder of all its files"
        if is_npz(path):
            return f"no {needed} is among {headings}; save it as gyr, with time_s or fs"
        if is_mat(path):
            return f"no {needed} is among {headings}; save it as imu_gyr, or as a struct's gyr"
        seen = f"its columns are {headings}" if headings else "it has no header"
        return f"no {needed} was found: {seen}; export one, or name the columns with --columns time_s,gyr_x,gyr_y,..."


def _by_name(sensors: list[FileSensor], whole: str, partial: bool) -> dict[str, FileSensor]:
    """Every sensor gets a name that can be typed, and its own. `whole` is that of the file or folder."""
    usable = [each for each in sensors if partial or each.of("gyr", "orientation")]
    names = [each.name for each in usable]
    for sensor in usable:
        if not sensor.name and len(usable) > 1:  # as phyphox's first take is, beside "Gyroscope 2.csv"
            numbered = "1" not in names and all(name.isdigit() for name in names if name)
            sensor.name = "1" if numbered else whole
    by_name, seen = {}, Counter[str]()
    for sensor in sorted(sensors, key=lambda each: each not in usable):
        seen[sensor.name] += 1
        by_name[sensor.name if seen[sensor.name] == 1 else f"{sensor.name} ({seen[sensor.name]})"] = sensor
    return by_name
