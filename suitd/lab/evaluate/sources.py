"""From the paths that a user gives to sessions, one in memory at a time."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

from suitd.base.errors import SuitdError
from suitd.base.settings import blame
from suitd.files.imu.read import Collection
from suitd.files.imu.recording import Hints
from suitd.files.reference.read import ReferenceFile, read_reference
from suitd.files.reference.recording import Reference
from suitd.files.take.reader import Take
from suitd.lab.evaluate.segment_map import SegmentMap
from suitd.lab.evaluate.take_session import take_session
from suitd.lab.evaluate.trial import EvaluationSession, LeftOut, Trial

_DATA_FILE = re.compile(r"[^.~].*\.(?:mat|xlsx|(?:csv|tsv|txt|dat)(?:\.gz)?)", re.IGNORECASE)
_OPTICAL_BODIES = ("opt_quat", "vicon")  # BROAD's and RepoIMU's

Loader = Callable[[], EvaluationSession]


@dataclass
class Sources:
    reference_path: Path | None
    segment_map: SegmentMap | None
    subject: str | None
    sensor: str | None
    body: str | None
    markers: Sequence[str] | None
    hints: Hints
    reference_rate_hz: float | None
    reference_time_unit: str | None
    left_out: LeftOut

    def loaders(self, paths: Sequence[Path]) -> dict[str, Loader]:
        """By the name under which a failure is reported."""
        if not paths:
            raise SuitdError("there is nothing to evaluate; give a recording or a take")
        if missing := next((path for path in paths if not path.exists()), None):
            raise SuitdError(f"{missing}: there is no such file or folder; check the path")
        takes = [path for path in paths if path.suffix.lower() == ".mcap"]
        if self.subject is not None and not takes:
            raise SuitdError("only a take has subjects; leave --subject out")
        if self.segment_map is not None:
            if len(paths) > 1:
                raise SuitdError("a map describes one suit; give one take, or the folder of its sensors' files")
            if self.sensor or self.body or self.markers:
                raise SuitdError("the map names the sensors, bodies and markers; leave those options out")
            return {paths[0].name: partial(self._take if takes else self._suit, paths[0], self.segment_map)}
        if takes:
            raise SuitdError(f"{takes[0]}: a take needs --map, a file that names each segment's body or markers")
        if self.reference_path is None:
            paths = [file for path in paths for file in (_data_files(path) if path.is_dir() else [path])]
        paths = list({path.resolve(): path for path in paths}.values())
        return {name: partial(self._single, name, path) for name, path in zip(_names(paths), paths, strict=True)}

    def _read_reference(self, path: Path) -> Reference:
        return read_reference(
            path,
            body=self.body,
            markers=self.markers,
            rate_hz=self.reference_rate_hz,
            time_unit=self.reference_time_unit,
        )

    @cached_property
    def _shared_reference(self) -> Reference | None:
        return self._read_reference(self.reference_path) if self.reference_path else None

    def _single(self, name: str, path: Path) -> EvaluationSession:
        reference = self._shared_reference
        collection = Collection(path, self.hints)
        imu = collection.read(collection.find(self.sensor))
        if reference is None:
            own = replace(
                self,
                reference_rate_hz=self.reference_rate_hz or self.hints.rate_hz,
                reference_time_unit=self.reference_time_unit or self.hints.time_unit,
            )
            try:
                reference = own._read_reference(path)
            except SuitdError as error:
                raise SuitdError(f"{error}; or give another file with --reference") from None
            if reference.body.lower() not in _OPTICAL_BODIES:
                caution = "the reference is in the sensor's own file; if that is its own estimate, give --reference"
                reference = replace(reference, notes=(*reference.notes, caution))
        return EvaluationSession([Trial(name, imu, reference, str(path), str(self.reference_path or path))])

    def _references(self, segment_map: SegmentMap) -> dict[str, tuple[Path, Reference]]:
        return segment_map.references(
            self.reference_path, self.reference_rate_hz, self.reference_time_unit, self.left_out
        )

    def _suit(self, path: Path, segment_map: SegmentMap) -> EvaluationSession:
        collection = Collection(path, replace(self.hints, shared_counter=True))
        sensors: dict[str, str] = {}
        for name, segment in segment_map.segments.items():
            with blame(f"{segment_map.path}: segments.{name}.sensor"):
                sensors[name] = collection.find(segment.sensor or name)
        session = EvaluationSession()
        for name, (reference_path, reference) in self._references(segment_map).items():
            with self.left_out.on_error(name):
                imu, parent = collection.read(sensors[name]), segment_map.segments[name].parent
                session.trials.append(Trial(name, imu, reference, str(path), str(reference_path), parent))
        return session

    def _take(self, path: Path, segment_map: SegmentMap) -> EvaluationSession:
        take = Take(path)
        subject = take.choose(self.subject)
        skeleton = take.setup(subject).skeleton
        for name in segment_map.segments:
            with blame(f"{segment_map.path}: segments.{name}"):
                skeleton.index(name)
        return take_session(take, subject, self._references(segment_map), self.left_out)


def ends_with_a_reference(paths: Sequence[Path]) -> bool:
    """Whether the last path is meant as the others' reference: it is a file with no sensor in it."""
    if len(paths) < 2 or not paths[-1].is_file() or paths[-1].suffix.lower() == ".mcap":
        return False
    with suppress(SuitdError):
        Collection(paths[-1], Hints())
        return False
    with suppress(SuitdError):
        ReferenceFile(paths[-1])
        return True
    return len(paths) == 2  # among many it is a stray file, and of two a reference whose fault must be told


def _data_files(folder: Path) -> list[Path]:
    found = sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and _DATA_FILE.fullmatch(path.name)
        and not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
    )
    if not found:
        raise SuitdError(f"{folder}: there is no .csv or .mat file in it; check the path")
    return found


def _names(paths: Sequence[Path]) -> list[str]:
    """As short as tells them apart."""
    absolute = [path.resolve() for path in paths]
    stems = [path.name if path.is_dir() else re.sub(r"\.\w+(\.gz)?$", "", path.name) for path in absolute]
    if len(set(stems)) == len(stems):
        return stems
    top = os.path.commonpath(absolute)
    return [str(path.relative_to(top)) for path in absolute]
