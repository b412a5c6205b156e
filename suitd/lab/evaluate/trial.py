"""What an evaluation starts from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from suitd.base.arrays import Floats, Ints
from suitd.base.errors import SuitdError
from suitd.body.calibration import Mounting
from suitd.files.imu.recording import ImuRecording
from suitd.files.reference.recording import Reference


@dataclass(frozen=True)
class RecordedPoses:
    """One segment's calibrated poses in a take, on the clock of its samples."""

    time_s: Floats
    scene_from_segment: Floats
    calibration: Ints  # for each pose, which of the mountings held
    mountings: list[Mounting | None]  # None while the segment had no calibrated sensor


@dataclass(frozen=True)
class Trial:
    """One sensor, and the body that it is fixed to."""

    name: str
    imu: ImuRecording
    reference: Reference
    recording_path: str
    reference_path: str
    parent: str | None = None  # the trial of the next sensor up the chain
    recorded: RecordedPoses | None = None
    raw: bool = True  # else the readings are derived from the recorded poses, and only serve to fit clocks and frames


@dataclass
class EvaluationSession:
    """Trials that were recorded together."""

    trials: list[Trial] = field(default_factory=list)
    one_clock: bool = False  # whether all the sensors are known to share theirs
    notes: list[str] = field(default_factory=list)


class LeftOut(dict[str, str]):
    """Why each trial that cannot be scored is left out, so that one of them does not stop the others."""

    @contextmanager
    def on_error(self, name: str) -> Iterator[None]:
        try:
            yield
        except SuitdError as error:
            self[name] = str(error)
