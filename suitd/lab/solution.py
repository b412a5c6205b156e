"""What `solve` gives, and the files that it can become."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from suitd.base.arrays import Bytes, Floats, Ints
from suitd.base.errors import SuitdError
from suitd.base.progress import Progress, ignore_progress
from suitd.body.calibration import Calibration
from suitd.engine.subject import Subject
from suitd.files.csv_out import confidence_columns, csv_header, formatted, pose_columns, writing
from suitd.files.export.exporter import MEDIA_TYPES, export
from suitd.files.export.gait import Gait, gait
from suitd.files.take.entries import PoseBlock, Setup
from suitd.files.take.writer import TakeWriter
from suitd.lab.found_map import FoundMap
from suitd.lab.recorded_calibration import RecordedCalibration

_ROWS_AT_A_TIME = 2000
_EXPORTED = tuple(extension for extension in MEDIA_TYPES if not extension.startswith(".csv"))


@dataclass(frozen=True)
class Solution:
    """A row for each instant."""

    time_s: Floats  # from the recordings' start
    segments: tuple[str, ...]
    q: Floats  # (row, segment, 4), scene from segment
    positions_m: Floats  # (row, segment, 3); the first is the root
    state: Bytes  # (row, segment), SegmentState
    contacts: Bytes  # (row, sole)
    sole_segments: tuple[str, ...]
    angles_rad: dict[str, Floats]
    notes: tuple[str, ...]
    confidence_rad: Floats | None = None  # (row, segment): the error to expect; 95% lie within twice it
    jumps: Ints | None = None  # (row,), counts the changes that were deliberate, and no motion
    calibration: RecordedCalibration | None = None  # how it was made, and the verdict on it
    subject: Subject | None = field(default=None, repr=False)
    mountings: Calibration = field(default_factory=dict, repr=False)  # as they were at the end
    belt_m: Floats | None = None  # (row, 2): travel that the positions leave out, if the subject is kept in place
    distance_m: float = 0.0  # gone along the ground, or on a treadmill
    floors_m: tuple[float, ...] = ()  # the heights of the floors that were stood on
    found: FoundMap | None = None  # where the sensors were found, if the map did not say

    def save(self, path: str | PathLike[str], progress: Progress = ignore_progress) -> None:
        """All or nothing, in the format of the extension: any that a take exports to, a take, or else CSV."""
        path = Path(path)
        if path.suffix.lower() == ".mcap":
            self._write_take(path)
        elif path.name.lower().endswith(_EXPORTED):
            with self._as_take(path.stem) as take:
                export(take, path, progress=progress)
        else:
            self._write_table(path, progress)

    def gait(self) -> Gait:
        """The strides, as `suitd.gait` finds them in a take. Raises SuitdError."""
        with self._as_take("gait") as take:
            return gait(take)

    @contextmanager
    def _as_take(self, name: str) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            self._write_take(take := Path(folder) / f"{name}.mcap")
            yield take

    def _batches(self) -> list[slice]:
        return [slice(start, start + _ROWS_AT_A_TIME) for start in range(0, len(self.time_s), _ROWS_AT_A_TIME)]

    def _write_table(self, path: Path, progress: Progress) -> None:
        with writing(path) as file:
            for rows in self._batches():
                columns = pose_columns(
                    time_s=self.time_s[rows],
                    root_m=self.positions_m[rows, 0],
                    segments=self.segments,
                    scene_from_segment=self.q[rows],
                    angles_rad={name: each[rows] for name, each in self.angles_rad.items()},
                    state=self.state[rows],
                    sole_segments=self.sole_segments,
                    contacts=self.contacts[rows],
                )
                if self.confidence_rad is not None and self.jumps is not None:
                    columns |= confidence_columns(self.segments, self.confidence_rad[rows], self.jumps[rows])
                if rows.start == 0:
                    file.write(csv_header(columns))
                line = ",".join(["%.9f", *["%.9g"] * (len(columns) - 1)]) + "\n"
                file.write(formatted(line, np.column_stack(list(columns.values()))))
                progress(min(rows.stop / len(self.time_s), 1.0))

    def _write_take(self, path: Path) -> None:
        """One with poses and no samples."""
        if (subject := self.subject) is None:
            raise SuitdError("this solution does not know its skeleton; save it as CSV")
        rate_hz = (len(self.time_s) - 1) / self.time_s[-1] if len(self.time_s) > 1 else 1.0
        started_ns = time.time_ns()
        writer = TakeWriter(path, path.stem, f"[server]\nrate_hz = {rate_hz:.6f}\n", started_ns)
        try:
            writer.write(Setup(subject.name, subject.suit.skeleton, subject.shape, {}, self.mountings), started_ns)
            for rows in self._batches():
                host_ns = np.rint(self.time_s[rows] * 1e9).astype(np.int64)
                poses = PoseBlock(
                    subject=subject.name,
                    host_ns=host_ns,
                    unix_ns=started_ns + host_ns,
                    root_m=self.positions_m[rows, 0],
                    scene_from_segment=self.q[rows],
                    state=self.state[rows],
                    contacts=self.contacts[rows],
                    calibrated=np.full(len(host_ns), len(self.mountings) == len(subject.suit.sensor_ids)),
                    confidence_rad=None if self.confidence_rad is None else self.confidence_rad[rows],
                    jumps=None if self.jumps is None else self.jumps[rows],
                    belt_m=None if self.belt_m is None else self.belt_m[rows],
                )
                writer.write(poses, int(poses.unix_ns[0]))
            writer.finish()
        except BaseException as error:
            writer.abandon()
            path.unlink()
            if isinstance(error, OSError):
                raise SuitdError(f"{path}: cannot write it: {error.strerror}; make room on the disk") from None
            raise
