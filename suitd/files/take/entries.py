"""What a take holds, in the order in which things happened. Each entry but a marker is about one subject."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from suitd.base.arrays import Bools, Bytes, Floats, Ints
from suitd.base.samples import Sample
from suitd.base.sensor_calibration import SensorCalibration
from suitd.body.calibration import Calibration
from suitd.body.skeleton import Shape, Skeleton
from suitd.jit.records import Records


@dataclass(frozen=True)
class Setup:
    """A subject as it is from here on: at the start, and after each change to its configuration."""

    subject: str
    skeleton: Skeleton
    shape: Shape
    settings: dict[str, Any]  # the tables `subject`, `filter`, `stage` and `server`
    calibration: Calibration
    sensor_calibrations: Mapping[int, SensorCalibration] = field(default_factory=dict)
    checkpoint: dict[str, Any] | None = None  # the engine's state, which only the same layout of it can use


@dataclass(frozen=True)
class Event:
    """`kind` is `calibration`, `position`, `sensor_calibration`, `freeze`, `refine`, or `step` for one that ended."""

    subject: str
    kind: str
    calibration: Calibration = field(default_factory=dict)
    sensor_calibrations: Mapping[int, SensorCalibration] = field(default_factory=dict)  # all of the subject's
    step: str | None = None
    error: str | None = None


@dataclass(frozen=True)
class SampleBlock:
    """Samples as they arrived, and the ticks between them."""

    subject: str
    samples: Records[Sample]
    host_ns: Ints  # (tick,)
    unix_ns: Ints
    arrived: Ints  # how many of the samples had come by each tick
    encoded: bytes | None = None  # as it was read, to be written again without the work


@dataclass(frozen=True)
class PoseBlock:
    subject: str
    host_ns: Ints  # (pose,), steady and rising; measure time with this
    unix_ns: Ints  # the wall clock, which may have stepped
    root_m: Floats  # (pose, 3)
    scene_from_segment: Floats  # (pose, segment, 4); signs may flip
    state: Bytes  # (pose, segment), SegmentState
    contacts: Bytes  # (pose, sole)
    calibrated: Bools
    # Older takes lack these; see Poses.
    confidence_rad: Floats | None = None  # (pose, segment)
    jumps: Ints | None = None  # (pose,)
    belt_m: Floats | None = None  # (pose, 2)

    def columns(self) -> dict[str, Any]:
        """The arrays that it has, by name."""
        return {key: value for key, value in vars(self).items() if key != "subject" and value is not None}

    def fits(self, skeleton: Skeleton) -> bool:
        return (self.state.shape[1], self.contacts.shape[1]) == (len(skeleton.segments), len(skeleton.soles))


@dataclass(frozen=True)
class Marker:
    """A moment that the operator pointed out."""

    host_ns: int
    label: str
    subject: str = ""  # it is nobody's


POSE_COLUMNS = ("root_m", "scene_from_segment", "state", "contacts", "calibrated", "confidence_rad", "jumps", "belt_m")
"""What a PoseBlock has a row of for each tick, and Poses under the same name for each subject."""

Entry: TypeAlias = Setup | Event | SampleBlock | PoseBlock | Marker
