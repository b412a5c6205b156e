"""What calibration finds out, and the arithmetic that finds it.

scene_from_segment = about_z(heading) · earth_from_sensor · sensor_from_segment
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.geometry.batch import apply, compose, from_headings, headings_of, invert


class CalibrationError(SuitdError):
    """A calibration step that did not succeed. `segments` are those at fault."""

    def __init__(self, message: str, segments: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.segments = segments


@dataclass(frozen=True)
class Origin:
    """How a mounting's heading was found. It means something only while the same run of the filters goes on."""

    steered_rad: float  # the filter's count of its compass's turns, in the earth frame for which the heading holds
    heading_doubt_rad: float  # how well the movement showed the heading; wide if only a compass did
    # The segment's axis that was vertical in the pose: a wrong heading has twisted the mounting about it.
    # Zero if the mounting does not hang on the heading.
    pose_up: tuple[float, ...] = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Mounting:
    """How one sensor sits on its segment, and how its earth frame is turned into the scene."""

    sensor_id: int
    sensor_from_segment: tuple[float, ...]
    heading_rad: float
    by_north: bool  # whether the heading counts from magnetic north, and so holds when the sensor restarts
    # The segment's axes, turned about its length to the hinge that a walk showed. Poses keep the T-pose's axes.
    segment_from_functional: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0)
    origin: Origin | None = field(default=None, compare=False)  # None if it was loaded from a file
    # Standard deviations of the mounting about the segment's axes. None stands for the usual errors of a held pose.
    doubt_rad: tuple[float, float, float] | None = None
    length_m: float | None = None  # the segment's length, if movement has shown it

    @classmethod
    def from_pose(
        cls, sensor_id: int, earth_from_sensor: Floats, scene_from_segment: Floats, heading_rad: float, by_north: bool
    ) -> "Mounting":
        scene_from_sensor = compose(from_headings(heading_rad), earth_from_sensor)
        sensor_from_segment = compose(invert(scene_from_sensor), scene_from_segment)
        return cls(sensor_id, tuple(sensor_from_segment.tolist()), heading_rad, by_north)

    def scene_from_segment(self, earth_from_sensor: Floats) -> Floats:
        return compose(from_headings(self.heading_rad), earth_from_sensor, np.array(self.sensor_from_segment))

    def turn_to_match(self, earth_from_sensor: Floats, wanted: Floats) -> float:
        """The turn about z that brings the segment nearest to a wanted orientation."""
        return float(headings_of(compose(wanted, invert(self.scene_from_segment(earth_from_sensor)))))

    def turned(self, turn_rad: float) -> "Mounting":
        return replace(self, heading_rad=float(np.angle(np.exp(1j * (self.heading_rad + turn_rad)))))


Calibration: TypeAlias = Mapping[str, Mounting]
"""By segment name."""


def functional_axes(segments: Sequence[str], calibration: Calibration) -> Floats:
    """segment_from_functional (segment, 4)."""
    return np.array([calibration[s].segment_from_functional if s in calibration else (1.0, 0, 0, 0) for s in segments])


def tilt_towards(upright: Floats, leaning: Floats) -> Floats:
    """Where each sensor's top has moved between two earth-from-sensor orientations, as east and north.

    The length is the sine of the tilt. Only gravity's direction in the sensor is taken from `leaning`, so a turn on
    the spot or a disturbed compass since `upright` does not matter.
    """
    return -apply(upright, apply(invert(leaning), [0.0, 0.0, 1.0]))[..., :2]


def heading_for(forward_earth: Floats) -> float:
    """The heading that makes an east-north direction the scene's x."""
    return -float(np.arctan2(forward_earth[1], forward_earth[0]))
